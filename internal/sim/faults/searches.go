package faults

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/inbox/notification"
	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/trie"
	"github.com/peercq/peercq/internal/trie/oracle"
	"github.com/peercq/peercq/internal/trie/query"
	"github.com/peercq/peercq/internal/wire/inboxpb"
	"github.com/peercq/peercq/internal/wire/triepb"
)

const (
	searchUser    = "model"
	searchInboxes = 3
	// By then no copy of a document is still on its way.
	searchEchoTime = 30 * time.Second
)

// searches checks promise 3 on saved searches against the naive evaluator, with
// every method of publishing and with words that split and merge all the time.
type searches struct {
	names     [24]searchName
	documents []*searchDocument
}

type searchName struct {
	Register
	// written holds every query that the name was given, and nil for a deletion.
	written []*searchVersion
}

type searchVersion struct {
	text string
	expr query.Expr
	// weights holds those of each copy that was on a disk at the acknowledgement.
	weights []query.Weights
}

type searchDocument struct {
	trie.Document
	words oracle.Document
	// For each name, when the publication began: what it may have been, and how
	// often it had been written.
	possible [][]string
	written  []int
	// owed lists the names that the acknowledgement promises a match for.
	owed []int
	// exact says that no search which was gone by the beginning may match.
	exact bool
}

func (*searches) Configure(p *sim.Peer, cfg *node.Config) {
	c := &cfg.Searches
	c.Method, c.CacheSize = []trie.Method{trie.Recursive, trie.Iterative}[p.Index/2%2], []int{8, 100, 0}[p.Index%3]
	c.Hot, c.Window, c.Shards = 3, 2*time.Second, 1+p.Index%2
}

func searchInbox(name int) string { return fmt.Sprint("inbox", name%searchInboxes) }

func (w *searches) Step(r *Run) {
	g := oracle.Generator{Rand: r.Rand(), Words: 10}
	if i, p := r.Rand().IntN(len(w.names)), r.Pick(); p != nil && w.names[i].Idle(r) {
		w.change(r, g, p, i)
	}
	if p := r.Pick(); p != nil {
		w.publish(r, g, p)
	}
}

func (w *searches) change(r *Run, g oracle.Generator, p *sim.Peer, i int) {
	name, version := &w.names[i], &searchVersion{}
	switch action := r.Rand().IntN(8); {
	case action == 0:
		name.written = append(name.written, nil)
		p.Node.Searches.Unsubscribe(searchUser, recordName(i), name.Write(r, p, absent))
		return
	case action < 3 && len(name.written) > 0 && name.written[len(name.written)-1] != nil:
		last := name.written[len(name.written)-1]
		version.text, version.expr = last.text, last.expr
	default:
		version.text, version.expr = g.Query()
	}
	name.written = append(name.written, version)
	done := name.Write(r, p, version.text)
	search := trie.Search{Name: recordName(i), Query: version.text, To: &inboxpb.Destination{User: searchUser, Inbox: searchInbox(i)}}
	p.Node.Searches.Subscribe([]trie.Search{search}, func(errs []error) {
		if done(errs[0]); errs[0] == nil {
			version.readWeights(r, search.Name)
		}
	})
}

func (v *searchVersion) hasWeights() bool {
	return query.Freeze(v.expr, func(string) float64 { return 1 }) != nil
}

func (v *searchVersion) readWeights(r *Run, name string) {
	if !v.hasWeights() {
		return
	}
	for _, p := range r.Peers {
		p.Records(func(record replica.Record, _ []byte) {
			var sub triepb.Subscription
			if record.Key.Space == replica.SearchSpaces && proto.Unmarshal(record.Value, &sub) == nil && sub.Name == name && sub.Query == v.text &&
				!slices.ContainsFunc(v.weights, func(known query.Weights) bool { return maps.Equal(known, sub.Weights) }) {
				v.weights = append(v.weights, sub.Weights)
			}
		})
	}
}

func (v *searchVersion) bounds(doc oracle.Document) (must, may bool) {
	if !v.hasWeights() {
		return oracle.Search{Expr: v.expr}.Bounds(doc)
	}
	must, may = len(v.weights) > 0, len(v.weights) == 0
	for _, weights := range v.weights {
		always, sometimes := oracle.Search{Expr: v.expr, Weights: weights}.Bounds(doc)
		must, may = must && always, may || sometimes
	}
	return must, may
}

func (w *searches) publish(r *Run, g oracle.Generator, p *sim.Peer) {
	doc := &searchDocument{Document: trie.Document{ID: fmt.Sprint("d", len(w.documents)), Fields: g.Fields()}}
	doc.words, w.documents = oracle.Tokenize(doc.Fields), append(w.documents, doc)
	for i := range w.names {
		doc.possible, doc.written = append(doc.possible, w.names[i].Possible()), append(doc.written, len(w.names[i].written))
	}
	began := r.Mark()
	r.After(searchEchoTime, func() { doc.exact = r.WholeSince(began) })
	p.Node.Searches.Publish(searchUser, []trie.Document{doc.Document}, func(err error) {
		whole := r.WholeSince(began)
		if err != nil || !whole && !r.Accountable(began) {
			return
		}
		for i := range w.names {
			if len(doc.possible[i]) > 1 || doc.possible[i][0] == absent || !whole && len(w.names[i].Recent(r)) > 1 {
				continue
			}
			// Saving the same query again meanwhile is no excuse.
			since := w.names[i].written[doc.written[i]-1:]
			if !slices.ContainsFunc(since, func(v *searchVersion) bool { return v == nil || v.text != since[0].text }) {
				if must, _ := since[0].bounds(doc.words); must {
					doc.owed = append(doc.owed, i)
				}
			}
		}
	})
}

func (w *searches) Check(r *Run) error {
	notified := map[string]bool{}
	for box := range searchInboxes {
		for req := (&inboxpb.ListRequest{Limit: 1000}); ; {
			page, err := sim.Await(r.Cluster, func(done func(*inboxpb.Page, error)) {
				r.Pick().Node.Inbox.List(inbox.Position(searchUser, searchInbox(box)), req, done)
			})
			if err != nil {
				return err
			}
			for _, note := range page.Notes {
				notified[note.Id] = true
			}
			if req.Cursor = page.Cursor; len(req.Cursor) == 0 {
				break
			}
		}
	}
	for _, doc := range w.documents {
		for i := range w.names {
			id := notification.ID(notification.KindDocument, searchUser, recordName(i), searchUser, doc.ID)
			if !notified[id] && slices.Contains(doc.owed, i) {
				return fmt.Errorf("%s (%q) missed %s %q", recordName(i), doc.possible[i], doc.ID, doc.Fields)
			}
			if notified[id] && !w.mayMatch(doc, i) {
				return fmt.Errorf("%s (%q) should not have heard of %s %q", recordName(i), doc.possible[i], doc.ID, doc.Fields)
			}
			delete(notified, id)
		}
	}
	if len(notified) > 0 {
		return fmt.Errorf("%d notifications belong to no search and document", len(notified))
	}
	return nil
}

func (w *searches) mayMatch(doc *searchDocument, i int) bool {
	for n, v := range w.names[i].written {
		if v != nil && (!doc.exact || n >= doc.written[i] || slices.Contains(doc.possible[i], v.text)) {
			if _, may := v.bounds(doc.words); may {
				return true
			}
		}
	}
	return false
}
