package node_test

import (
	"strings"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/sim/sources"
)

func TestHealthWarnsOfPeersThatDifferAndNoticesOneThatIsSilent(t *testing.T) {
	o := newOffice(t, 1, 4, func(p *sim.Peer, cfg *node.Config) {
		cfg.Settings = map[string]string{"--profile": "lan", "--allow-net": "10.0.0.0/8"}
		if p.Index == 2 {
			cfg.Settings["--allow-net"] = ""
		}
	})
	o.Peers[3].StepClock(-90 * time.Second)
	health := o.health(o.Peers[0])
	if !health.Whole() || health.Peers != 4 || health.UnderReplicated != 0 || !health.ChecksRunning || len(health.Warnings) != 2 ||
		health.Warnings[0] != "peers differ in --allow-net: none at p2; 10.0.0.0/8 at p0, p1, p3" ||
		!strings.HasPrefix(health.Warnings[1], "the clock at p3 is 1m30s behind") {
		t.Errorf("got %+v", health)
	}
	o.Peers[1].Freeze()
	if health := o.health(o.Peers[0]); health.Whole() {
		t.Errorf("with a silent peer: %+v", health)
	}
}

func TestAClockThatJumpsAheadExpiresNoNotification(t *testing.T) {
	const year = 365 * 24 * time.Hour
	for name, c := range map[string]struct {
		peers   int
		restart bool
	}{"in a ring": {3, false}, "of two": {2, false}, "alone": {1, false}, "over a restart": {3, true}, "alone, over a restart": {1, true}} {
		t.Run(name, func(t *testing.T) {
			o := newOffice(t, 1, c.peers, nil)
			o.search("ada", "all", "news")
			o.publish("read", "news")
			_, err := sim.Await(o.Cluster, func(done func(int, error)) { o.Pick().Node.Inbox.MarkAllRead(inbox.Position("ada", "default"), done) })
			o.must(err)
			o.publish("unread", "news")
			o.RunFor(time.Minute)

			owner := o.PeerAt(o.Truth().Owner(inbox.Position("ada", "default")).Address)
			if c.restart {
				owner.Exit()
				owner.Skew += year
				owner.Start()
			} else {
				owner.StepClock(year)
			}
			// Both kinds of sweep run hourly.
			o.RunFor(70 * time.Minute)
			told, err := sources.Inbox(o.Cluster, "ada", "default")
			if err != nil || len(told) != 2 || owner.Halted != nil {
				t.Errorf("%d of 2 notifications are left (%v, %v)", len(told), err, owner.Halted)
			}
		})
	}
}

func TestTimeThatHasPassedForAllPeersExpiresNotifications(t *testing.T) {
	o := newOffice(t, 1, 3, nil)
	o.search("ada", "all", "news")
	o.publish("unread", "news")
	for _, p := range o.Peers {
		p.Exit()
	}
	for _, p := range o.Peers {
		p.Skew += 31 * 24 * time.Hour
		p.Start()
	}
	o.RunFor(70 * time.Minute)
	if counts := o.counts("ada"); counts.Unread != 0 || counts.Tally.ExpiredUnread != 1 {
		t.Errorf("the inbox has %v", counts)
	}
}
