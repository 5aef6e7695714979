package node_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/cup"
	"github.com/peercq/peercq/internal/env/errcode"
	"github.com/peercq/peercq/internal/lbm"
	"github.com/peercq/peercq/internal/lbm/attrs"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/sim/sources"
	"github.com/peercq/peercq/internal/skipgossip"
	"github.com/peercq/peercq/internal/skipgossip/filter"
	"github.com/peercq/peercq/internal/wire/cqpb"
	"github.com/peercq/peercq/internal/wire/replicapb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

type pages [][]*replicapb.Entry

// backUp runs between after each page.
func (o *office) backUp(between func()) (saved pages, err error) {
	backup, err := sim.Await(o.Cluster, o.Pick().Node.BeginBackup)
	for err == nil && !backup.Finished() {
		var entries []*replicapb.Entry
		entries, err = sim.Await(o.Cluster, backup.Next)
		saved = append(saved, entries)
		between()
	}
	return saved, err
}

func (o *office) beginRestore(p *sim.Peer, id uint32, saved pages) error {
	err := o.Await(func(done func(error)) { p.Node.BeginRestore(id, done) })
	for i := 0; i < len(saved) && err == nil; i++ {
		err = o.Await(func(done func(error)) { p.Node.Records.Import(saved[i], done) })
	}
	return err
}

func (o *office) restore(saved pages) {
	o.t.Helper()
	p := o.Pick()
	o.must(o.beginRestore(p, 1, saved))
	o.must(o.Await(p.Node.FinishRestore))
}

// furnish uses every protocol, and returns what the ring then answers.
func (o *office) furnish() string {
	o.t.Helper()
	for i := range 12 {
		o.must(o.watch("ada", fmt.Sprint("item", i)))
	}
	o.RunFor(3 * time.Second)
	for i := range 12 {
		o.page(fmt.Sprint("item", i)).Body = "second"
	}
	o.search("ada", "all", "news")
	o.publish("old", "news")
	n := o.Pick().Node
	o.must(o.Await(func(done func(error)) {
		o.Pick().SubscribeFilters(map[string]string{"gale": "wind >= 20", "calm": "wind < 2"}, done)
	}))
	o.must(o.Await(func(done func(error)) { n.Index.Directory.Put("ada", "mirrors", "oslo", time.Hour, done) }))
	o.must(o.Await(func(done func(error)) {
		n.Content.Register("ada", []lbm.Registration{{Name: "camera", Attrs: icy, TTL: time.Hour}}, func(errs []error, _ lbm.Cost) { done(errs[0]) })
	}))
	o.RunFor(3 * time.Second)
	_, err := sim.Await(o.Cluster, func(done func(*peercqv1.Query, error)) { n.Queries.Do("ada", "item0", cqpb.Action_ACTION_PAUSE, done) })
	o.must(err)
	return o.answers()
}

var icy, _ = attrs.Parse("road=icy")

// answers is what users can read, through every peer where a cache may answer.
func (o *office) answers() string {
	o.t.Helper()
	var text strings.Builder
	queries, err := sim.Await(o.Cluster, func(done func([]*peercqv1.Query, error)) {
		o.Pick().Node.Queries.List("ada", &peercqv1.ListQueriesRequest{}, "", 100, func(page []*peercqv1.Query, _ string, err error) { done(page, err) })
	})
	o.must(err)
	for _, q := range queries {
		history, err := sim.Await(o.Cluster, func(done func(*cqpb.HistoryResponse, error)) {
			o.Pick().Node.Queries.History(&cqpb.HistoryRequest{User: "ada", Name: q.Name, Limit: 10}, done)
		})
		o.must(err)
		fmt.Fprintln(&text, q.Name, q.State, q.Text, q.Notifications, len(history.Entries))
	}
	told, err := sources.Inbox(o.Cluster, "ada", "default")
	o.must(err)
	for _, n := range told {
		fmt.Fprintln(&text, n.Id, n.Read)
	}
	cached := map[string]bool{}
	for _, p := range o.Live() {
		entries, err := sim.Await(o.Cluster, func(done func(cup.Result, error)) { p.Node.Index.Get(cup.IndexKey("mirrors"), done) })
		o.must(err)
		located, err := sim.Await(o.Cluster, func(done func([]lbm.Content, error)) { p.Node.Content.Locate(icy, 10, done) })
		o.must(err)
		cached[fmt.Sprint(len(entries.Entries), " entries, ", len(located), " names")] = true
	}
	fmt.Fprintln(&text, cached)
	return text.String()
}

func (o *office) publishGale(id string) {
	o.t.Helper()
	gale, err := filter.FromJSON(`{"wind": 25}`)
	o.must(err)
	o.must(o.Await(func(done func(error)) {
		o.Pick().Node.Filters.Publish("publisher", []skipgossip.Event{{ID: id, Attrs: gale}}, done)
	}))
}

func TestARestoredRingGivesTheSameAnswersAndTellsNothingAgain(t *testing.T) {
	for seed, sizes := range [][2]int{{1, 1}, {5, 1}, {1, 4}, {5, 3}, {3, 7}} {
		old := newOffice(t, uint64(seed), sizes[0], nil)
		want := old.furnish()
		saved, err := old.backUp(func() {})
		old.must(err)

		// The new ring has been tried out: it has tombstones, and caches that say "none".
		o := newOffice(t, 100+uint64(seed), sizes[1], nil)
		o.RunFor(time.Minute)
		o.must(o.watch("ada", "item1"))
		o.must(o.Await(func(done func(error)) { o.Pick().SubscribeFilters(map[string]string{"gale": "wind >= 90"}, done) }))
		o.RunFor(2 * time.Second)
		o.remove(o.Pick(), "ada", "item1")
		o.must(o.Await(func(done func(error)) { o.Pick().Node.Filters.Unsubscribe(sim.FilterUser, "gale", done) }))
		o.RunFor(2 * time.Second)
		o.answers()
		o.publishGale("before")

		*o.web = *old.web
		o.restore(saved)
		o.publishGale("after")
		matches, err := o.EventMatches()
		if err != nil || len(matches) != 1 {
			t.Errorf("%v: an event matches %v (%v)", sizes, matches, err)
		}
		o.RunFor(time.Second)
		if got := o.answers(); got != want {
			t.Fatalf("%v: the saved ring answered\n%s\nand the restored one\n%s", sizes, want, got)
		}
		o.publish("old", "news")
		o.RunFor(10 * time.Second)
		if len(o.sent) > 0 {
			t.Errorf("%v: told again: %v", sizes, o.sent)
		}
		o.page("item0").Body = "third"
		o.page("item1").Body = "third"
		o.publish("new", "news")
		o.RunFor(10 * time.Second)
		if o.told("ada", "change") != 1 || o.told("ada", "document") != 1 {
			t.Errorf("%v: of a change, a paused query's change and a document, told %v", sizes, o.sent)
		}
		o.must(o.Eventually(time.Minute, o.CheckCopies))
	}
}

func TestABackupOfARingAtWorkLosesNoChangeAndRepeatsNone(t *testing.T) {
	old := newOffice(t, 1, 4, nil)
	const queries = 6
	for i := range queries {
		old.must(old.watch("ada", fmt.Sprint("item", i)))
	}
	changes := 0
	saved, err := old.backUp(func() {
		changes++
		old.page(fmt.Sprint("item", changes%queries)).Body = fmt.Sprint(changes)
		old.RunFor(300 * time.Millisecond)
	})
	old.must(err)
	o := newOffice(t, 2, 3, nil)
	*o.web = *old.web
	o.restore(saved)
	o.RunFor(10 * time.Second)

	told, err := sources.Inbox(o.Cluster, "ada", "default")
	o.must(err)
	times := map[string]int{}
	for _, n := range told {
		times[n.Name+" "+n.Text]++
	}
	for i := range queries {
		name := fmt.Sprint("item", i)
		if latest := name + " " + o.page(name).Body; times[latest] != 1 {
			t.Errorf("%q is in the inbox %d times", latest, times[latest])
		}
	}
}

func TestAnInterruptedRestoreRunsNothingUntilItIsRepeated(t *testing.T) {
	old := newOffice(t, 1, 3, nil)
	want := old.furnish()
	saved, err := old.backUp(func() {})
	old.must(err)
	if err := old.beginRestore(old.Pick(), 1, saved); !strings.Contains(fmt.Sprint(err), "not empty") {
		t.Errorf("a ring with data gives %v", err)
	}

	o := newOffice(t, 2, 4, nil)
	*o.web = *old.web
	visits := len(o.page("item1").Visits)
	o.must(o.beginRestore(o.Peers[0], 1, saved[:len(saved)*2/3]))
	for _, p := range o.Peers {
		p.PowerLoss()
		p.Start()
	}
	o.Add()
	o.RunFor(30 * time.Second)
	if err := o.watch("ada", "new"); !strings.Contains(fmt.Sprint(err), "run 'peerctl restore' again") {
		t.Errorf("a write gives %v", err)
	}
	if len(o.page("item1").Visits) > visits || len(o.sent) > 0 || o.health(o.Peers[1]).Whole() {
		t.Errorf("the ring is at work, or calls itself whole")
	}
	if err := o.beginRestore(o.Pick(), 2, saved); !strings.Contains(fmt.Sprint(err), "another backup") {
		t.Errorf("another backup gives %v", err)
	}
	o.restore(saved)
	o.RunFor(5 * time.Second)
	if got := o.answers(); got != want || len(o.sent) > 0 {
		t.Errorf("after %d messages, want\n%s\ngot\n%s", len(o.sent), want, got)
	}
}

func TestARestoredRingDoesNotJoinTheOldOne(t *testing.T) {
	o := newOffice(t, 1, 5, nil)
	want := o.furnish()
	saved, err := o.backUp(func() {})
	o.must(err)
	o.must(o.watch("ada", "later"))
	for _, p := range o.Peers {
		p.Crash()
	}
	// Three machines start afresh, at their old addresses.
	restored, survivors := o.Peers[:3], o.Peers[3:5]
	for _, p := range restored {
		p.Wipe()
		p.Start()
	}
	o.must(o.Settle())
	o.restore(saved)

	for _, p := range survivors {
		p.Start()
	}
	o.RunFor(time.Minute)
	for _, p := range survivors {
		if len(p.Node.Ring.Peers()) != 2 || !strings.Contains(p.Node.Ring.Refusal(), "restored from a backup") {
			t.Errorf("an old peer sees %v, and was told %q", p.Node.Ring.Peers(), p.Node.Ring.Refusal())
		}
		p.Crash()
	}
	newcomer := o.Add()
	o.must(o.Settle())
	if got := o.answers(); got != want || newcomer.Node.Ring.Refusal() != "" {
		t.Errorf("with a new peer, which was told %q, want\n%s\ngot\n%s", newcomer.Node.Ring.Refusal(), want, got)
	}
}

func TestNamesThatComeAndGoDuringABackupAreWholeOrAbsent(t *testing.T) {
	old := newOffice(t, 1, 3, nil)
	const names = 40
	for i := range names {
		old.must(old.watch("ada", fmt.Sprint("old", i)))
	}
	page := 0
	saved, err := old.backUp(func() {
		page++
		if page%3 == 0 && page/3 < names {
			old.remove(old.Pick(), "ada", fmt.Sprint("old", page/3))
			old.must(old.watch("ada", fmt.Sprint("new", page/3)))
		}
	})
	old.must(err)
	o := newOffice(t, 2, 3, nil)
	o.RunFor(time.Minute)
	*o.web = *old.web
	o.restore(saved)
	o.RunFor(10 * time.Second)
	owned := 0
	for _, p := range o.Peers {
		owned += p.Node.Queries.Owned()
	}
	if active := strings.Count(o.answers(), " active "); active != owned || strings.Contains(o.answers(), "unknown") || len(o.sent) > 0 {
		t.Errorf("%d queries run, %d messages were sent, and the list is\n%s", owned, len(o.sent), o.answers())
	}
}

func TestABackupFailsWhileRecordsAreOutOfReach(t *testing.T) {
	o := newOffice(t, 1, 5, nil)
	o.furnish()
	for _, p := range o.Peers[:3] {
		p.Crash()
	}
	o.RunFor(20 * time.Second)
	_, err := o.backUp(func() {})
	if health := o.health(o.Pick()); !errcode.IsLost(err) || health.Whole() || len(health.Lost) != 3 {
		t.Errorf("the backup gives %v, and the health is %+v", err, health)
	}
}
