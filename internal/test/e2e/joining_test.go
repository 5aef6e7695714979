package e2e

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/hashicorp/go-hclog"

	"github.com/peercq/peercq/internal/host/bootstrap"
	"github.com/peercq/peercq/internal/test/testring"
)

func TestPeersThatStartAtOnceBeforeDNSAnswersBecomeOneRing(t *testing.T) {
	t.Parallel()
	dns := testring.NewDNS(t)
	ring := testring.New(t, "--join", "ring.test", "--resolver", dns.Address)
	for range 4 {
		ring.Prepare().Launch()
	}
	for _, p := range ring.Peers {
		awaitReadyz(t, p, http.StatusServiceUnavailable, "has met none")
	}
	dns.Set(testring.SRV("ring.test", strings.Split(ring.Addresses(), ",")...)...)
	ring.Settle()
}

func TestRingsThatWereBootstrappedApartBecomeOne(t *testing.T) {
	t.Parallel()
	dns := testring.NewDNS(t)
	ring := testring.New(t, "--join", "ring.test", "--resolver", dns.Address, "--bootstrap")
	for range 4 {
		ring.Prepare().Launch()
	}
	// Each begins a ring of its own, and takes work.
	for _, p := range ring.Peers {
		p.WaitReady()
		p.Ctl("index", "put", "key", p.Address)
	}
	dns.Set(testring.SRV("ring.test", strings.Split(ring.Addresses(), ",")...)...)
	ring.Settle()
	testring.Eventually(t, func() error {
		values := ring.Peers[0].Ctl("index", "get", "key", "-o", "json")
		return testring.Expect(strings.Count(values, "\n") == len(ring.Peers), "the merged ring has only %s", values)
	})
}

func TestPeersThatStartAtOnceWithDNSBecomeOneRing(t *testing.T) {
	t.Parallel()
	dns := testring.NewDNS(t)
	ring := testring.New(t, "--join", "ring.test", "--resolver", dns.Address)
	for range 5 {
		ring.Prepare()
	}
	dns.Set(testring.SRV("ring.test", strings.Split(ring.Addresses(), ",")...)...)
	for _, p := range ring.Peers {
		p.Launch()
	}
	ring.Settle()
}

func TestTheOnlySeedRestartsAloneAndIsFoundAgain(t *testing.T) {
	t.Parallel()
	ring := testring.Start(t, 3)
	ring.Peers[1].Ctl("index", "put", "key", "value")
	seed := ring.Peers[0]
	// With an empty disk it has no memory of the others, and no --join.
	seed.Terminate()
	seed.DataDir = t.TempDir()
	seed.Start()
	ring.Settle()
	testring.Eventually(t, func() error {
		return testring.Expect(strings.Contains(seed.Ctl("index", "get", "key", "-o", "json"), `"value":"value"`), "the value is lost")
	})
}

func TestDNSWithStaleAddressesAndOneOfAnotherRing(t *testing.T) {
	t.Parallel()
	ring, stranger := testring.Start(t, 1), testring.Start(t, 1).Peers[0]
	stale := []string{testring.FreeAddress(t), testring.FreeAddress(t), stranger.Address}
	dns := testring.NewDNS(t, testring.SRV("ring.test", stale...)...)
	p := ring.Prepare("--join", "ring.test", "--resolver", dns.Address)
	p.Launch()
	awaitReadyz(t, p, http.StatusServiceUnavailable, "has met none")
	testring.Eventually(t, func() error {
		status := p.Ctl("status")
		return testring.Expect(strings.Contains(status, stranger.Address+" belongs to ring"), "the refusal is not shown:\n%s", status)
	})
	dns.Set(testring.SRV("ring.test", append(stale, ring.Peers[0].Address)...)...)
	ring.Settle()
	testring.Settle(stranger)
}

func TestAPeerWithAnotherGroupingFactorIsRefusedWithAMessage(t *testing.T) {
	t.Parallel()
	ring := testring.Start(t, 1)
	odd := ring.Add("--grouping-factor", "8", "--bootstrap")
	testring.Eventually(t, func() error {
		return testring.Expect(strings.Contains(odd.Log(), "grouping factor 16"), "the log does not say why")
	})
	testring.Settle(ring.Peers[0])
}

func TestARingsOwnZoneListsOnlyLivePeers(t *testing.T) {
	t.Parallel()
	zone := testring.FreeAddress(t)
	ring := testring.New(t, "--join", "ring.test", "--resolver", zone)
	ring.Prepare("--dns-listen", zone, "--dns-zone", "ring.test").Launch()
	ring.Prepare().Launch()
	ring.Prepare().Launch()
	finder, err := bootstrap.NewFinder([]string{"ring.test"}, zone, hclog.NewNullLogger())
	testring.Must(t, err)
	defer finder.Close()
	lists := func(peers ...*testring.Peer) {
		testring.Eventually(t, func() error {
			found := finder.Find()
			missing := slices.ContainsFunc(peers, func(p *testring.Peer) bool { return !slices.Contains(found, p.Address) })
			return testring.Expect(!missing && len(found) == len(peers), "the zone lists %q", found)
		})
	}
	lists(ring.Peers...)
	ring.Peers[2].Kill()
	lists(ring.Peers[:2]...)
}
