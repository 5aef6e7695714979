package trie_test

import (
	"fmt"
	"maps"
	"slices"
	"testing"

	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/inbox/notification"
	"github.com/peercq/peercq/internal/inbox/target"
	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/trie"
	"github.com/peercq/peercq/internal/wire/inboxpb"
)

const user = "ada"

// testRing is a simulated ring with one user's inbox.
type testRing struct {
	*sim.Cluster
	t         *testing.T
	published int
}

func newRing(t *testing.T, options sim.Options, adjust func(*trie.Config)) *testRing {
	options.Seed, options.Converged, options.IdentifiersPerDonation = 1, true, 4
	options.Configure = func(_ *sim.Peer, cfg *node.Config) { adjust(&cfg.Searches) }
	return &testRing{Cluster: sim.New(options), t: t}
}

func defaults(*trie.Config) {}

func (r *testRing) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

// subscribe takes queries by name.
func (r *testRing) subscribe(queries map[string]string) {
	r.t.Helper()
	var searches []trie.Search
	for _, name := range slices.Sorted(maps.Keys(queries)) {
		searches = append(searches, trie.Search{Name: name, Query: queries[name], To: &inboxpb.Destination{User: user, Inbox: target.DefaultInbox}})
	}
	errs, err := sim.Await(r.Cluster, func(done func([]error, error)) {
		r.Pick().Node.Searches.Subscribe(searches, func(errs []error) { done(errs, nil) })
	})
	for _, err := range append(errs, err) {
		r.must(err)
	}
}

func (r *testRing) unsubscribe(name string) {
	r.t.Helper()
	r.must(r.Await(func(done func(error)) { r.Pick().Node.Searches.Unsubscribe(user, name, done) }))
}

func (r *testRing) tryPublish(p *sim.Peer, doc trie.Document) error {
	return r.Await(func(done func(error)) { p.Node.Searches.Publish(user, []trie.Document{doc}, done) })
}

// publish returns the new document's id.
func (r *testRing) publish(p *sim.Peer, fields map[string]string) string {
	r.t.Helper()
	r.published++
	doc := trie.Document{ID: fmt.Sprint("d", r.published), Fields: fields}
	r.must(r.tryPublish(p, doc))
	return doc.ID
}

func body(text string) map[string]string { return map[string]string{"body": text} }

// notified is the ids in an inbox.
type notified map[string]bool

func (n notified) has(name, document string) bool {
	return n[notification.ID(notification.KindDocument, user, name, user, document)]
}

func (r *testRing) inbox() notified {
	r.t.Helper()
	ids := notified{}
	for req := (&inboxpb.ListRequest{Limit: 1000}); ; {
		page, err := sim.Await(r.Cluster, func(done func(*inboxpb.Page, error)) {
			r.Pick().Node.Inbox.List(inbox.Position(user, target.DefaultInbox), req, done)
		})
		r.must(err)
		for _, note := range page.Notes {
			ids[note.Id] = true
		}
		if req.Cursor = page.Cursor; len(req.Cursor) == 0 {
			return ids
		}
	}
}

// each reads one number from every live peer.
func (r *testRing) each(read func(*trie.Service) uint64) (values []uint64) {
	for _, p := range r.Live() {
		values = append(values, read(p.Node.Searches))
	}
	return values
}

func (r *testRing) sum(read func(*trie.Service) uint64) (total uint64) {
	for _, value := range r.each(read) {
		total += value
	}
	return total
}

func visits(s *trie.Service) uint64 { return s.Stats.Visits }
func routed(s *trie.Service) uint64 { return s.Stats.RoutedMessages }
func held(s *trie.Service) uint64   { return uint64(s.Held()) }

func (r *testRing) owner(word string) *sim.Peer {
	return r.PeerAt(r.Truth().Owner(trie.Position(word)).Address)
}
