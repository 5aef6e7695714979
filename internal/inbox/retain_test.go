package inbox_test

import (
	"testing"
	"time"

	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/wire/inboxpb"
)

// forgetTime outlasts the tombstones of smallInbox, and their sweep.
const forgetTime = 150 * time.Second

func smallInbox(c *inbox.Config) { c.Capacity, c.KeepDropped = 10, 10*time.Second }

func stored(p *sim.Peer) (records, tombstones int) {
	p.Records(func(record replica.Record, _ []byte) {
		if record.Key.Position == home {
			if records++; record.Deleted {
				tombstones++
			}
		}
	})
	return records, tombstones
}

func (r *ring) forgetDropped() {
	r.t.Helper()
	r.RunFor(forgetTime)
	for _, p := range r.Live() {
		if _, tombstones := stored(p); tombstones > 0 {
			r.t.Fatalf("%s still has %d tombstones", p.Address(), tombstones)
		}
	}
}

func TestAFullInboxStoresNoMoreAsNotesPassThrough(t *testing.T) {
	r := newRing(t, 3, smallInbox)
	// The unread are dropped after the read, so gaps open and close all the time.
	for n := 0; n < 300; n += 3 {
		r.append(events(n, n+3, "https://a.example"))
		r.markRead(id(n), id(n+2))
	}
	r.RunFor(time.Second)
	r.Peers[0].Crash()
	r.Peers[0].Start()
	r.forgetDropped()
	for _, p := range r.Peers {
		// Each note has a delivery and a gap before it; one more gap, and the tally.
		if records, _ := stored(p); records > 3*10+2 {
			t.Errorf("%s has %d records for 10 notes", p.Address(), records)
		}
	}
}

func TestDroppedNotesDoNotComeBackWithAPeer(t *testing.T) {
	for name, crashOwner := range map[string]bool{"owner": true, "holder": false} {
		t.Run(name, func(t *testing.T) {
			r := newRing(t, 3, smallInbox)
			away := r.owner()
			if !crashOwner {
				away = r.Peers[(away.Index+1)%3]
			}
			r.respond = func(inbox.Message) (time.Duration, error) { return time.Hour, nil }
			r.append(events(0, 10, "https://slow.example"))
			r.RunFor(time.Second)
			away.Crash()
			// The oldest stays, unread, and the others make room.
			for n := 1; n < 20; n++ {
				r.append(events(n, n+1))
				r.markRead(id(n))
			}
			r.append(events(20, 21))
			const want = "0 12* 13* 14* 15* 16* 17* 18* 19* 20"
			r.wantList(want)
			r.forgetDropped()

			r.attempts = nil
			away.Start()
			var last *inboxpb.Page
			for range 10 {
				last = call(r, func(s *inbox.Service, done func(*inboxpb.Page, error)) { s.Await(home, last, done) })
				if got := r.show(last); got != "" && got != "0 20 " {
					t.Fatalf("a watcher got %q", got)
				}
			}
			r.check(r.Settle())
			r.wantList(want)
			for _, a := range r.attempts {
				if a.Notification.Id != id(0) {
					t.Errorf("%s was sent again", a.Notification.ItemId)
				}
			}
			if c := r.counts(); c.Read != 8 || c.Unread != 2 || c.Pending != 1 || c.Failed != 0 || c.Tally.Dropped != 11 {
				t.Errorf("got %v", c)
			}
		})
	}
}

func TestDroppingSparesWhatTheOtherSideOfAPartitionTook(t *testing.T) {
	r := newRing(t, 2, smallInbox)
	busy, quiet := r.Peers[0], r.Peers[1]
	r.Partition([]string{busy.Address()}, []string{quiet.Address()})
	r.RunFor(20 * r.Beat)
	for n := range 30 {
		p := busy
		if n == 5 {
			p = quiet
		}
		r.check(r.Await(func(done func(error)) { p.Node.Inbox.Append(events(n, n+1), done) }))
		r.check(r.Await(func(done func(error)) { busy.Node.Inbox.MarkAllRead(home, func(_ int, err error) { done(err) }) }))
	}
	r.forgetDropped()
	r.Heal()
	r.check(r.Settle())
	r.wantList("5 21* 22* 23* 24* 25* 26* 27* 28* 29*")
}
