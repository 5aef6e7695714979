package e2e

import (
	"strings"
	"testing"

	"github.com/peercq/peercq/internal/test/testring"
)

func TestMailIsRefusedUntilSomePeerHasARelay(t *testing.T) {
	t.Parallel()
	ring := testring.Start(t, 1)
	p := ring.Peers[0]
	const address = "mailto:ada@example.org"
	commands := [][]string{
		{"cq", "add", "camera", testring.NewSite(t).Set("/price", "1"), "--notify", address},
		{"doc", "subscribe", "raft", "raft", "--notify", address},
		{"event", "subscribe", "gales", "wind > 20", "--notify", address},
		{"target", "add", "ada", address},
	}
	for _, args := range commands {
		got := p.TryCtl(args...)
		if got.Status != 1 || !strings.Contains(got.Stderr, "no running peer can send mail") {
			t.Errorf("%s gave %+v", args, got)
		}
	}
	ring.Add("--smtp", "smtp://"+testring.FreeAddress(t), "--mail-from", "alerts@example.org")
	ring.Settle()
	for _, args := range commands {
		p.Ctl(args...)
	}
}

func TestMailIsAcceptedWhileAReleasedPeerMightHaveARelay(t *testing.T) {
	t.Parallel()
	ring := testring.StartReleased(t, 2)
	ring.Peers[0].Upgrade()
	ring.Settle()
	ring.Peers[0].Ctl("doc", "subscribe", "raft", "raft", "--notify", "mailto:ada@example.org")
}
