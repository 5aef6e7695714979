package node_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/sim"
)

func TestWhenOneDiskFillsTheOthersGoOn(t *testing.T) {
	for _, peers := range []int{2, 3, 5} {
		o := newOffice(t, uint64(peers), peers, nil)
		for i := range 30 {
			o.must(o.watch("ada", fmt.Sprint("item", i)))
		}
		o.RunFor(3 * time.Second)
		full := o.Peers[0]
		full.Disk.Room = env.Exhausted
		full.Disk.Full = true
		for i := range 30 {
			o.page(fmt.Sprint("item", i)).Body = "second"
		}
		o.RunFor(10 * time.Second)
		if told := o.told("ada", "change"); told != 30 || len(o.sent) != 30 || full.Node.Ready() || full.Node.Queries.Owned() > 0 {
			t.Fatalf("of %d peers: %d of 30 changes are told in %d messages, and the full peer is %+v", peers, told, len(o.sent), full.Node.Status())
		}
		if health := o.health(o.Peers[1]); health.Whole() || !strings.Contains(health.Problems[0], "disk is full") {
			t.Errorf("the health is %+v", health)
		}
		// It still passes requests on.
		o.remove(full, "ada", "item0")

		full.Disk.Room = env.Ample
		full.Disk.Full = false
		o.must(o.Settle())
		o.must(o.Eventually(time.Minute, o.CheckCopies))
		if len(o.sent) != 30 {
			t.Errorf("its return has told %d more", len(o.sent)-30)
		}
	}
}

func TestPeersThatFillTogetherTakeNoLastCopyWithThem(t *testing.T) {
	for seed := range uint64(5) {
		o := newOffice(t, seed, 5, nil)
		for i := range 40 {
			o.must(o.watch("ada", fmt.Sprint("item", i)))
		}
		o.RunFor(3 * time.Second)
		for _, p := range o.Peers[:4] {
			p.Disk.Room = env.Low
		}
		last := o.Peers[4].Node
		o.until("the last peer runs all queries", func() bool { return len(last.Ring.Peers()) == 1 && last.Queries.Executing() == 40 })
		if len(o.sent) > 0 {
			t.Errorf("seed %d: told %v", seed, o.sent)
		}
	}
}

func TestAPeerThatStandsAsideIsFreedByRemovals(t *testing.T) {
	o := newOffice(t, 1, 3, nil)
	o.must(o.watch("hog", "big"))
	o.bloat("big", 10)
	full := o.Peers[0]
	full.Disk.Room = env.Full
	o.RunFor(5 * time.Second)
	before := bytesOn(full)
	o.remove(o.Peers[1], "hog", "big")
	o.clear(o.Peers[1], "hog")
	o.RunFor(time.Second)
	if !full.Node.StandsAside() || bytesOn(full) > before/10 {
		t.Errorf("of %d bytes it still has %d", before, bytesOn(full))
	}
}

func TestWithNoRoomAnywhereTheHeaviestUserIsRefusedFirstAndTold(t *testing.T) {
	o := newOffice(t, 1, 3, nil)
	o.must(o.watch("hog", "big"))
	o.must(o.watch("ada", "small"))
	o.bloat("big", 5)
	setRoom := func(room env.Room) {
		for _, p := range o.Peers {
			p.Disk.Room = room
		}
		o.RunFor(15 * time.Second)
	}
	setRoom(env.Low)
	hogsChanges := o.told("hog", "change")
	o.page("small").Body = "second"
	o.bloat("big", 5)
	wantRefusal(t, o.watch("hog", "another"), "hog has the most stored")
	o.must(o.watch("ada", "another"))
	if o.told("ada", "change") != 1 || o.told("ada", "refused") != 0 || o.told("hog", "change") != hogsChanges || o.told("hog", "refused") != 1 {
		t.Fatalf("ada got %d changes and %d notices, and hog %d more changes and %d notices",
			o.told("ada", "change"), o.told("ada", "refused"), o.told("hog", "change")-hogsChanges, o.told("hog", "refused"))
	}
	if health := o.health(o.Peers[0]); !strings.Contains(fmt.Sprint(health.Warnings), "tell nothing: hog") {
		t.Errorf("the health is %+v", health)
	}

	setRoom(env.Exhausted)
	o.page("small").Body = "third"
	o.RunFor(5 * time.Second)
	wantRefusal(t, o.watch("ada", "more"), "disk is full")
	if o.told("ada", "change") != 1 || o.told("ada", "refused") != 1 {
		t.Errorf("ada got %d changes and %d notices", o.told("ada", "change"), o.told("ada", "refused"))
	}
	o.remove(o.Peers[0], "hog", "big")
	if cleared := o.clear(o.Peers[1], "hog").Cleared; int(cleared) != hogsChanges+1 || o.counts("hog").Unread != 0 {
		t.Errorf("%d are cleared, and %v left", cleared, o.counts("hog"))
	}

	setRoom(env.Ample)
	if o.told("ada", "change") != 2 {
		t.Errorf("the change that had to wait is not told")
	}
}

func TestAQuotaCountsAcrossTheRingAndSurvivesATakeover(t *testing.T) {
	const quota = 1 << 20
	o := newOffice(t, 1, 5, func(_ *sim.Peer, cfg *node.Config) { cfg.Usage.Quota = quota })
	o.must(o.watch("hog", "big"))
	o.must(o.watch("ada", "small"))
	o.bloat("big", 30)
	// Each change stores some 250 KB, and the sums are up to two seconds old.
	if told := o.told("hog", "change"); told < 3 || told > 9 || o.told("hog", "refused") != 1 {
		t.Fatalf("%d changes and %d notices are told", told, o.told("hog", "refused"))
	}
	o.PeerAt(o.Truth().Owner(inbox.Position("hog", "default")).Address).Crash()
	o.must(o.Settle())
	o.RunFor(5 * time.Second)
	wantRefusal(t, o.watch("hog", "another"), "the quota (--user-quota) is 1 MiB")
	o.must(o.watch("ada", "another"))

	told := o.told("hog", "change")
	o.clear(o.Pick(), "hog")
	o.until("the change that had to wait is told", func() bool { return o.told("hog", "change") == told+1 })
}

func TestAUserOverTheQuotaFailsNobodysPublish(t *testing.T) {
	o := newOffice(t, 1, 3, func(_ *sim.Peer, cfg *node.Config) { cfg.Usage.Quota = 200 << 10 })
	o.search("hog", "all", "news")
	for i := range 60 {
		o.publish(fmt.Sprint(i), "news "+strings.Repeat("word ", 4000))
		o.RunFor(time.Second)
	}
	counts := o.counts("hog")
	if o.told("hog", "document") != 60 || o.told("hog", "refused") != 1 || counts.Unread > 15 || uint64(counts.Unread)+counts.Tally.Dropped != 61 {
		t.Errorf("%d matches and %d notices are sent, and the inbox has %v", o.told("hog", "document"), o.told("hog", "refused"), counts)
	}
}

func TestAnInboxOfLargeNotificationsStopsGrowing(t *testing.T) {
	const bound = 1 << 20
	o := newOffice(t, 1, 1, func(_ *sim.Peer, cfg *node.Config) { cfg.Inbox.MaxBytes = bound })
	o.must(o.watch("hog", "big"))
	o.bloat("big", 30)
	held := 0
	o.Peers[0].Records(func(record replica.Record, data []byte) {
		if inbox.IsUsers(&record) {
			held += len(data)
		}
	})
	counts := o.counts("hog")
	if held > bound || held < bound/2 || int(counts.Unread)+int(counts.Tally.DroppedUnread) != o.told("hog", "change") {
		t.Errorf("it holds %d bytes after %d changes, and counts %v", held, o.told("hog", "change"), counts)
	}
}

func TestClearedNotificationsDoNotComeBackWithAPeer(t *testing.T) {
	o := newOffice(t, 1, 3, nil)
	o.search("ada", "all", "news")
	o.publish("old", "news")
	o.Peers[0].Crash()
	o.must(o.Settle())
	o.clear(o.Pick(), "ada")
	o.publish("new", "news")
	// Longer than the tombstones of notes last.
	o.RunFor(10 * time.Minute)
	o.Peers[0].Start()
	o.must(o.Settle())
	o.RunFor(5 * time.Second)
	if counts := o.counts("ada"); counts.Unread != 1 || counts.Tally.GetDropped() != 0 {
		t.Errorf("the inbox has %v", counts)
	}
}

func TestAPeerThatStandsAsideWaitsOutARestartButNotADeath(t *testing.T) {
	o := newOffice(t, 1, 2, nil)
	o.must(o.watch("hog", "big"))
	o.must(o.watch("ada", "item"))
	o.bloat("big", 2)
	full, roomy := o.Peers[0], o.Peers[1]
	full.Disk.Room = env.Low
	o.until("it stands aside", full.Node.StandsAside)
	o.page("item").Body = "second"
	o.RunFor(5 * time.Second)
	roomy.Terminate()
	o.RunFor(10 * time.Second)
	roomy.Start()
	o.RunFor(time.Minute)
	if told := o.told("ada", "change"); told != 1 || !full.Node.StandsAside() {
		t.Errorf("one change is told %d times", told)
	}
	roomy.Crash()
	o.until("it serves alone", full.Node.Ready)
}
