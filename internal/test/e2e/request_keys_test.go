package e2e

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/peercq/peercq/internal/test/testring"
)

// tunnelTo is a proxy that wants a password, and connects everyone to one address.
func tunnelTo(t *testing.T, address string) string {
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Proxy-Authorization") != "Basic YW5uOmh1bnRlcjI=" {
			w.WriteHeader(http.StatusProxyAuthRequired)
			return
		}
		far, err := net.Dial("tcp", address)
		if err != nil {
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		defer far.Close()
		near, _, err := http.NewResponseController(w).Hijack()
		if err != nil {
			return
		}
		defer near.Close()
		fmt.Fprint(near, "HTTP/1.1 200 OK\r\n\r\n")
		go func() { _, _ = io.Copy(near, far) }()
		_, _ = io.Copy(far, near)
	}))
	t.Cleanup(proxy.Close)
	return "http://ann:hunter2@" + proxy.Listener.Addr().String()
}

func TestAQueryWithItsOwnTLSProxyStatusAndTemplate(t *testing.T) {
	t.Parallel()
	var published atomic.Bool
	site := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !published.Load() || !strings.HasPrefix(r.URL.Path, "/issue/2") {
			http.NotFound(w, r)
			return
		}
		fmt.Fprint(w, `<html><script>{"pages": 12}</script>`)
	}))
	site.TLS = &tls.Config{ClientAuth: tls.RequireAnyClientCert}
	site.StartTLS()
	t.Cleanup(site.Close)
	// The server's own certificate serves as the client's too, in one file with its key.
	key, err := x509.MarshalPKCS8PrivateKey(site.TLS.Certificates[0].PrivateKey)
	testring.Must(t, err)
	keyText := pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})
	certificateText := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: site.Certificate().Raw})
	file := filepath.Join(t.TempDir(), "both.pem")
	testring.Must(t, os.WriteFile(file, append(certificateText, keyText...), 0o600))

	p := testring.Start(t, 1).Peers[0]
	p.Ctl("cq", "add", "issue", site.URL+`/issue/{{date "2006"}}`, "--url-template", "--accept-status", "404", "--every", "1s",
		"--css", "script", "--jq", ".pages", "--tls-ca", file, "--tls-cert", file, "--proxy", tunnelTo(t, site.Listener.Addr().String()))
	awaitQueryText(t, p, "issue", "404 Not Found")

	exported := p.Ctl("cq", "export")
	if applied := p.PipeCtl(exported, "cq", "apply", "-f", "-"); !strings.Contains(applied.Stdout+applied.Stderr, "unchanged") {
		t.Errorf("applying the export gives %+v", applied)
	}
	published.Store(true)
	told := p.Ctl("inbox", "watch", "--count", "1", "--timeout", "40s", "-o", "json")
	if n := testring.One[toldChange](t, told); n.Previous != "404 Not Found" || n.Value != 12 || !strings.Contains(told, site.URL+"/issue/2") {
		t.Errorf("told %s", told)
	}

	shown := exported + told + p.Ctl("cq", "get", "issue", "-o", "json") + p.Ctl("cq", "list", "-o", "json") + p.Log()
	backup := p.Ctl("cq", "export", "--with-secrets")
	for _, secret := range []string{"hunter2", strings.Split(string(keyText), "\n")[3]} {
		if strings.Contains(shown, secret) || !strings.Contains(backup, secret) {
			t.Errorf("%s is shown, or is not in the backup", secret)
		}
	}
}
