package fetch

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/httptrace"
	"sync/atomic"

	"github.com/peercq/peercq/internal/host/netguard"
)

// remedy is what a host needs, beyond Go's defaults, for a handshake that a browser
// would complete. It is tried only after a handshake has failed, and for that host alone.
type remedy struct {
	// rsaKeyExchange also offers the suites that have no forward secrecy.
	rsaKeyExchange bool
	// issuer is the DER of the certificate that signed the host's, which the host
	// does not send. It has been verified up to a trusted root, for this host.
	issuer string
}

// remedyKey has the settings too: what is trusted for one request is not for another.
type remedyKey struct {
	host     string
	settings settings
}

// rsaSuites leaves out 3DES and RC4.
var rsaSuites = []uint16{
	tls.TLS_RSA_WITH_AES_128_GCM_SHA256, tls.TLS_RSA_WITH_AES_256_GCM_SHA384,
	tls.TLS_RSA_WITH_AES_128_CBC_SHA, tls.TLS_RSA_WITH_AES_256_CBC_SHA,
}

func (r remedy) applyTo(config *tls.Config) error {
	if r.rsaKeyExchange {
		// The better suites stay on offer, so breaking the first handshake with a
		// server that has them gains an attacker nothing.
		for _, suite := range tls.CipherSuites() {
			config.CipherSuites = append(config.CipherSuites, suite.ID)
		}
		config.CipherSuites = append(config.CipherSuites, rsaSuites...)
	}
	if r.issuer == "" {
		return nil
	}
	issuer, err := x509.ParseCertificate([]byte(r.issuer))
	if err != nil {
		return err
	}
	// crypto/tls takes no intermediates from its caller. As a root, the issuer
	// leaves all of the library's own checks in force.
	if config.RootCAs == nil {
		config.RootCAs = TLS{}.roots()
	}
	config.RootCAs.AddCert(issuer)
	return nil
}

// send makes one exchange. After a failed handshake nothing has been sent, so any
// request may be tried again with a remedy, and each remedy is tried once.
func (c *Client) send(request *http.Request, s settings) (*http.Response, error) {
	key := remedyKey{request.URL.Host, s}
	known, _ := c.remedies.get(key)
	s.remedy = known
	issuerSought := false
	for {
		transport, err := c.transports.transportFor(s)
		if err != nil {
			return nil, err
		}
		answer, inHandshake, err := roundTrip(transport, request)
		if err == nil {
			if s.remedy != known {
				c.remedies.put(key, s.remedy, remedyLife)
			}
			return answer, nil
		}
		_, unknownIssuer := errors.AsType[x509.UnknownAuthorityError](err)
		rejected, badCertificate := errors.AsType[*tls.CertificateVerificationError](err)
		switch {
		case !inHandshake || request.Context().Err() != nil:
			return nil, &NetworkError{err}
		case badCertificate && unknownIssuer && !issuerSought:
			issuerSought = true
			issuer, failure := c.findIssuer(request, rejected.UnverifiedCertificates, key.settings)
			if failure != nil {
				return nil, &NetworkError{withReason(err, failure)}
			}
			s.remedy.issuer = string(issuer.Raw)
		case !badCertificate && !s.remedy.rsaKeyExchange:
			// Such servers send an alert of any kind, or just hang up.
			s.remedy.rsaKeyExchange = true
		default:
			return nil, &NetworkError{err}
		}
	}
}

func withReason(err, reason error) error {
	if errors.Is(reason, errNoIssuerURL) {
		return err
	}
	// The reason is not wrapped: a refusal to fetch the issuer is none of the source.
	return fmt.Errorf("%w (%s)", err, reason.Error())
}

// roundTrip leaves the request as it is, and reports whether it failed in the TLS
// handshake with its host.
func roundTrip(transport http.RoundTripper, request *http.Request) (answer *http.Response, inHandshake bool, err error) {
	if request.URL.Scheme != "https" {
		answer, err = transport.RoundTrip(request)
		return answer, false, err
	}
	var handshakeFailed, connected atomic.Bool
	attempt := request.WithContext(httptrace.WithClientTrace(request.Context(), &httptrace.ClientTrace{
		TLSHandshakeDone: func(_ tls.ConnectionState, err error) { handshakeFailed.Store(err != nil) },
		GotConn:          func(httptrace.GotConnInfo) { connected.Store(true) },
	}))
	attempt.Body, err = request.GetBody()
	if err != nil {
		return nil, false, err
	}
	answer, err = transport.RoundTrip(attempt)
	if err == nil {
		return answer, false, nil
	}
	_, ofProxy := errors.AsType[*netguard.ProxyError](err)
	network, ofNetwork := errors.AsType[net.Error](err)
	timedOut := ofNetwork && network.Timeout()
	return nil, handshakeFailed.Load() && !connected.Load() && !ofProxy && !timedOut, err
}
