package cli

import (
	"encoding/pem"
	"fmt"
	"strings"

	"github.com/spf13/pflag"

	"github.com/peercq/peercq/internal/text/textfile"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// tlsFlags are the keys under tls. They name files on this machine, whose text
// goes into the query, since the peer that checks it may be on another.
type tlsFlags struct {
	ca, cert, key string
	insecure      bool
}

func (f *tlsFlags) add(flags *pflag.FlagSet) {
	flags.StringVar(&f.ca, "tls-ca", "", "also trust the certificates in this PEM `file`")
	flags.StringVar(&f.cert, "tls-cert", "", "show the source the client certificate in this PEM `file`, which may hold its key too")
	flags.StringVar(&f.key, "tls-key", "", "the PEM `file` with that certificate's private key")
	flags.BoolVar(&f.insecure, "tls-insecure", false, "accept any certificate from the source")
}

// spec is nil if no flag was given.
func (f *tlsFlags) spec() (*peercqv1.TlsSpec, error) {
	if *f == (tlsFlags{}) {
		return nil, nil
	}
	ca, err := readPEM("tls-ca", f.ca)
	if err != nil {
		return nil, err
	}
	cert, err := readPEM("tls-cert", f.cert)
	if err != nil {
		return nil, err
	}
	key, err := readPEM("tls-key", f.key)
	if err != nil {
		return nil, err
	}
	if f.key == "" {
		key = cert
	} else if key.private == "" {
		return nil, usagef("--tls-key: the file holds no private key")
	}
	return &peercqv1.TlsSpec{Ca: ca.public, Cert: cert.public, Key: key.private, Insecure: f.insecure}, nil
}

// pemFile keeps private keys apart, so that they go only where they are hidden.
type pemFile struct{ public, private string }

// readPEM takes a file's name, or the text itself as in a query file.
func readPEM(flag, value string) (file pemFile, err error) {
	if value == "" {
		return file, nil
	}
	text := []byte(value)
	if !strings.Contains(value, "-----BEGIN") {
		text, err = textfile.ReadFile(value)
		if err != nil {
			return file, fmt.Errorf("--%s takes a PEM file: %w", flag, err)
		}
	}
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		if strings.HasSuffix(block.Type, "PRIVATE KEY") {
			file.private += string(pem.EncodeToMemory(block))
		} else {
			file.public += string(pem.EncodeToMemory(block))
		}
	}
	if file.public == "" && flag != "tls-key" {
		return file, usagef("--%s: the file holds no certificate in PEM, which begins with -----BEGIN CERTIFICATE-----", flag)
	}
	return file, nil
}
