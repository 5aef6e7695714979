package e2e

import (
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/peercq/peercq/internal/host/auth"
	"github.com/peercq/peercq/internal/test/testring"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func securityToken(ring *testring.Ring, flags ...string) string {
	return strings.TrimSpace(ring.Peers[0].Ctl(append([]string{"token", "create", "--key-file", ring.KeyFile}, flags...)...))
}

func securityRefused(t *testing.T, result testring.Result, reason string) {
	t.Helper()
	if result.Status != 1 || !strings.Contains(result.Stderr, reason) {
		t.Errorf("want a refusal with %q, got %+v", reason, result)
	}
}

func TestRevocationReachesEveryPeerAndEndsStreams(t *testing.T) {
	t.Parallel()
	ring := testring.New(t).UseKey()
	ring.Grow(3)
	a, b, c := ring.Peers[0], ring.Peers[1], ring.Peers[2]
	leaked, spare := securityToken(ring, "--user", "ada"), securityToken(ring, "--user", "ada")
	a.Ctl("event", "subscribe", "all", "n = *", "--token", leaked)
	a.Ctl("event", "publish", "n=1")
	watch := b.StartCtl("inbox", "watch", "--token", leaked)
	testring.Eventually(t, func() error { return testring.Expect(watch.Stdout() != "", "the stream is not open yet") })

	c.Terminate()
	a.Ctl("token", "revoke", leaked, "--token", spare)
	securityRefused(t, a.TryCtl("cq", "list", "--token", leaked), "revoked")
	securityRefused(t, watch.Wait(), "revoked")
	// A peer that was away refuses it from its first answer on.
	c.Start()
	securityRefused(t, c.TryCtl("cq", "list", "--token", leaked), "revoked")
	c.Ctl("cq", "list", "--token", spare)

	a.Ctl("token", "revoke", "--user", "ada")
	securityRefused(t, a.TryCtl("cq", "list", "--token", spare), "revoked")
	a.Ctl("cq", "list", "--token", securityToken(ring, "--user", "ada"))
}

func TestKeyRotatesWithoutDowntime(t *testing.T) {
	t.Parallel()
	ring := testring.New(t).UseKey()
	oldKey, err := os.ReadFile(ring.KeyFile)
	testring.Must(t, err)
	install := func(path, keys string) { testring.Must(t, os.WriteFile(path, []byte(keys), 0o600)) }
	var files []string
	for range 3 {
		files = append(files, filepath.Join(t.TempDir(), "ring.key"))
		install(files[len(files)-1], string(oldKey))
		ring.Add("--key-file", files[len(files)-1])
	}
	ring.Settle()

	writes := 0
	// Peers take each step at different moments, and all serve writes meanwhile.
	step := func(keys string) {
		parsed, err := auth.ParseKeys(strings.NewReader(keys))
		testring.Must(t, err)
		for _, group := range [][]int{{0}, {1, 2}} {
			for _, i := range group {
				install(files[i], keys)
			}
			testring.Eventually(t, func() error {
				var behind error
				for i, p := range ring.Peers {
					writes++
					// peerctl repeats a call that the closing of its connection cut off.
					p.Ctl("index", "put", fmt.Sprint("key", writes), "v")
					me, err := p.Client().GetIdentity(t.Context(), &peercqv1.GetIdentityRequest{})
					if slices.Contains(group, i) && !slices.Equal(me.GetKeyIds(), parsed.IDs()) {
						behind = fmt.Errorf("%s holds %v (%w)", p.Address, me.GetKeyIds(), err)
					}
				}
				return behind
			})
		}
	}
	newKey, oldToken := auth.NewSecret()+"\n", ring.Token
	step(string(oldKey) + newKey)
	step(newKey + string(oldKey))
	ring.KeyFile = files[0]
	ring.Token = securityToken(ring, "--user", "admin")
	step(newKey)

	securityRefused(t, ring.Peers[1].TryCtl("status", "--token", oldToken), "does not hold this ring key")
	ring.Settle()
	for i := 1; i <= writes; i++ {
		got, err := ring.Peers[i%3].Client().GetIndexEntries(t.Context(), &peercqv1.GetIndexEntriesRequest{Key: fmt.Sprint("key", i)})
		if len(got.GetEntries()) != 1 {
			t.Errorf("write %d: %v, %v", i, got, err)
		}
	}
}

func TestRingGetsAKeyLater(t *testing.T) {
	t.Parallel()
	ring := testring.Start(t, 1)
	peer, page := ring.Peers[0], testring.NewSite(t).Set("/", "text")
	peer.Ctl("cq", "add", "before", page)
	peer.Terminate()

	// A documentation address: were it not refused, it could not be bound either.
	for _, flag := range []string{"--listen", "--http"} {
		command := testring.Command{Path: testring.Binary(t, "peerd"), Args: append(peer.Args(), flag, "192.0.2.1:7400")}
		if result := command.Start(t).Wait(); result.Status == 0 || !strings.Contains(result.Stderr, "peerctl key create") {
			t.Errorf("%s beyond loopback: %+v", flag, result)
		}
	}

	ring.UseKey()
	peer.Flags = append(peer.Flags, "--key-file", ring.KeyFile)
	peer.Start()
	securityRefused(t, peer.TryCtl("cq", "get", "before"), "before")
	local := securityToken(ring, "--user", auth.LocalUser)
	peer.Ctl("cq", "get", "before", "--token", local)
	// Loopback is closed now, since no --allow-net lists it.
	if result := peer.TryCtl("cq", "check", "before", "--token", local); !strings.Contains(result.Stdout+result.Stderr, "--allow-net") {
		t.Errorf("a loopback source: %+v", result)
	}
	securityRefused(t, peer.TryCtl("notify", "test", page), "--allow-net")
}

func TestSourcesAndWebhooksCannotUseAnOpenPeersAPI(t *testing.T) {
	t.Parallel()
	ring := testring.Start(t, 2)
	p := ring.Peers[0]
	for _, at := range ring.Peers {
		api := "http://" + at.HTTP + "/v1/identity"
		source := httptest.NewServer(http.RedirectHandler(api, http.StatusFound))
		defer source.Close()
		_, err := p.Client().TryQuery(t.Context(), &peercqv1.TryQueryRequest{Query: &peercqv1.QuerySpec{Url: source.URL}})
		if !strings.Contains(fmt.Sprint(err), "a peer without a key") {
			t.Errorf("a redirect to %s: %v", api, err)
		}
		securityRefused(t, p.TryCtl("notify", "test", "http://"+at.HTTP+"/v1/queries/none/pause"), "a peer without a key")
	}
	securityRefused(t, p.TryCtl("cq", "try", "http://"+p.HTTP+"/v1/identity", "--header", "Peercq-Outbound:"), "a peer without a key")
	p.Ctl("cq", "try", "http://"+p.HTTP+"/readyz")
}

func TestHTTPSideServesTLS(t *testing.T) {
	t.Parallel()
	// Only for its certificate, and a client that trusts it.
	sample := httptest.NewTLSServer(http.NotFoundHandler())
	defer sample.Close()
	private, err := x509.MarshalPKCS8PrivateKey(sample.TLS.Certificates[0].PrivateKey)
	testring.Must(t, err)
	file := filepath.Join(t.TempDir(), "http.pem")
	testring.Must(t, os.WriteFile(file, slices.Concat(
		pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: sample.Certificate().Raw}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})), 0o600))

	peer := testring.Start(t, 1, "--http-tls-cert", file, "--http-tls-key", file).Peers[0]
	resp, err := sample.Client().Get("https://" + peer.HTTP + "/v1/status")
	testring.Must(t, err)
	if resp.Body.Close(); resp.StatusCode != http.StatusOK {
		t.Errorf("over TLS: %s", resp.Status)
	}
}
