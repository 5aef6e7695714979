package cq_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/sim/sources"
	"github.com/peercq/peercq/internal/source"
	"github.com/peercq/peercq/internal/source/fetch"
	"github.com/peercq/peercq/internal/wire/cqpb"
	pb "github.com/peercq/peercq/proto/peercq/v1"
)

// mixedRing has three peers, each of which starts with the released rules or the newest.
type mixedRing struct {
	*testRing
	upgraded map[*sim.Peer]bool
}

func releasedRing(t *testing.T, seed uint64) *mixedRing {
	r := &mixedRing{upgraded: map[*sim.Peer]bool{}}
	r.testRing = newRing(t, sim.Options{Seed: seed, Peers: 3, Configure: func(p *sim.Peer, cfg *node.Config) {
		newest := cfg.Sources
		cfg.Sources = func(locator source.Locator) *source.Checker {
			checker := newest(locator)
			if !r.upgraded[p] {
				checker.Rules = source.ReleasedRules
			}
			return checker
		}
	}})
	return r
}

// restart leaves a peer down for long enough that others take its queries over.
func (r *mixedRing) restart(p *sim.Peer, upgraded bool) {
	r.t.Helper()
	p.Crash()
	r.must(r.Settle())
	r.RunFor(10 * time.Second)
	r.upgraded[p] = upgraded
	p.Start()
	r.must(r.Settle())
	r.RunFor(10 * time.Second)
}

func (r *mixedRing) upgradeAll() {
	r.t.Helper()
	for _, p := range r.Live() {
		r.restart(p, true)
	}
}

// rereadable are sources whose every version the two sets of rules read differently.
var rereadable = []struct {
	item *pb.QuerySpec
	body func(version int) string
}{
	{&pb.QuerySpec{}, func(v int) string {
		return fmt.Sprintf("<p>Edition %d<p hidden>Draft</p><noscript>Index</noscript>", v)
	}},
	{&pb.QuerySpec{Confirm: 2, Css: "p"}, func(v int) string { return fmt.Sprintf("<p>Edition %d <b hidden>draft</b>", v) }},
	{&pb.QuerySpec{}, func(v int) string { return fmt.Sprintf(`<?xml version="1.0"?><a unit="m">%d</a>`, v) }},
	{&pb.QuerySpec{Feed: true, Keep: []string{"Hills"}}, func(v int) string {
		items := "<item><guid>old</guid><title>Unseen so far</title><category>Hills</category></item>"
		for i := range v + 1 {
			items = fmt.Sprintf("<item><title>Hills %d</title><link>https://a.example/</link><pubDate>day %[1]d</pubDate></item>", i) + items
		}
		return "<rss><channel>" + items + "</channel></rss>"
	}},
}

func TestEachChangeIsToldOnceWhilePeersChangeTheirRules(t *testing.T) {
	seeds := uint64(6)
	if testing.Short() {
		seeds = 1
	}
	for seed := range seeds {
		r := releasedRing(t, seed)
		var queries []*pb.QuerySpec
		version := 0
		publish := func() {
			for i, q := range queries {
				r.Page(q.Url).Body = rereadable[i%len(rereadable)].body(version)
			}
		}
		for i := range 4 * len(rereadable) {
			item := rereadable[i%len(rereadable)].item
			queries = append(queries, &pb.QuerySpec{
				Name: fmt.Sprint("q", i), Url: fmt.Sprint(shop, i), Every: "2s", Css: item.Css, Feed: item.Feed, Keep: item.Keep, Confirm: item.Confirm,
			})
		}
		publish()
		r.apply(queries...)
		r.RunFor(10 * time.Second)
		expectTold := func(after string) {
			t.Helper()
			told := map[string]int{}
			for _, n := range r.told() {
				told[n.Name]++
			}
			for _, q := range queries {
				if told[q.Name] != version {
					t.Fatalf("seed %d, after %s: %s has told %d of %d changes", seed, after, q.Name, told[q.Name], version)
				}
			}
		}
		// The first peer also goes back, so that released rules meet what newer ones wrote.
		peers := r.Live()
		for step, upgraded := range []bool{true, true, true, false, false, false, true, true, true} {
			changesMeanwhile := (uint64(step)+seed)%2 == 0
			if changesMeanwhile {
				version++
				publish()
			}
			r.restart(peers[step%3], upgraded)
			expectTold(fmt.Sprint("restart ", step))
			for _, q := range queries {
				r.do(q.Name, cqpb.Action_ACTION_CHECK)
			}
			r.RunFor(5 * time.Second)
			expectTold(fmt.Sprint("checks on demand ", step))
		}
		if text := r.get("q0").Text; text != fmt.Sprintf("Edition %d\nIndex", version) {
			t.Errorf("seed %d: the baseline is %q", seed, text)
		}
	}
}

// watchReleased has the released rules read a page, and then pauses the query, so
// that the test decides what its first check under the new ones finds.
func watchReleased(t *testing.T, q *pb.QuerySpec, body string) (*mixedRing, *sources.Page) {
	r := releasedRing(t, 1)
	q.Name = "q"
	q.Url = shop
	q.Every = "1s"
	page := r.Page(shop)
	page.Body = body
	r.apply(q)
	r.RunFor(5 * time.Second)
	r.do("q", cqpb.Action_ACTION_PAUSE)
	r.upgradeAll()
	return r, page
}

func TestTheFirstCheckUnderNewRules(t *testing.T) {
	const (
		price   = "<p><b hidden>$9</b> $12"
		soldOut = "<p><b hidden>In stock</b> Sold out"
	)
	for name, x := range map[string]struct {
		q             *pb.QuerySpec
		before, after string
		// told has "!" after a correction.
		told string
	}{
		"same page":           {&pb.QuerySpec{}, soldOut, soldOut, ""},
		"changed page":        {&pb.QuerySpec{}, soldOut, soldOut + " today", "In stock Sold out>In stock Sold out today"},
		"removed lines":       {&pb.QuerySpec{When: `removed != ""`}, "<p hidden>A<p>B", "<p hidden>A<p>B<p>C", ""},
		"incidental number":   {&pb.QuerySpec{}, price, price, ""},
		"misread number":      {&pb.QuerySpec{Css: "p"}, price, price, "$9 $12>$12!"},
		"misread and changed": {&pb.QuerySpec{Css: "p", Confirm: 2}, price, price + "0", "$9 $12>$120!"},
		"base":                {&pb.QuerySpec{When: "change_pct > 10"}, price, price, "$9 $12>$12!"},
		"comes to hold":       {&pb.QuerySpec{When: `text == "Sold out"`}, soldOut, soldOut, "In stock Sold out>Sold out!"},
		"holds either way":    {&pb.QuerySpec{When: `text contains "Sold"`}, soldOut, soldOut, ">In stock Sold out"},
		"count is not spent":  {&pb.QuerySpec{Css: "p", Stop: &pb.StopSpec{Count: 1}}, price, price, "$9 $12>$12!"},
	} {
		t.Run(name, func(t *testing.T) {
			r, page := watchReleased(t, x.q, x.before)
			page.Body = x.after
			r.do("q", cqpb.Action_ACTION_RESUME)
			r.RunFor(10 * time.Second)
			// Another owner finds the correction made.
			r.upgradeAll()
			var told []string
			for _, n := range r.told() {
				told = append(told, n.Previous+">"+n.Text+map[bool]string{true: "!"}[n.Correction])
			}
			if got := strings.Join(told, " "); got != x.told {
				t.Errorf("told %q, want %q", got, x.told)
			}
		})
	}
}

func TestASwitchThatOnlyTheNewRulesSeeIsToldAfterAReleasedOwner(t *testing.T) {
	r, page := watchReleased(t, &pb.QuerySpec{}, "<p>A<p hidden>B")
	r.do("q", cqpb.Action_ACTION_CHECK)
	r.do("q", cqpb.Action_ACTION_RESUME)
	for _, p := range r.Live() {
		r.restart(p, false)
	}
	r.show(page, "<p>A<p>B")
	r.expect("")
	r.upgradeAll()
	r.expect("A>A,B")
}

func TestADelegatedCheckAndItsReportAreReadBothWays(t *testing.T) {
	r, page := watchReleased(t, &pb.QuerySpec{Css: "h1", Report: &pb.ReportSpec{Css: "ul"}}, "<h1>1</h1><ul><li hidden>Draft<li>A")
	for _, p := range r.Live() {
		r.restart(p, false)
	}
	page.Body = "<h1>2<b hidden>nd</b></h1><ul><li hidden>Draft<li>A"
	r.do("q", cqpb.Action_ACTION_CHECK)
	r.upgradeAll()
	owner := r.get("q").Owner
	r.Obstacle = func(p *sim.Peer, _ string) error {
		if p.Node.Ring.Self().Address == owner {
			return &fetch.StatusError{Status: http.StatusForbidden}
		}
		return nil
	}
	r.do("q", cqpb.Action_ACTION_CHECK)
	page.Body = "<h1>3</h1><ul><li hidden>Draft<li>A<li>B"
	r.do("q", cqpb.Action_ACTION_CHECK)
	r.RunFor(5 * time.Second)
	r.expect("1>2nd 2>3")
	report := strings.Split(r.told()[1].Report, "\n")
	if !slices.Contains(report, "+B") || slices.Contains(report, "-Draft") || r.metric("query_delegations_total") == 0 {
		t.Errorf("the report is %q, after %v delegations", report, r.metric("query_delegations_total"))
	}
}
