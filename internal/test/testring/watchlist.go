package testring

import (
	"fmt"
	"slices"
	"time"

	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// Interval is how often a Watchlist's queries are checked.
const Interval = time.Second

// Watchlist is the product's main job at any size: queries on as many pages,
// whose prices all change together. Its peers need --host-rate 0.
type Watchlist struct {
	Names []string
	// Price is on every page. It starts at 0, and Change raises it by one.
	Price int

	t    TB
	site *Site
}

// Watch posts n queries at a peer, and waits until each has read its page.
func Watch(p *Peer, n int) *Watchlist {
	p.t.Helper()
	w := &Watchlist{t: p.t, site: NewSite(p.t)}
	var specs []*peercqv1.QuerySpec
	for i := range n {
		name := fmt.Sprint("item-", i)
		w.Names = append(w.Names, name)
		specs = append(specs, &peercqv1.QuerySpec{Name: name, Url: w.publish(name), Css: ".price", Every: Interval.String()})
	}
	for batch := range slices.Chunk(specs, 500) {
		_, err := p.Client().ApplyQueries(w.t.Context(), &peercqv1.ApplyQueriesRequest{Queries: batch})
		Must(w.t, err)
	}
	w.AwaitState(p)
	return w
}

func (w *Watchlist) publish(name string) string {
	return w.site.Set("/"+name, fmt.Sprintf(`<h1>%s</h1><p class="price">%d</p>`, name, w.Price))
}

// Change raises every price.
func (w *Watchlist) Change() {
	w.Price++
	for _, name := range w.Names {
		w.publish(name)
	}
}

// Checks lists when a query's page was fetched.
func (w *Watchlist) Checks(name string) []time.Time { return w.site.Visits("/" + name) }

// AwaitChecks waits until every page has been fetched n more times.
func (w *Watchlist) AwaitChecks(n int) {
	w.t.Helper()
	before := map[string]int{}
	for _, name := range w.Names {
		before[name] = len(w.Checks(name))
	}
	Eventually(w.t, func() error {
		i := slices.IndexFunc(w.Names, func(name string) bool { return len(w.Checks(name)) < before[name]+n })
		return Expect(i < 0, "%s is not being checked", w.Names[max(i, 0)])
	})
}

// AwaitState waits until the peer lists every query with the present price.
func (w *Watchlist) AwaitState(p *Peer) {
	w.t.Helper()
	Eventually(w.t, func() error {
		listed := 0
		for req := (&peercqv1.ListQueriesRequest{PageSize: 1000, Search: "item-"}); ; {
			page, err := p.Client().ListQueries(w.t.Context(), req)
			if err != nil {
				return err
			}
			for _, query := range page.Queries {
				if listed++; query.Text != fmt.Sprint(w.Price) {
					return fmt.Errorf("want the price %d in %v", w.Price, query)
				}
			}
			if req.PageToken = page.NextPageToken; req.PageToken == "" {
				return Expect(listed == len(w.Names), "%d of %d queries are listed", listed, len(w.Names))
			}
		}
	})
}

// AwaitTold waits until the inbox tells of every change so far. It fails at
// once on a change that is told twice, and on any other notification.
func (w *Watchlist) AwaitTold(p *Peer) {
	w.t.Helper()
	Eventually(w.t, func() error {
		told := map[string]bool{}
		for req := (&peercqv1.ListNotificationsRequest{PageSize: 1000}); ; {
			page, err := p.Client().ListNotifications(w.t.Context(), req)
			if err != nil {
				return err
			}
			for _, n := range page.Notifications {
				if told[n.Name+" "+n.Text] || n.Kind != "change" || fmt.Sprint(n.GetValue()-1) != n.Previous {
					w.t.Fatalf("a notification is repeated or wrong: %v", n)
				}
				told[n.Name+" "+n.Text] = true
			}
			if req.PageToken = page.NextPageToken; req.PageToken == "" {
				return Expect(len(told) == w.Price*len(w.Names), "%d of %d changes are told", len(told), w.Price*len(w.Names))
			}
		}
	})
}
