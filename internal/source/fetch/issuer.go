package fetch

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
)

// issuerKey has the proxy, since a user's own may answer what it likes.
type issuerKey struct{ address, proxy string }

type fetchedIssuer struct {
	certificates []*x509.Certificate
	err          error
}

var errNoIssuerURL = errors.New("no certificate says where its issuer is")

// findIssuer completes a chain as browsers do, from the addresses that certificates
// give for their issuers (RFC 5280, 4.2.2.1), and returns the signer of the first.
// What it fetches is trusted only if it leads to a root that was trusted before.
func (c *Client) findIssuer(request *http.Request, sent []*x509.Certificate, s settings) (*x509.Certificate, error) {
	options := x509.VerifyOptions{DNSName: asciiHost(request.URL), Roots: s.tls.roots(), Intermediates: x509.NewCertPool()}
	for _, certificate := range sent[1:] {
		options.Intermediates.AddCert(certificate)
	}
	top := topOf(sent)
	for range maxIssuers {
		issuers, err := c.issuersOf(request.Context(), top, s.proxy)
		if err != nil {
			return nil, err
		}
		for _, issuer := range issuers {
			options.Intermediates.AddCert(issuer)
		}
		chains, err := sent[0].Verify(options)
		if err == nil && len(chains[0]) > 1 {
			return chains[0][1], nil
		}
		top = topOf(slices.Concat([]*x509.Certificate{top}, issuers))
	}
	return nil, fmt.Errorf("%d further certificates lead to no trusted one", maxIssuers)
}

// topOf follows a chain for as far as it goes. Servers send certificates in any
// order, and some that do not belong.
func topOf(sent []*x509.Certificate) *x509.Certificate {
	top := sent[0]
	for range sent[1:] {
		next := slices.IndexFunc(sent, func(candidate *x509.Certificate) bool {
			return candidate != top && slices.Equal(candidate.RawSubject, top.RawIssuer)
		})
		if next < 0 {
			break
		}
		top = sent[next]
	}
	return top
}

func (c *Client) issuersOf(ctx context.Context, certificate *x509.Certificate, proxy string) ([]*x509.Certificate, error) {
	fetched := fetchedIssuer{err: errNoIssuerURL}
	tried := 0
	for _, address := range certificate.IssuingCertificateURL {
		location, err := parseURL(address)
		if err != nil || tried == maxIssuerURLs {
			continue // ldap:, for one
		}
		tried++
		fetched = c.rememberedIssuer(ctx, location, proxy)
		if fetched.err == nil {
			break
		}
	}
	return fetched.certificates, fetched.err
}

func (c *Client) rememberedIssuer(ctx context.Context, location *url.URL, proxy string) fetchedIssuer {
	key := issuerKey{location.String(), proxy}
	fetched, known := c.issuers.get(key)
	if known {
		return fetched
	}
	fetched.certificates, fetched.err = c.downloadIssuer(ctx, location, proxy)
	if fetched.err == nil {
		c.issuers.put(key, fetched, issuerLife)
		return fetched
	}
	fetched.err = fmt.Errorf("a certificate that the source leaves out could not be fetched from %s: %w", location.Host, fetched.err)
	if ctx.Err() == nil {
		c.issuers.put(key, fetched, issuerFailureLife)
	}
	return fetched
}

// downloadIssuer goes under the guard like any fetch, since a stranger chose the
// address. It sends nothing of the user's, and takes no turn: the fetch that waits
// for it has one, perhaps at the same host.
func (c *Client) downloadIssuer(ctx context.Context, location *url.URL, proxy string) ([]*x509.Certificate, error) {
	transport, err := c.transports.transportFor(settings{proxy: proxy})
	if err != nil {
		return nil, err
	}
	// A new context leaves the fetch's trace behind, which would time this connection as the source's.
	limited, cancel := context.WithTimeout(context.Background(), issuerTimeout)
	defer cancel()
	defer context.AfterFunc(ctx, cancel)()
	request, err := http.NewRequestWithContext(limited, http.MethodGet, location.String(), nil)
	if err != nil {
		return nil, err
	}
	request.Header.Set("User-Agent", c.userAgent)
	client := http.Client{Transport: transport, CheckRedirect: func(_ *http.Request, earlier []*http.Request) error {
		if len(earlier) > maxIssuerHops {
			return http.ErrUseLastResponse
		}
		return nil
	}}
	answer, err := client.Do(request)
	if withURL, ok := errors.AsType[*url.Error](err); ok {
		return nil, withURL.Err
	} else if err != nil {
		return nil, err
	}
	defer answer.Body.Close()
	if answer.StatusCode != http.StatusOK {
		return nil, errors.New(statusLine(answer.StatusCode))
	}
	encoded, err := io.ReadAll(io.LimitReader(answer.Body, maxIssuerBytes))
	if err != nil {
		return nil, err
	}
	certificates, err := parseCertificates(encoded)
	if err != nil || len(certificates) == 0 {
		return nil, fmt.Errorf("it is no certificate in DER, PEM or PKCS #7 of at most %d KB", maxIssuerBytes>>10)
	}
	return certificates, nil
}
