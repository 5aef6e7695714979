package inbox_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/wire/inboxpb"
)

func TestAnIDIsHeldOnceAndStaysRead(t *testing.T) {
	r := newRing(t, 3)
	r.append(slices.Concat(events(0, 3), events(1, 2)))
	if marked := r.markRead(id(1), id(1), id(99)); marked != 1 {
		t.Errorf("marked %d", marked)
	}
	r.append(events(0, 5))
	r.wantList("0 1* 2 3 4")
	r.wantMetric("inbox_appended_total", 5)
	r.wantMetric("inbox_repeats_total", 4)

	for _, p := range r.Peers {
		p.PowerLoss()
		p.Start()
	}
	r.check(r.Settle())
	r.wantList("0 1* 2 3 4")
}

func TestOneAppendReachesManyInboxes(t *testing.T) {
	r := newRing(t, 4)
	items := events(0, 300)
	for i := range items {
		items[i].To = &inboxpb.Destination{User: fmt.Sprint("user", i%2), Inbox: fmt.Sprint(i % 75)}
	}
	r.append(items)
	for i := range 150 {
		page := call(r, func(s *inbox.Service, done func(*inboxpb.Page, error)) {
			s.List(inbox.Position(items[i].To.User, items[i].To.Inbox), &inboxpb.ListRequest{Limit: 10}, done)
		})
		if got, want := r.show(page), fmt.Sprintf("%d %d ", i, i+150); got != want {
			t.Fatalf("%v holds %q, want %q", items[i].To, got, want)
		}
	}
}

func TestListings(t *testing.T) {
	r := newRing(t, 1)
	items := events(0, 6)
	items[1].Name, items[5].Name = "other", "other"
	r.append(items)
	r.markRead(id(1), id(2))
	for want, req := range map[string]*inboxpb.ListRequest{
		"0 1* 2* 3 4 5": {Limit: 4},
		"5 4 3 2* 1* 0": {Limit: 2, NewestFirst: true},
		"0 3 4 5":       {Limit: 1, UnreadOnly: true},
		"1* 5":          {Limit: 1, Name: "other"},
	} {
		if got := r.list(req); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestLargeAppendsAndMarksAreSplit(t *testing.T) {
	r := newRing(t, 2)
	items := events(0, 1200)
	for _, item := range items[:14] {
		item.Content.AddField("large", strings.Repeat("x", 250_000))
	}
	r.append(items)
	// Small repeats of large notes must not overfill a commit either.
	r.append(events(0, 14))
	r.wantList(numbers(0, 1200))
	var ids []string
	for n := range 14 {
		ids = append(ids, id(n))
	}
	some := r.markRead(ids...)
	rest := call(r, func(s *inbox.Service, done func(int, error)) { s.MarkAllRead(home, done) })
	if c := r.counts(); some != 14 || rest != 1186 || c.Read != 1200 || c.Unread != 0 {
		t.Errorf("marked %d and %d, leaving %v", some, rest, c)
	}
}

func TestAFullInboxDropsTheReadThenTheOldest(t *testing.T) {
	r := newRing(t, 3, func(c *inbox.Config) { c.Capacity = 5 })
	r.respond = func(inbox.Message) (time.Duration, error) { return time.Hour, nil }
	r.append(events(0, 5, "https://slow.example"))
	r.markRead(id(3))
	r.append(events(5, 7))
	r.wantList("1 2 4 5 6")
	r.append(events(0, 1))
	r.wantList("1 2 4 5 6")
	r.wantMetric("inbox_dropped_total state unread", 1)
	r.wantMetric("inbox_dropped_total state read", 1)

	// The next owner adds to the count.
	r.owner().Crash()
	r.append(events(7, 1207))
	r.RunFor(time.Second)
	r.wantList(numbers(1202, 1207))
	if c := r.counts(); c.Tally.Dropped != 1202 || c.Tally.DroppedUnread != 1201 || c.Tally.DroppedDeliveries != 5 || c.Pending != 0 {
		t.Errorf("got %v", c)
	}
	if !strings.Contains(r.log.String(), "losing notifications") {
		t.Error("the log says nothing")
	}
}

func TestRetention(t *testing.T) {
	r := newRing(t, 1)
	r.append(events(0, 3))
	r.markRead(id(0))
	r.RunFor(7*day - time.Minute)
	r.wantList("0* 1 2")
	r.RunFor(2 * time.Minute)
	r.wantList("1 2")

	r.RunFor(22 * day)
	r.markRead(id(1))
	r.RunFor(day - 2*time.Minute)
	r.wantList("1* 2")
	r.RunFor(time.Hour + time.Minute)
	r.wantList("1*")
	r.RunFor(6*day + time.Hour)
	if c := r.counts(); c.Read+c.Unread != 0 || c.Tally.ExpiredUnread != 1 || c.Tally.Dropped != 0 {
		t.Errorf("got %v", c)
	}
}

func TestAWatcherIsWokenAndGetsOnePageAtATime(t *testing.T) {
	r := newRing(t, 3)
	var last *inboxpb.Page
	await := func() string {
		last = call(r, func(s *inbox.Service, done func(*inboxpb.Page, error)) { s.Await(home, last, done) })
		return strings.TrimSpace(r.show(last))
	}
	r.append(events(0, 1))
	if first, second := await(), await(); first != "0" || second != "" {
		t.Fatalf("got %q, then %q", first, second)
	}
	began := r.Now()
	r.After(50*time.Millisecond, func() { r.Pick().Node.Inbox.Append(events(1, 2), r.check) })
	if got := await(); got != "1" || r.Now().Sub(began) > 70*time.Millisecond {
		t.Errorf("got %q after %s", got, r.Now().Sub(began))
	}
	r.append(events(2, 1102))
	if first, second := await(), await(); first != numbers(2, 1002) || second != numbers(1002, 1102) {
		t.Errorf("got pages of %d and %d bytes", len(first), len(second))
	}
}

func TestAWatcherSeesWhatTheOtherSideOfAPartitionTook(t *testing.T) {
	r := newRing(t, 2)
	owner := r.owner()
	other := r.Peers[1-owner.Index]
	r.Partition([]string{owner.Address()}, []string{other.Address()})
	r.RunFor(20 * r.Beat)
	r.check(r.Await(func(done func(error)) { other.Node.Inbox.Append(events(0, 1), done) }))
	r.check(r.Await(func(done func(error)) { owner.Node.Inbox.Append(events(1, 2), done) }))
	await := func(last *inboxpb.Page) *inboxpb.Page {
		return call(r, func(_ *inbox.Service, done func(*inboxpb.Page, error)) { owner.Node.Inbox.Await(home, last, done) })
	}
	during := await(nil)
	r.Heal()
	r.check(r.Settle())
	if before, after := r.show(during), r.show(await(during)); before != "1 " || after != "0 1 " {
		t.Errorf("got %q, then %q", before, after)
	}
}

func TestAFullDiskIsNotAcknowledged(t *testing.T) {
	r := newRing(t, 1)
	r.owner().Disk.Full = true
	if err := r.Await(func(done func(error)) { r.Pick().Node.Inbox.Append(events(0, 1), done) }); err == nil {
		t.Error("the append succeeded")
	}
	r.wantList("")
	r.wantMetric("inbox_appended_total", 0)
}
