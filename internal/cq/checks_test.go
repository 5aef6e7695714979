package cq_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/sim/sources"
	pb "github.com/peercq/peercq/proto/peercq/v1"
)

func TestAChangeIsToldWithinAnInterval(t *testing.T) {
	r := threePeers(t)
	page := r.Page(shop)
	page.Body = `<p class=price>€ 120</p>`
	r.apply(&pb.QuerySpec{Name: "camera", Url: shop, Css: ".price", When: "value < 100", Every: "1s", Labels: map[string]string{"team": "purchasing"}})
	r.RunFor(200 * time.Millisecond)
	if q := r.get("camera"); q.State != "active" || q.GetValue() != 120 || q.LastCheck == nil || q.Executor == "" || q.Placement.Reason == "" {
		t.Fatalf("after the first check: %v", q)
	}
	page.Body = `<p class=price>€ 99</p>`
	r.RunFor(1200 * time.Millisecond)
	r.expect("€ 120>€ 99")
	if n := r.told()[0]; n.Name != "camera" || n.Url != shop || n.GetValue() != 99 || !strings.Contains(n.Diff, "-€ 120\n+€ 99") || n.Labels["team"] != "purchasing" {
		t.Errorf("told %v", n)
	}
}

func TestNoNewsIsNeitherParsedNorWrittenNorSent(t *testing.T) {
	r := threePeers(t)
	page := r.Page(shop)
	page.Body = "<b>same</b>"
	r.apply(&pb.QuerySpec{Name: "q", Url: shop, Css: "b", Every: "1s"})
	r.RunFor(3 * time.Second)
	counts := func() string {
		return fmt.Sprint(r.metric("records_changed_total/cause/written"), r.metric("query_checks_total/result/reported"))
	}
	before := counts()
	r.RunFor(10 * time.Second)
	if parsed := r.metric("query_fetches_total/result/parsed"); parsed != 1 {
		t.Errorf("the same body was parsed %v times", parsed)
	}
	r.show(page, "<b>same</b> advert 1", "<b>same</b> advert 2")
	if after := counts(); after != before || len(page.Visits) < 16 {
		t.Errorf("writes and reports went from %s to %s in %d checks", before, after, len(page.Visits))
	}
	if age := r.Now().Sub(r.get("q").LastCheck.AsTime()); age > 1100*time.Millisecond {
		t.Errorf("the last check is shown as %v ago", age)
	}
}

func TestQueriesOnOneURLShareOneFetch(t *testing.T) {
	r := threePeers(t)
	page := r.Page(shop)
	var queries []*pb.QuerySpec
	for i := range 500 {
		page.Body += fmt.Sprintf("<p id=p%d>%d</p>", i, i)
		queries = append(queries, &pb.QuerySpec{Name: fmt.Sprint("q", i), Url: shop, Css: fmt.Sprint("#p", i), When: fmt.Sprint("value > ", i), Every: []string{"2s", "6s"}[i%2]})
	}
	r.apply(queries...)
	r.RunFor(10 * time.Second)
	page.Visits, page.Body = nil, strings.Replace(page.Body, ">7<", ">8<", 1)
	r.RunFor(60 * time.Second)
	if len(page.Visits) != 30 {
		t.Errorf("30 intervals took %d fetches", len(page.Visits))
	}
	r.expect("7>8")
}

func TestValidatorsHideNothing(t *testing.T) {
	r := threePeers(t)
	page := r.Page(shop)
	page.ETag, page.Body = true, "<b>1</b><i>x</i>"
	r.apply(&pb.QuerySpec{Name: "first", Url: shop, Css: "b", Every: "1s", Confirm: 2})
	r.RunFor(4 * time.Second)
	if !page.Visits[len(page.Visits)-1].NotModified {
		t.Fatal("the ETag is not used")
	}

	r.apply(&pb.QuerySpec{Name: "late", Url: shop, Css: "i", Every: "1h"})
	r.RunFor(2 * time.Second)
	if q := r.get("late"); q.Text != "x" {
		t.Errorf("the group's ETag left a new query with %v", q)
	}

	// A failed extraction goes on failing, and a change is confirmed, although the page stays the same.
	r.show(page, "<i>x</i>", "<i>x</i>", "<b>2</b><i>x</i>", "<b>2</b><i>x</i>")
	r.expect("failing recovered 1>2")
}

func gaps(visits []sources.Visit) (seconds []int) {
	for i := 1; i < len(visits); i++ {
		seconds = append(seconds, int(visits[i].Time.Sub(visits[i-1].Time).Round(time.Second)/time.Second))
	}
	return seconds
}

func TestAFailingSourceIsLeftAlone(t *testing.T) {
	r := threePeers(t)
	page := r.Page(shop)
	r.apply(&pb.QuerySpec{Name: "q", Url: shop, Every: "1s"})
	page.Body = "a"
	r.RunFor(2 * time.Second)
	page.Status, page.Visits = 503, nil
	r.RunFor(30 * time.Second)
	if got := gaps(page.Visits); !slices.Equal(got, []int{1, 1, 1, 2, 4, 8, 8}) {
		t.Errorf("gaps of %v s", got)
	}
	if q := r.get("q"); q.State != "failing" || q.Text != "a" || q.Failures != 8 || !strings.Contains(q.Error, "503") {
		t.Errorf("%v", q)
	}
	page.Status = 0
	r.RunFor(10 * time.Second)
	page.Status, page.RetryAfter, page.Visits = 429, 20*time.Second, nil
	r.RunFor(time.Second)
	page.Status = 0
	r.RunFor(22 * time.Second)
	if got := gaps(page.Visits); got[0] != 21 || got[1] != 1 {
		t.Errorf("after Retry-After, gaps of %v s", got)
	}
	r.expect("failing recovered")
}

func TestReports(t *testing.T) {
	r := threePeers(t)
	page, details := r.Page(shop), r.Page(shop+"/details")
	page.Body, details.Body = "<b>1</b><i>red</i>", "heavy"
	r.apply(&pb.QuerySpec{Name: "same", Url: shop, Css: "b", Every: "1s", Report: &pb.ReportSpec{Css: "i"}},
		&pb.QuerySpec{Name: "other", Url: shop, Css: "b", Every: "1s", Report: &pb.ReportSpec{Url: shop + "/details"}})
	r.show(page, page.Body, "<b>2</b><i>red</i>", "<b>2</b><i>green</i>")
	details.Body = "light"
	r.show(page, "<b>3</b><i>blue</i>")
	last := map[string]string{}
	for _, n := range r.told() {
		last[n.Name] = n.Report
	}
	if !strings.HasSuffix(last["same"], "-red\n+blue\n") || !strings.HasSuffix(last["other"], "-heavy\n+light\n") || len(details.Visits) != 2 {
		t.Errorf("%q after %d fetches of the details", last, len(details.Visits))
	}
}

func TestChecksAreSpreadAfterARestartToo(t *testing.T) {
	r := threePeers(t)
	pages := r.applyDistinct(300, "1m")
	r.RunFor(5 * time.Second)
	for _, p := range r.Peers {
		p.PowerLoss()
		p.Start()
	}
	r.must(r.Settle())
	for _, page := range pages {
		page.Visits = nil
	}
	restarted := r.Now()
	r.RunFor(65 * time.Second)
	perSecond := make([]int, 66)
	for i, page := range pages {
		if len(page.Visits) == 0 {
			t.Fatalf("query %d was not checked", i)
		}
		perSecond[page.Visits[0].Time.Sub(restarted)/time.Second]++
	}
	if slices.Max(perSecond) > 15 {
		t.Errorf("checks in each second: %v", perSecond)
	}
	r.expect("")
}

func TestCronAndStopNeedNoCheck(t *testing.T) {
	r := threePeers(t)
	page := r.Page(shop)
	page.Body = "a"
	r.apply(&pb.QuerySpec{Name: "q", Url: shop, Cron: "* * * * *", Stop: &pb.StopSpec{After: "150s"}})
	r.RunFor(149 * time.Second)
	r.expect("")
	r.RunFor(2 * time.Second)
	r.expect("stopped")
	checks := len(page.Visits)
	r.RunFor(2 * time.Minute)
	for _, visit := range page.Visits[1:] {
		if visit.Time.Second() != 0 {
			t.Errorf("a check at %v", visit.Time)
		}
	}
	if q := r.get("q"); checks < 3 || len(page.Visits) != checks || q.State != "stopped" || q.Executor != "" {
		t.Errorf("%d and then %d checks; %v", checks, len(page.Visits), q)
	}
}

func TestEntriesThatComeToShareALinkAreToldOnce(t *testing.T) {
	r := threePeers(t)
	feed := func(titles ...string) string {
		const link = "<link>/status</link>"
		return "<rss><item>" + link + "<title>" + strings.Join(titles, "</title></item><item>"+link+"<title>") + "</title></item></rss>"
	}
	page := r.Page(shop)
	page.Body = feed("Down")
	r.apply(&pb.QuerySpec{Name: "status", Url: shop, Feed: true, Every: "1s"})
	r.show(page, feed("Down"), feed("Up", "Down"), feed("Up"))
	r.expect(">Up,http://shop.example/status")
}

func TestFirstChecksWaitForASlowDisk(t *testing.T) {
	r := newRing(t, sim.Options{Seed: 1, Peers: 1})
	r.applyDistinct(1500, "1d")
	r.Peers[0].Disk.SyncTime = 3 * time.Second
	r.RunFor(3 * time.Second)
	active := func() float64 { return r.metric("queries_owned/state/active") }
	if held := r.metric("query_checks_total/result/reported") - active(); held > 300 {
		t.Errorf("the texts of %v checks are held in memory", held)
	}
	if r.RunFor(30 * time.Second); active() != 1500 {
		t.Errorf("%v queries have had their first check", active())
	}
}

func TestAFeedTooLargeToReportFails(t *testing.T) {
	r := threePeers(t)
	var feed strings.Builder
	for i := range 2700 {
		fmt.Fprintf(&feed, `,{"url":"#%d"}`, i)
	}
	long := shop + strings.Repeat("a", 950) // which each link inherits
	r.Page(long).Body = `{"items":[` + feed.String()[1:] + `]}`
	r.apply(&pb.QuerySpec{Name: "q", Url: long, Feed: true, Every: "1d"})
	r.RunFor(time.Second)
	if q := r.get("q"); q.Failures != 1 || !strings.Contains(q.Error, "choose fewer") {
		t.Errorf("got %v", q)
	}
}
