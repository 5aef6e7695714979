package e2e

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/peercq/peercq/internal/test/testring"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const (
	// With four peers each record is missing from one, so requests must travel.
	upgradePeers = 4
	// Each kind of query comes this many times, to reach old and new peers alike.
	upgradeCopies = 8
)

func TestAReleasedRingIsUpgradedPeerByPeerUnderLoad(t *testing.T) {
	t.Parallel()
	u := &upgrade{
		t:    t,
		ring: testring.StartReleased(t, upgradePeers, "--host-rate", "0"),
		site: testring.NewSite(t),
		hook: newInboxReceiver(t, http.StatusOK),

		subscribed: map[string]int{},
	}
	u.postQueries()
	u.commandEveryPeer()
	u.underLoad(func() {})
	u.verify()

	for i, p := range u.ring.Peers {
		t.Logf("upgrading peer %d of %d, at %s", i+1, upgradePeers, p.Address)
		u.underLoad(func() {
			if i == 1 {
				// This one crashes, so that an old and a new peer must take over unasked.
				p.Kill()
				u.awaitRounds(1)
			}
			p.Upgrade()
			u.ring.Settle()
		})
		u.verify()
		u.commandEveryPeer()
	}

	u.mendFailingSources()
	u.underLoad(func() {})
	u.verify()
}

// upgrade is a ring with a model of what its user must see.
type upgrade struct {
	t    *testing.T
	ring *testring.Ring
	site *testring.Site
	hook *inboxReceiver

	load
	queries []*modelQuery
	// subscribed has, for each saved search and filter, how many items had been
	// published before it.
	subscribed map[string]int
	// registered names are both content and values of one index key.
	registered []string
}

// modelQuery is what a query must have told and seen.
type modelQuery struct {
	name, kind, state string
	// text is the last that it has read.
	text string
	// told has its notifications, as describeTold words them.
	told []string
	// seen has the texts of its history, the oldest first.
	seen []string
}

func describeTold(kind, previous, text string) string {
	if kind != "change" {
		return kind
	}
	return previous + " → " + text
}

// show puts up a query's page for a round, and adds to the model what follows.
func (u *upgrade) show(q *modelQuery, round int) (url string) {
	var page, text string
	var fires bool
	switch q.kind {
	case "text", "paused":
		text = fmt.Sprint("Édition ", round)
		page = "<h1>Terms</h1><p>" + text + "</p>"
		fires = q.text != ""
	case "number":
		// The price dips below the bound in every other round.
		fires = round%2 == 1
		text = fmt.Sprintf("$1,%03d.50", round)
		if fires {
			text = fmt.Sprintf("$%d.50", round)
		}
		page = "<h1>Camera</h1><p>" + text + "</p>"
	case "steady":
		// Its condition holds from the start, and must not fire again at a new peer.
		text = "$5.00"
		page = fmt.Sprintf("<h1>Visitor %d</h1><p>%s</p>", round, text)
		fires = true
	case "feed":
		return u.showFeed(q, round)
	case "failing":
		return u.site.Set("/", "") + q.name
	}
	if q.state == "active" && text != q.text {
		if fires {
			q.told = append(q.told, describeTold("change", q.text, text))
		}
		q.text = text
		q.seen = append(q.seen, text)
	}
	return u.site.Set("/"+q.name, page)
}

func (u *upgrade) showFeed(q *modelQuery, round int) (url string) {
	var items strings.Builder
	for i := round; i >= 0; i-- {
		fmt.Fprintf(&items, "<item><guid>%d</guid><title>Story %[1]d</title></item>", i)
	}
	if round > 0 {
		q.told = append(q.told, describeTold("change", "", fmt.Sprint("Story ", round)))
	}
	return u.site.Set("/"+q.name, `<rss version="2.0"><channel><title>News</title>`+items.String()+`</channel></rss>`)
}

func (u *upgrade) notifyFlags() []string {
	return []string{"--notify", u.hook.url, "--webhook-secret", inboxSecret}
}

func (u *upgrade) addQuery(at *testring.Peer, kind string) *modelQuery {
	q := &modelQuery{name: fmt.Sprint(kind, "-", len(u.queries)), kind: kind, state: "active"}
	flags := []string{"--css", "p"}
	switch kind {
	case "number", "steady":
		flags = append(flags, "--when", "value < 1000")
	case "feed":
		flags = []string{"--feed"}
	case "failing":
		q.state = "failing"
		q.told = []string{"failing"}
	}
	u.queries = append(u.queries, q)
	at.Ctl(slices.Concat([]string{"cq", "add", q.name, u.show(q, u.round), "--every", "1s"}, flags, u.notifyFlags())...)
	return q
}

func (u *upgrade) postQueries() {
	for i := range upgradeCopies {
		for _, kind := range []string{"text", "number", "steady", "feed", "failing"} {
			u.addQuery(u.ring.Peers[i%upgradePeers], kind)
		}
	}
}

// commandEveryPeer gives each kind of command at each peer, old or new. Later
// calls of verify show that what they did lasts.
func (u *upgrade) commandEveryPeer() {
	peers := u.ring.Peers
	var added []*modelQuery
	for _, p := range peers {
		added = append(added, u.addQuery(p, "paused"))
		p.Ctl("cq", "add", "removed", u.site.Set("/removed", "1"), "--every", "1h")
		p.Ctl("cq", "check", "removed")
		p.Ctl("cq", "rm", "removed")

		name := fmt.Sprint("item-", len(u.registered))
		u.registered = append(u.registered, name)
		p.Ctl("content", "register", name, "city=Oslo")
		p.Ctl("index", "put", "mirrors", name)
	}
	testring.Eventually(u.t, func() error { return u.compareQueries(peers[0]) })
	for i, q := range added {
		peers[(i+1)%len(peers)].Ctl("cq", "pause", q.name)
		q.state = "paused"
	}

	// The longest pause ends, and what changed meanwhile is told as one change.
	resumed := u.queries[slices.IndexFunc(u.queries, func(q *modelQuery) bool { return q.state == "paused" })]
	peers[len(u.registered)/len(peers)%len(peers)].Ctl("cq", "resume", resumed.name)
	resumed.state = "active"
	u.show(resumed, u.round)

	// The first peer is the first to be new, and the last one the last.
	for _, p := range []*testring.Peer{peers[0], peers[len(peers)-1]} {
		u.subscribe(p, "doc", "title:(tripod NEAR/3 sale)")
		u.subscribe(p, "event", "city = Oslo AND wind >= 20")
	}
	testring.Eventually(u.t, func() error { return u.compareQueries(peers[0]) })
}

func (u *upgrade) subscribe(at *testring.Peer, group, text string) {
	name := fmt.Sprint(group, "-", len(u.subscribed))
	u.subscribed[name] = u.published
	at.Ctl(append([]string{group, "subscribe", name, text}, u.notifyFlags()...)...)
}

func (u *upgrade) mendFailingSources() {
	for _, q := range u.queries {
		if q.kind == "failing" {
			q.kind = "text"
			q.state = "active"
			q.told = append(q.told, "recovered")
			u.show(q, u.round)
		}
	}
	testring.Eventually(u.t, func() error { return u.compareQueries(u.ring.Peers[0]) })
}

// verify compares what every peer shows with the model.
func (u *upgrade) verify() {
	u.t.Helper()
	var ids []string
	for i, p := range u.ring.Peers {
		status, err := p.Status()
		testring.Must(u.t, err)
		if (status.Version == testring.ReleasedVersion) == (p.Peerd == testring.Today) {
			u.t.Fatalf("%s runs the version %s", p.Address, status.Version)
		}
		testring.Eventually(u.t, func() error { return u.compareQueries(p) })
		ids = u.awaitTold(p)
		u.verifyFinding(p)
		for j, q := range u.queries {
			if j%upgradePeers == i {
				u.verifyHistory(p, q)
			}
		}
	}
	if delivered := u.hook.await(u.t, http.StatusOK, len(ids)); !slices.Equal(delivered, ids) {
		u.t.Fatalf("the webhook got the ids %q, and the inbox has %q", delivered, ids)
	}
	u.t.Logf("after %d rounds, %d queries and %d subscriptions have told %d things", u.round, len(u.queries), len(u.subscribed), len(ids))
}

// compareQueries reports a query whose state or text is not the model's.
func (u *upgrade) compareQueries(at *testring.Peer) error {
	page, err := at.Client().ListQueries(u.t.Context(), &peercqv1.ListQueriesRequest{PageSize: 1000})
	if err != nil {
		return err
	}
	if len(page.Queries) != len(u.queries) {
		return fmt.Errorf("%s lists %d queries, want %d", at.Address, len(page.Queries), len(u.queries))
	}
	for _, got := range page.Queries {
		i := slices.IndexFunc(u.queries, func(q *modelQuery) bool { return q.name == got.Name })
		if i < 0 {
			return fmt.Errorf("%s lists a query that was removed: %v", at.Address, got)
		}
		want := u.queries[i]
		current := got.Text == want.text
		if want.kind == "feed" {
			current = strings.Contains(got.Text, fmt.Sprint("Story ", u.round))
		}
		if got.State != want.state || !current {
			return fmt.Errorf("%s shows %v, want %+v", at.Address, got, want)
		}
	}
	return nil
}

// awaitTold waits until the inbox holds all that the model has, and returns its
// ids in order. It fails at once on a notification that is false or repeated.
func (u *upgrade) awaitTold(at *testring.Peer) (ids []string) {
	u.t.Helper()
	want := map[string][]string{}
	for _, q := range u.queries {
		want[q.name] = q.told
	}
	for name, first := range u.subscribed {
		for item := first; item < u.published; item++ {
			if isMatch(item) {
				want[name] = append(want[name], fmt.Sprint(item))
			}
		}
	}
	type row struct {
		ID, Name, Kind, Previous, Text string
		ItemID                         string `json:"item_id"`
	}
	testring.Eventually(u.t, func() error {
		ids = nil
		got := map[string][]string{}
		for _, n := range testring.Lines[row](u.t, at.Ctl("inbox", "list", "-o", "json")) {
			told := describeTold(n.Kind, n.Previous, n.Text)
			if n.Kind == "document" || n.Kind == "event" {
				told = n.ItemID
			}
			if !slices.Contains(want[n.Name], told) || slices.Contains(got[n.Name], told) {
				u.t.Fatalf("told falsely or twice: %+v\nafter %q\nwant %q", n, got[n.Name], want[n.Name])
			}
			got[n.Name] = append(got[n.Name], told)
			ids = append(ids, n.ID)
		}
		for name := range want {
			if len(got[name]) < len(want[name]) {
				return fmt.Errorf("%s has told %q, want %q", name, got[name], want[name])
			}
		}
		return nil
	})
	slices.Sort(ids)
	return ids
}

func (u *upgrade) verifyHistory(at *testring.Peer, q *modelQuery) {
	u.t.Helper()
	if q.kind == "feed" {
		return
	}
	page, err := at.Client().ListQueryHistory(u.t.Context(), &peercqv1.ListQueryHistoryRequest{Name: q.name, PageSize: 1000})
	testring.Must(u.t, err)
	var seen []string
	for _, entry := range slices.Backward(page.Entries) {
		if entry.Kind != "failing" && entry.Kind != "recovered" {
			seen = append(seen, entry.Text)
		}
	}
	if !slices.Equal(seen, q.seen) {
		u.t.Fatalf("the history of %s is %v, want the texts %q", q.name, page.Entries, q.seen)
	}
}

func (u *upgrade) verifyFinding(at *testring.Peer) {
	u.t.Helper()
	want := slices.Sorted(slices.Values(u.registered))
	located := contentLocate(u.t, at, "city", "Oslo")
	slices.Sort(located)
	if !slices.Equal(located, want) {
		u.t.Fatalf("%s locates %q, want %q", at.Address, located, want)
	}
	// A cache may lag behind the index for a moment.
	testring.Eventually(u.t, func() error {
		values, _ := indexGet(u.t, at, "mirrors")
		slices.Sort(values)
		return testring.Expect(slices.Equal(values, want), "%s has the index entries %q, want %q", at.Address, values, want)
	})
}
