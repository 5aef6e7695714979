package e2e

import (
	"net/http"
	"strings"
	"testing"

	"github.com/peercq/peercq/internal/test/testring"
)

// More than any disk has free, so that a peer finds itself within its reserve.
const impossibleReserveMiB = "2000000000"

func restartWithReserve(p *testring.Peer, mib string) {
	p.Terminate()
	p.Flags = append(p.Flags, "--disk-reserve", mib)
	p.Launch()
}

func awaitMetric(t *testing.T, p *testring.Peer, name string, want float64) {
	t.Helper()
	testring.Eventually(t, func() error {
		// The peer may not be listening yet.
		_, err := p.Status()
		return testring.Expect(err == nil && p.Metric(name) == want, "%s at %s is not %v", name, p.Address, want)
	})
}

func TestAFullPeerStandsAsideAndWithAllFullRemovalsWork(t *testing.T) {
	t.Parallel()
	ring := testring.New(t, "--host-rate", "0").UseKey()
	ring.Grow(3)
	list := testring.Watch(ring.Peers[1], 12)
	restartWithReserve(ring.Peers[0], impossibleReserveMiB)
	awaitMetric(t, ring.Peers[0], "peercq_ring_standing_aside", 1)
	if code, reason := ring.Peers[0].Get("/readyz"); code != http.StatusServiceUnavailable || !strings.Contains(reason, "disk is full") {
		t.Errorf("/readyz gives %d %s", code, reason)
	}
	changeIsTold(list, ring.Peers[0])
	if got := ring.Peers[1].TryCtl("health"); got.Status != 1 || !strings.Contains(got.Stderr, "disk is full or nearly so at "+ring.Peers[0].Address) {
		t.Errorf("health gives %+v", got)
	}

	restartWithReserve(ring.Peers[1], impossibleReserveMiB)
	awaitMetric(t, ring.Peers[1], "peercq_ring_standing_aside", 1)
	restartWithReserve(ring.Peers[2], impossibleReserveMiB)
	for _, p := range ring.Peers {
		awaitMetric(t, p, "peercq_ring_known_peers", 3)
		awaitMetric(t, p, "peercq_ring_standing_aside", 0)
	}
	p := ring.Peers[0]
	if got := p.TryCtl("cq", "add", "more", "http://127.0.0.1:1/"); got.Status != 1 || !strings.Contains(got.Stderr, "disk is full") {
		t.Errorf("a new query gives %+v", got)
	}
	p.Ctl("cq", "rm", "item-0")
	p.Ctl("cq", "pause", "item-1")
	p.Ctl("token", "revoke", "--user", "mallory")
	if got := p.Ctl("inbox", "clear"); got != "12 removed\n" || p.Ctl("inbox", "list", "-o", "json") != "" {
		t.Errorf("inbox clear gives %q", got)
	}
}

func TestAUserOverTheQuotaIsToldAndCanMakeRoom(t *testing.T) {
	t.Parallel()
	p := testring.Start(t, 1, "--user-quota", "100KB").Peers[0]
	p.Ctl("doc", "subscribe", "all", "news")
	var refused testring.Result
	for i := 0; i < 20 && refused.Status == 0; i++ {
		refused = p.TryCtl("doc", "publish", "body=news"+strings.Repeat(" word", 6000))
	}
	if refused.Status != 1 || !strings.Contains(refused.Stderr, "--user-quota") {
		t.Fatalf("got %+v", refused)
	}
	p.Ctl("inbox", "clear")
	p.Ctl("doc", "publish", "body=news")
}
