package node

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/cq"
	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/cup"
	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/lbm"
	"github.com/peercq/peercq/internal/lbm/attrs"
	"github.com/peercq/peercq/internal/skipgossip"
	"github.com/peercq/peercq/internal/skipgossip/filter"
	"github.com/peercq/peercq/internal/source"
	"github.com/peercq/peercq/internal/trie"
	"github.com/peercq/peercq/internal/trie/document"
	"github.com/peercq/peercq/internal/trie/words"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const (
	queryValueSpace = "cq-value"
	// A query watches a locate of at most so many names.
	maxWatchedNames = 5000
	// An event carries this many bytes of each text.
	eventTextBytes = 12 << 10
)

func (n *Node) newQueries(cfg cq.Config, sources Sources) *cq.Service {
	checker := sources(queryLocator{n.env, n.Content})
	checker.Tags = cfg.Tags
	s := cq.New(cq.Links{
		Endpoint: n.Endpoint, Ring: n.Ring, Records: n.Records, Catalog: n.Catalog, Inbox: n.Inbox, Usage: n.Usage,
		Checker: checker, Publisher: queryPublisher{n.Searches, n.Filters}, Values: queryValues{n.Index},
		Listings: peerListings{n.Endpoint.Self(), n.Content},
	}, cfg)
	n.Index.Serve(queryValueSpace, func(key cup.Key, done func([]cup.Entry, error)) {
		s.ServeValue(key.Position, key.Name, func(value []byte, err error) {
			if value == nil {
				done(nil, err)
				return
			}
			done([]cup.Entry{{Value: string(value)}}, nil)
		})
	})
	n.reporters = append(n.reporters, s.Report)
	n.describe = append(n.describe, func(status *Status) { status.Owned, status.Executing = s.Owned(), s.Executing() })
	n.describe = append(n.describe, func(status *Status) {
		status.Tags = checker.Tags
		status.Kinds = checker.Kinds()
	})
	return s
}

// queryValues caches the values of queries through CUP.
type queryValues struct{ index *cup.Service }

func (v queryValues) Get(position keyspace.ID, name string, done func([]byte, int, error)) {
	v.index.Get(cup.Key{Position: position, Space: queryValueSpace, Name: name}, func(result cup.Result, err error) {
		if len(result.Entries) == 0 {
			done(nil, result.Hops, err)
			return
		}
		done([]byte(result.Entries[0].Value), result.Hops, nil)
	})
}

func (v queryValues) Changed(position keyspace.ID, name string) {
	v.index.Changed(cup.Key{Position: position, Space: queryValueSpace, Name: name})
}

// queryLocator makes a locate a query's source.
type queryLocator struct {
	env     env.Env
	content *lbm.Service
}

func (l queryLocator) Locate(pairs string, done func([]source.Located, error)) {
	l.locate(pairs, func(found []source.Located, err error) {
		l.env.After(0, func() { done(found, err) })
	})
}

func (l queryLocator) locate(pairs string, done func([]source.Located, error)) {
	query, err := attrs.ParseQuery(pairs)
	if err != nil {
		done(nil, err)
		return
	}
	l.content.Locate(query, maxWatchedNames+1, func(contents []lbm.Content, err error) {
		if err == nil && len(contents) > maxWatchedNames {
			err = status.Errorf(codes.ResourceExhausted, "more than %d names have these pairs; add a pair to narrow them down", maxWatchedNames)
		}
		found := make([]source.Located, len(contents))
		for i, c := range contents {
			found[i] = source.Located{Name: c.Name, Attrs: c.Attrs.Map()}
		}
		done(found, err)
	})
}

// queryPublisher turns firings into documents and events. Every user's
// subscriptions see them, so they carry nothing that a notification does not.
type queryPublisher struct {
	searches *trie.Service
	filters  *skipgossip.Service
}

func (p queryPublisher) Publish(kind, user string, firings []*peercqv1.Notification, done func(error)) {
	if kind == spec.PublishDoc {
		docs := make([]trie.Document, len(firings))
		for i, n := range firings {
			docs[i] = firingAsDocument(n)
		}
		p.searches.Publish(user, docs, done)
		return
	}
	events := make([]skipgossip.Event, len(firings))
	for i, n := range firings {
		attributes, err := firingAsAttributes(n)
		if err != nil {
			done(status.Error(codes.InvalidArgument, err.Error()))
			return
		}
		events[i] = skipgossip.Event{ID: n.Id, Attrs: attributes}
	}
	p.filters.Publish(user, events, done)
}

// withLabels adds a firing's labels to fields, whose own names win, and drops
// what is empty. Fold spells a name the way that subscribers compare it.
func withLabels(n *peercqv1.Notification, fold func(string) string, fields map[string]string) map[string]string {
	all := map[string]string{}
	for _, name := range slices.Sorted(maps.Keys(n.Labels)) {
		all[fold(name)] = n.Labels[name]
	}
	maps.Copy(all, fields)
	maps.DeleteFunc(all, func(_, value string) bool { return value == "" })
	return all
}

func firingAsDocument(n *peercqv1.Notification) trie.Document {
	fields := withLabels(n, words.Fold, map[string]string{
		"query": n.Name, "title": cmp.Or(n.Fields["title"], n.Name), "url": cmp.Or(n.Fields["link"], n.Url),
		"body": cmp.Or(n.Fields["body"], n.Text),
	})
	return trie.Document{ID: n.Id, Fields: fields}.Clip(document.MaxBytes)
}

func firingAsAttributes(n *peercqv1.Notification) (filter.Attrs, error) {
	texts := withLabels(n, strings.Clone, map[string]string{
		"class": "cq", "name": n.Name, "url": cmp.Or(n.Fields["link"], n.Url), "title": n.Fields["title"], "value": "",
		"text": spec.Clip(n.Text, eventTextBytes), "previous": spec.Clip(n.Previous, eventTextBytes),
	})
	numerals := map[string]string{}
	if n.Value != nil {
		numerals["value"] = strconv.FormatFloat(*n.Value, 'f', -1, 64)
	}
	return filter.FromMaps(texts, numerals)
}
