package e2e

import (
	"fmt"
	"slices"
	"testing"

	"github.com/peercq/peercq/internal/test/testring"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// rereadKinds are sources that today's rules read otherwise than the release's.
var rereadKinds = []struct {
	flags []string
	page  func(version int) string
}{
	{nil, func(v int) string {
		return fmt.Sprintf("<p>Edition %d<p hidden>Draft</p><noscript>Index</noscript>", v)
	}},
	{nil, func(v int) string { return fmt.Sprintf(`<?xml version="1.0"?><depth unit="m">%d</depth>`, v) }},
	{[]string{"--feed", "--keep", "Hills"}, func(v int) string {
		items := "<item><guid>old</guid><title>Passed over so far</title><category>Hills</category></item>"
		for i := range v + 1 {
			items = fmt.Sprintf("<item><title>Hills %d</title><link>https://a.example/</link><pubDate>day %[1]d</pubDate></item>", i) + items
		}
		return "<rss><channel>" + items + "</channel></rss>"
	}},
}

// reread is a ring whose queries have each had version changes to tell.
type reread struct {
	t       *testing.T
	ring    *testring.Ring
	site    *testring.Site
	version int
}

const rereadQueries = 18

func (r *reread) publish(i int) string {
	return r.site.Set(fmt.Sprint("/", i), rereadKinds[i%len(rereadKinds)].page(r.version))
}

// changeAndVerify has every page checked as it is, and then changed once.
func (r *reread) changeAndVerify(at *testring.Peer) {
	r.t.Helper()
	visits := func(i int) int { return len(r.site.Visits(fmt.Sprint("/", i))) }
	var before [rereadQueries]int
	for i := range before {
		before[i] = visits(i)
	}
	for i := range before {
		testring.Eventually(r.t, func() error { return testring.Expect(visits(i) >= before[i]+2, "page %d is not checked", i) })
	}
	r.version++
	for i := range rereadQueries {
		r.publish(i)
	}
	testring.Eventually(r.t, func() error {
		queries, err := at.Client().ListQueries(r.t.Context(), &peercqv1.ListQueriesRequest{})
		if err != nil {
			return err
		}
		for _, q := range queries.Queries {
			isCurrent := slices.ContainsFunc([]string{"Edition %d", "%d", "Hills %d"}, func(format string) bool {
				var version int
				_, err := fmt.Sscanf(q.Text, format, &version)
				return err == nil && version == r.version
			})
			if q.Name != "price" && (!isCurrent || int(q.Notifications) != r.version) {
				return fmt.Errorf("%s has told %d of %d changes, and reads %q", q.Name, q.Notifications, r.version, q.Text)
			}
		}
		return nil
	})
}

func TestBetterReadingTellsNoChangeAndSwallowsNone(t *testing.T) {
	t.Parallel()
	r := &reread{t: t, ring: testring.StartReleased(t, 3, "--host-rate", "0"), site: testring.NewSite(t)}
	peers := r.ring.Peers
	for i := range rereadQueries {
		peers[0].Ctl(append([]string{"cq", "add", fmt.Sprint("q", i), r.publish(i), "--every", "1s"}, rereadKinds[i%len(rereadKinds)].flags...)...)
	}
	peers[0].Ctl("cq", "add", "price", r.site.Set("/price", "<p><b hidden>$9</b> $12"), "--css", "p", "--every", "1s")
	r.changeAndVerify(peers[0])

	peers[0].Upgrade()
	peers[1].Upgrade()
	r.ring.Settle()
	r.changeAndVerify(peers[2])

	// The last released peer comes to own what an upgraded one has written.
	for _, p := range peers[:2] {
		p.Terminate()
		testring.Settle(r.ring.Running()...)
		r.changeAndVerify(peers[2])
		p.Start()
		r.ring.Settle()
	}
	peers[2].Upgrade()
	r.ring.Settle()
	r.changeAndVerify(peers[2])

	type told struct {
		Name, Text string
		Correction bool
	}
	testring.Eventually(t, func() error {
		all := testring.Lines[told](t, peers[2].Ctl("inbox", "list", "--limit", "1000", "-o", "json"))
		ofPrice := slices.DeleteFunc(slices.Clone(all), func(n told) bool { return n.Name != "price" })
		right := slices.Equal(ofPrice, []told{{"price", "$12", true}}) && len(all) == rereadQueries*r.version+1
		return testring.Expect(right, "%d notifications, and of the price %v", len(all), ofPrice)
	})
}
