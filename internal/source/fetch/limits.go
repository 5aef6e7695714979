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
)

// Limits on a client. One host may take only a small part of each, so that a
// slow one delays no other.
const (
	maxFetches     = 16384 // waiting or running
	maxHostFetches = 1024
	maxRunning     = 2048
	maxHostRunning = 16
	// maxWait bounds the wait for a host's turn.
	maxWait = time.Minute
	// maxHostPause bounds what one 429 costs the host's other URLs. The limit may
	// be one page's or one credential's, so only that request waits it out in full.
	maxHostPause = 5 * time.Second

	maxMemory     = 256 << 20
	maxHostMemory = 64 << 20
	// maxIdleHosts bounds the hosts that are remembered for their connect times.
	maxIdleHosts = 8192
)
