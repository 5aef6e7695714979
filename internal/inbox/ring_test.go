package inbox_test

import (
	"bytes"
	"cmp"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/meter"
	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/inbox/notification"
	"github.com/peercq/peercq/internal/inbox/target"
	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/wire/inboxpb"
)

const day = 24 * time.Hour

var home = inbox.Position("ada", target.DefaultInbox)

// ring is a simulated cluster whose targets answer as respond says.
type ring struct {
	*sim.Cluster
	t       testing.TB
	log     bytes.Buffer
	respond func(inbox.Message) (after time.Duration, err error)
	// failAt, when set, is asked first, and may fail a message at one peer.
	failAt func(*sim.Peer) error
	// withoutSender is a peer that delivers nothing from its next start.
	withoutSender *sim.Peer
	attempts      []attempt
}

type attempt struct {
	inbox.Message
	at   time.Time
	err  error
	from *sim.Peer
}

type sender struct {
	*ring
	env  env.Env
	peer *sim.Peer
}

func (s sender) Send(m inbox.Message, done func(error)) {
	after, err := s.respond(m)
	if s.failAt != nil {
		err = cmp.Or(s.failAt(s.peer), err)
	}
	s.attempts = append(s.attempts, attempt{m, s.Now(), err, s.peer})
	s.env.After(after, func() { done(err) })
}

func accept(inbox.Message) (time.Duration, error) { return 10 * time.Millisecond, nil }

// newRing makes a ring. One of a single peer has a slow beat, so that days pass quickly.
func newRing(t testing.TB, peers int, adjust ...func(*inbox.Config)) *ring {
	r := &ring{t: t, respond: accept}
	r.Cluster = sim.New(sim.Options{Seed: 1, Peers: peers, Converged: true, Log: &r.log, Configure: func(p *sim.Peer, cfg *node.Config) {
		if p != r.withoutSender {
			cfg.Inbox.Sender = sender{r, p.Env(), p}
		}
		for _, fn := range adjust {
			fn(&cfg.Inbox)
		}
	}})
	if peers == 1 {
		r.Peers[0].Exit()
		r.Beat = 10 * time.Minute
		r.Peers[0].Start()
	}
	r.check(r.Settle())
	return r
}

func (r *ring) check(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func call[T any](r *ring, start func(s *inbox.Service, done func(T, error))) T {
	r.t.Helper()
	value, err := sim.Await(r.Cluster, func(done func(T, error)) { start(r.Pick().Node.Inbox, done) })
	r.check(err)
	return value
}

func (r *ring) owner() *sim.Peer { return r.PeerAt(r.Truth().Neighbours(home)[0].Address) }

func id(n int) string { return notification.ID(notification.KindEvent, "ada", "gales", fmt.Sprint(n)) }

// events makes the items numbered from first up to but excluding end.
func events(first, end int, targets ...string) (items []inbox.Item) {
	to := &inboxpb.Destination{User: "ada", Inbox: target.DefaultInbox, Targets: targets, WebhookSecret: "whsec_SECRET"}
	for n := first; n < end; n++ {
		items = append(items, inbox.Item{To: to, ID: id(n), Name: "gales", Content: inbox.NewEventContent(fmt.Sprint(n), time.Unix(1e9, 0), 0, 0)})
	}
	return items
}

func (r *ring) append(items []inbox.Item) {
	r.t.Helper()
	r.check(r.Await(func(done func(error)) { r.Pick().Node.Inbox.Append(items, done) }))
}

func (r *ring) markRead(ids ...string) int {
	return call(r, func(s *inbox.Service, done func(int, error)) { s.MarkRead(home, ids, done) })
}

func (r *ring) counts() *inboxpb.Counts {
	return call(r, func(s *inbox.Service, done func(*inboxpb.Counts, error)) { s.Count(home, done) })
}

// show writes the numbers of a page's items, with a star after those read.
func (r *ring) show(page *inboxpb.Page) string {
	notifications, err := inbox.Notifications(page)
	r.check(err)
	var text strings.Builder
	for _, n := range notifications {
		text.WriteString(n.ItemId + map[bool]string{true: "* ", false: " "}[n.Read])
	}
	return text.String()
}

func (r *ring) list(req *inboxpb.ListRequest) string {
	r.t.Helper()
	for all := ""; ; {
		page := call(r, func(s *inbox.Service, done func(*inboxpb.Page, error)) { s.List(home, req, done) })
		all += r.show(page)
		req.Cursor = page.Cursor
		if len(page.Cursor) == 0 {
			return strings.TrimSpace(all)
		}
	}
}

func (r *ring) wantList(want string) {
	r.t.Helper()
	if got := r.list(&inboxpb.ListRequest{Limit: 1000}); got != want {
		r.t.Fatalf("the inbox holds %.200q, want %.200q", got, want)
	}
}

func numbers(first, end int) string {
	var list []string
	for n := first; n < end; n++ {
		list = append(list, fmt.Sprint(n))
	}
	return strings.Join(list, " ")
}

// scrape holds metrics by their name and labels.
type scrape map[string]float64

func (s scrape) Counter(name, help string, value uint64, labels ...string) {
	s.Gauge(name, help, float64(value), labels...)
}

func (s scrape) Gauge(name, _ string, value float64, labels ...string) {
	s[strings.Join(append([]string{name}, labels...), " ")] += value
}

func (s scrape) Histogram(name, help string, h *meter.Histogram, labels ...string) {
	s.Counter(name, help, h.Count, labels...)
}

func (r *ring) wantMetric(name string, want float64) {
	r.t.Helper()
	metrics := scrape{}
	for _, p := range r.Live() {
		p.Node.Inbox.Report(metrics)
	}
	if got, ok := metrics[name]; !ok || got != want {
		r.t.Errorf("%s is %v, want %v", name, got, want)
	}
}
