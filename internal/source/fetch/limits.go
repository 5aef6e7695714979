package fetch

import "time"

// Limits on one fetch.
const (
	DefaultTimeout = 30 * time.Second
	MaxTimeout     = 5 * time.Minute
	// MaxBodyBytes bounds a response, before and after decompression.
	MaxBodyBytes = 16 << 20
	// MaxRequestBytes bounds a request's body, and its headers together.
	MaxRequestBytes = 64 << 10
	MaxRedirects    = 10
	// MaxRetryAfter bounds how long a source can ask to be left alone.
	MaxRetryAfter = time.Hour

	maxURLBytes       = 8192
	maxHeaderBytes    = 256 << 10
	maxValidatorBytes = 512
	maxEncodings      = 3

	// maxPEMBytes bounds each of a request's certificates and its key.
	maxPEMBytes = 32 << 10
	// maxDigestAnswers bounds the answers to one URL's challenges: a nonce may be stale once.
	maxDigestAnswers = 2

	// A chain is completed with at most maxIssuers certificates, each from one of
	// the first maxIssuerURLs that the certificate below it names.
	maxIssuers     = 3
	maxIssuerURLs  = 2
	maxIssuerHops  = 3
	maxIssuerBytes = 64 << 10
	issuerTimeout  = 5 * time.Second

	measureTimeout = 10 * time.Second
	// measuringUser is no user's name, so measurements have their own share of a host.
	measuringUser = "\x00"
)

// Limits on a client. One host may take only a small part of each, so that a
// slow one delays no other.
const (
	maxFetches     = 16384 // waiting or running
	maxUserFetches = 1024  // waiting for one host
	maxRunning     = 2048
	maxHostRunning = 16
	// Past maxFetches, a user who has none waiting at a host may still add one, up
	// to this many in all. So no user's flood shuts out another's few queries.
	spareFetches = 1024
	// maxWait bounds the wait for a host's turn.
	maxWait = time.Minute
	// maxHostPause bounds what one 429 costs the host's other URLs. The limit may
	// be one page's or one credential's, so only that request waits it out in full.
	maxHostPause = 5 * time.Second
	// timerSlack is how late a turn may begin without putting off those after it.
	timerSlack = 5 * time.Millisecond

	maxMemory     = 256 << 20
	maxHostMemory = 64 << 20
	// maxIdleHosts bounds the hosts that are remembered for their connect times.
	maxIdleHosts = 8192

	// maxTransports bounds the sets of TLS and proxy settings that keep connections open.
	maxTransports = 256
	// maxTransportIdle bounds the idle connections of each.
	maxTransportIdle = 16
	// maxRemedies bounds the hosts for which it is remembered what their TLS needs.
	maxRemedies = 1024
	remedyLife  = time.Hour
	// maxKnownIssuers bounds the certificates, and the failures to get one, that are remembered.
	maxKnownIssuers   = 256
	issuerLife        = 24 * time.Hour
	issuerFailureLife = time.Minute
)
