package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/peercq/peercq/internal/test/testring"
)

// lostRing is five peers with queries and subscriptions, of which three have been killed.
type lostRing struct {
	*testring.Ring
	watchlist  *testring.Watchlist
	left, gone []*testring.Peer
	// file is the export of the queries.
	file string
}

const lostQueries = 100

func loseMajority(t *testing.T) *lostRing {
	ring := testring.New(t, "--host-rate", "0").UseKey()
	ring.Grow(5)
	peers := ring.Running()
	r := &lostRing{Ring: ring, left: peers[:2], gone: peers[2:], file: filepath.Join(t.TempDir(), "queries.yaml")}
	p := r.left[0]
	r.watchlist = testring.Watch(p, lostQueries)
	p.Ctl("event", "subscribe", "gales", "wind >= 20")
	r.watchlist.Change()
	r.watchlist.AwaitTold(p)
	testring.Must(t, os.WriteFile(r.file, []byte(p.Ctl("cq", "export")), 0o600))
	ring.Settle()
	for _, peer := range r.gone {
		peer.Kill()
	}
	testring.Settle(r.left...)
	return r
}

// expectRefused runs a command that must fail, and name the lost peers and the way out.
func (r *lostRing) expectRefused(t *testing.T, args ...string) (stdout string) {
	t.Helper()
	result := r.left[0].TryCtl(args...)
	if result.Status != 1 || !strings.Contains(result.Stderr, r.gone[0].Address) || !strings.Contains(result.Stderr, "peerctl forget") {
		t.Errorf("%q ended with %d: %s", args, result.Status, result.Stderr)
	}
	return result.Stdout
}

func TestALostMajorityIsSaidAndItsReturnLosesNothing(t *testing.T) {
	r := loseMajority(t)
	for _, peer := range r.left {
		peer.Kill()
	}
	for _, peer := range r.left {
		peer.Launch()
	}
	testring.Settle(r.left...)
	p := r.left[0]

	for _, command := range []string{"list", "export"} {
		if part := r.expectRefused(t, "cq", command); !strings.Contains(part, "item-") {
			t.Errorf("cq %s printed no part: %s", command, part)
		}
	}
	var words []string
	for i := range 200 {
		words = append(words, fmt.Sprint("word", i))
	}
	r.expectRefused(t, "doc", "publish", "body="+strings.Join(words, " "))
	r.expectRefused(t, "event", "publish", "wind=25")
	r.expectRefused(t, "backup", filepath.Join(t.TempDir(), "backup"))
	ring := p.TryCtl("ring")
	if !strings.Contains(ring.Stderr, "not whole") || p.Metric("peercq_lost_stretches") == 0 || p.TryCtl("health").Status != 1 {
		t.Errorf("the ring looks healthy: %+v", ring)
	}

	p.Ctl("cq", "apply", "-f", r.file)
	for _, peer := range r.gone {
		peer.Start()
	}
	r.Settle()
	r.watchlist.AwaitState(p)
	r.watchlist.Change()
	r.watchlist.AwaitState(p)
	for _, name := range r.watchlist.Names[:20] {
		history := p.Ctl("cq", "history", name, "-o", "json")
		if strings.Count(history, "\n") != 3 {
			t.Errorf("%s has the history\n%s", name, history)
		}
	}
	p.Ctl("health", "--wait", "30s")
}

func TestForgettingLostPeersLetsTheRingGoOn(t *testing.T) {
	r := loseMajority(t)
	p := r.left[0]
	if result := p.TryCtl("forget", r.left[1].Address); result.Status != 1 || !strings.Contains(result.Stderr, "is alive") {
		t.Errorf("forgetting a live peer gave %+v", result)
	}
	p.Ctl("forget", r.gone[0].Address)
	if result := p.TryCtl("cq", "list"); result.Status != 1 || strings.Contains(result.Stderr, r.gone[0].Address) {
		t.Errorf("with one of three forgotten, cq list ended with %d: %s", result.Status, result.Stderr)
	}
	r.left[1].Ctl("forget", "--all")

	p.Ctl("cq", "apply", "--prune", "-f", r.file)
	r.watchlist.AwaitState(p)
	r.watchlist.Change()
	r.watchlist.AwaitState(p)
	p.Ctl("event", "subscribe", "gales", "wind >= 20")
	p.Ctl("event", "publish", "wind=25")
	p.Ctl("content", "locate", "road=icy")
	p.Ctl("health", "--wait", "30s")
}
