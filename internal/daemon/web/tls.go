package web

import (
	"crypto/tls"
	"fmt"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"
)

const certificateMaxAge = time.Minute

// TLSConfig serves the certificate in a pair of PEM files, and picks up its
// renewals within a minute.
func TLSConfig(certFile, keyFile string, log hclog.Logger) (*tls.Config, error) {
	current, err := tls.LoadX509KeyPair(certFile, keyFile)
	if err != nil {
		return nil, fmt.Errorf("load the HTTP certificate: %w", err)
	}
	var mu sync.Mutex
	loaded := time.Now()
	return &tls.Config{
		MinVersion: tls.VersionTLS12,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
			mu.Lock()
			defer mu.Unlock()
			if time.Since(loaded) > certificateMaxAge {
				loaded = time.Now()
				if renewed, err := tls.LoadX509KeyPair(certFile, keyFile); err == nil {
					current = renewed
				} else {
					log.Warn("keeping the present HTTP certificate", "error", err)
				}
			}
			certificate := current
			return &certificate, nil
		},
	}, nil
}
