package node_test

import (
	"cmp"
	"fmt"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/cq"
	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/sim/sources"
	"github.com/peercq/peercq/internal/trie"
	"github.com/peercq/peercq/internal/wire/inboxpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// office is a simulated ring with pages to watch, and a webhook that takes everything.
type office struct {
	*sim.Cluster
	t    *testing.T
	web  *sources.Web
	sent []inbox.Message
}

type sender struct {
	o *office
	p *sim.Peer
}

func (s sender) Send(m inbox.Message, done func(error)) {
	s.o.sent = append(s.o.sent, m)
	s.p.Env().After(time.Millisecond, func() { done(nil) })
}

func newOffice(t *testing.T, seed uint64, peers int, adjust func(*sim.Peer, *node.Config)) *office {
	t.Helper()
	o := &office{t: t, web: &sources.Web{}}
	o.Cluster = sim.New(sim.Options{Seed: seed, Peers: peers, Configure: func(p *sim.Peer, cfg *node.Config) {
		cfg.Sources = o.web.Sources(p)
		cfg.Inbox.Sender = sender{o, p}
		if adjust != nil {
			adjust(p, cfg)
		}
	}})
	o.must(o.Settle())
	return o
}

func (o *office) must(err error) {
	o.t.Helper()
	if err != nil {
		o.t.Fatal(err)
	}
}

func (o *office) until(what string, holds func() bool) {
	o.t.Helper()
	if !o.RunUntil(time.Minute, holds) {
		o.t.Fatalf("after a minute it is not so that %s", what)
	}
}

func (o *office) page(name string) *sources.Page { return o.web.Page("http://" + name + ".example/") }

// watch posts a query of the page with the same name.
func (o *office) watch(user, name string) error {
	o.page(name).ContentType = "text/plain"
	o.page(name).Body = cmp.Or(o.page(name).Body, "first")
	q := &peercqv1.QuerySpec{Name: name, Url: "http://" + name + ".example/", Every: "1s", Notify: []string{"http://hook.example/" + user}}
	_, err := sim.Await(o.Cluster, func(done func([]*peercqv1.QueryOutcome, error)) {
		o.Pick().Node.Queries.Apply(user, []*peercqv1.QuerySpec{q}, cq.ApplyOptions{}, done)
	})
	return err
}

// bloat changes a page every second, to a text of 50 KB that does not compress.
func (o *office) bloat(name string, times int) {
	for range times {
		var text strings.Builder
		for text.Len() < 50_000 {
			fmt.Fprintf(&text, "%x\n", o.Rand().Uint64())
		}
		o.page(name).Body = text.String()
		o.RunFor(time.Second)
	}
}

// told counts the webhooks of a kind that a user has been sent.
func (o *office) told(user, kind string) (count int) {
	for _, m := range o.sent {
		if m.Target == "http://hook.example/"+user && m.Notification.Kind == kind {
			count++
		}
	}
	return count
}

func (o *office) counts(user string) *inboxpb.Counts {
	o.t.Helper()
	counts, err := sim.Await(o.Cluster, func(done func(*inboxpb.Counts, error)) {
		o.Pick().Node.Inbox.Count(inbox.Position(user, "default"), done)
	})
	o.must(err)
	return counts
}

func (o *office) clear(p *sim.Peer, user string) *inboxpb.ClearResponse {
	o.t.Helper()
	resp, err := sim.Await(o.Cluster, func(done func(*inboxpb.ClearResponse, error)) {
		p.Node.Inbox.Clear(inbox.Position(user, "default"), done)
	})
	o.must(err)
	return resp
}

func (o *office) remove(p *sim.Peer, user, name string) {
	o.t.Helper()
	o.must(o.Await(func(done func(error)) { p.Node.Queries.Delete(user, name, done) }))
}

func (o *office) health(p *sim.Peer) node.Health {
	o.t.Helper()
	health, err := sim.Await(o.Cluster, func(done func(node.Health, error)) {
		p.Node.Health(true, func(health node.Health) { done(health, nil) })
	})
	o.must(err)
	return health
}

func (o *office) search(user, name, words string) {
	o.t.Helper()
	to := &inboxpb.Destination{User: user, Inbox: "default", Targets: []string{"http://hook.example/" + user}}
	o.must(o.Await(func(done func(error)) {
		o.Pick().Node.Searches.Subscribe([]trie.Search{{Name: name, Query: words, To: to}}, func(errs []error) { done(errs[0]) })
	}))
}

func (o *office) publish(id, body string) {
	o.t.Helper()
	o.must(o.Await(func(done func(error)) {
		o.Pick().Node.Searches.Publish("publisher", []trie.Document{{ID: id, Fields: map[string]string{"body": body}}}, done)
	}))
}

func bytesOn(p *sim.Peer) (total int) {
	p.Records(func(_ replica.Record, data []byte) { total += len(data) })
	return total
}

func wantRefusal(t *testing.T, err error, text string) {
	t.Helper()
	if status.Code(err) != codes.ResourceExhausted || !strings.Contains(err.Error(), text) {
		t.Fatalf("want a refusal with %q, got %v", text, err)
	}
}
