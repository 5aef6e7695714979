package fetch

import (
	"crypto/tls"
	"crypto/x509"
	"strings"

	"github.com/peercq/peercq/internal/text/field"
)

// TLS says whom a request trusts, and who it is. Its texts are PEM.
type TLS struct {
	// CA is trusted beside the system's roots.
	CA string
	// Cert and Key are shown only to the host of the request's own URL.
	Cert, Key string
	Insecure  bool
	// KeyWithheld has Validate pass over Key, which only stands for the real one.
	KeyWithheld bool
}

const exampleCertificate = `"-----BEGIN CERTIFICATE-----\n…"`

func (t TLS) validate() error {
	for _, part := range []struct{ key, text string }{{"tls.ca", t.CA}, {"tls.cert", t.Cert}} {
		switch {
		case part.text == "":
		case len(part.text) > maxPEMBytes:
			return field.Errorf(part.key, "", "is longer than %d KB; give only the certificates that this source needs", maxPEMBytes>>10)
		case strings.Contains(part.text, "PRIVATE KEY"):
			return field.Errorf(part.key, "", "holds a private key, which is kept secret only in tls.key")
		case !x509.NewCertPool().AppendCertsFromPEM([]byte(part.text)):
			return field.Errorf(part.key, exampleCertificate, "must be the text of a PEM certificate, with its line breaks, and not a file's name")
		}
	}
	switch {
	case t.Cert == "" && t.Key == "":
		return nil
	case t.Cert == "":
		return field.Errorf("tls.cert", exampleCertificate, "is missing, and tls.key needs it")
	case t.Key == "":
		return field.Errorf("tls.key", "", "is missing, and tls.cert needs it")
	case len(t.Key) > maxPEMBytes:
		return field.Errorf("tls.key", "", "is longer than %d KB", maxPEMBytes>>10)
	case t.KeyWithheld:
		return nil
	}
	_, err := t.keyPair()
	return err
}

// keyPair words its own errors, since the library's may quote from the key.
func (t TLS) keyPair() (tls.Certificate, error) {
	pair, err := tls.X509KeyPair([]byte(t.Cert), []byte(t.Key))
	switch {
	case err == nil:
		return pair, nil
	case strings.Contains(t.Key, "ENCRYPTED"):
		return pair, field.Errorf("tls.key", "", "is encrypted; 'openssl pkey -in FILE' prints it without its passphrase")
	}
	return pair, field.Errorf("tls.key", "", "must be the PEM text of the private key that belongs to tls.cert")
}

func (t TLS) config() (*tls.Config, error) {
	config := &tls.Config{InsecureSkipVerify: t.Insecure}
	if t.CA != "" {
		config.RootCAs = t.roots()
	}
	if t.Cert == "" {
		return config, nil
	}
	pair, err := t.keyPair()
	if err != nil {
		return nil, err
	}
	// The user has chosen it, so it is shown whatever issuers the server lists.
	config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &pair, nil }
	return config, nil
}

// roots gives a pool that the caller may add to.
func (t TLS) roots() *x509.CertPool {
	roots, err := x509.SystemCertPool()
	if err != nil {
		roots = x509.NewCertPool()
	}
	roots.AppendCertsFromPEM([]byte(t.CA))
	return roots
}
