package trie

import (
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/errcode"
	"github.com/peercq/peercq/internal/records/catalog"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/trie/query"
	"github.com/peercq/peercq/internal/wire/inboxpb"
	"github.com/peercq/peercq/internal/wire/triepb"
)

// So many searches of one call are being stored at once.
const subscribeWindow = 512

// Search is a saved search.
type Search struct {
	Name, Query string
	// To also names the user whose search it is.
	To *inboxpb.Destination
}

func scopeOf(user string) catalog.Scope { return catalog.Scope{Kind: "saved search", User: user} }

// Subscribe creates or updates searches by name, and gives an error or nil for
// each. Of two with one name, the later counts.
func (s *Service) Subscribe(searches []Search, done func([]error)) {
	errs, entries := make([]error, len(searches)), make([]catalog.Entry, len(searches))
	s.frequencies.copy.ensure(func() {
		table, last := s.frequencies.table, map[string]int{}
		s.env.Offload(func() {
			for i, search := range searches {
				if entries[i], errs[i] = search.entry(table.Of); errs[i] == nil {
					last[search.recordName()] = i
				}
			}
		}, func() {
			env.Each(len(searches), subscribeWindow, func(i int, done func(error)) {
				if errs[i] != nil || last[searches[i].recordName()] != i {
					done(nil)
					return
				}
				s.store(searches[i], entries[i], func(err error) {
					errs[i] = err
					done(nil)
				})
			}, func(error) { done(errs) })
		})
	})
}

func (x Search) recordName() string { return x.To.GetUser() + "/" + x.Name }

func (x Search) subscription(weights query.Weights) []byte {
	return encode(&triepb.Subscription{Name: x.Name, Query: x.Query, Weights: weights, Destination: x.To})
}

// entry freezes the search's weights and chooses its words.
func (x Search) entry(idf query.IDF) (catalog.Entry, error) {
	expr, err := query.Parse(x.Query)
	if err != nil {
		return catalog.Entry{}, status.Errorf(codes.InvalidArgument, "query: %v", err)
	}
	return x.entryWith(expr, query.Freeze(expr, idf), idf), nil
}

func (x Search) entryWith(expr query.Expr, weights query.Weights, idf query.IDF) catalog.Entry {
	entry := catalog.Entry{Name: x.Name, Author: x.To.GetUser(), Definition: x.subscription(weights)}
	for _, word := range query.Homes(expr, weights, idf) {
		key := replica.Key{Position: Position(word), Space: subscriptionSpace, Name: x.recordName()}
		entry.Placements = append(entry.Placements, catalog.Placement{Key: key})
	}
	return entry
}

// store leaves a search whose query is unchanged at its words, with its
// weights. Were it to move, a document might pass its new word too early and
// its old one too late.
func (s *Service) store(search Search, entry catalog.Entry, done func(error)) {
	scope := scopeOf(search.To.GetUser())
	s.parts.Catalog.Get(scope, search.Name, func(stored catalog.Entry, err error) {
		if err != nil && status.Code(err) != codes.NotFound && !errcode.IsLost(err) {
			done(err)
			return
		}
		var old triepb.Subscription
		if err == nil && proto.Unmarshal(stored.Definition, &old) == nil && old.Query == search.Query {
			entry.Definition, entry.Placements = search.subscription(old.Weights), stored.Placements
		}
		s.parts.Catalog.Put(scope, entry, s.cfg.MaxSearches, done)
	})
}

// Unsubscribe removes a search, or fails with NotFound.
func (s *Service) Unsubscribe(user, name string, done func(error)) {
	s.parts.Catalog.Delete(scopeOf(user), name, user, done)
}

// List reads at most limit of a user's searches after the given name, in order.
// The next page begins after next, which is empty at the end.
func (s *Service) List(user, after string, limit int, done func(searches []Search, next string, err error)) {
	s.parts.Catalog.List(scopeOf(user), after, limit, func(entries []catalog.Entry, next string, err error) {
		searches := make([]Search, len(entries))
		for i, entry := range entries {
			var sub triepb.Subscription
			if err := proto.Unmarshal(entry.Definition, &sub); err != nil {
				s.unreadable(entry.Name, err)
			}
			searches[i] = Search{entry.Name, sub.Query, sub.Destination}
		}
		done(searches, next, err)
	})
}

// auditedKind lets the catalogue list a search again that only its words still have.
func (s *Service) auditedKind() catalog.Kind {
	return catalog.Kind{
		Name: func(key replica.Key) (catalog.Scope, string) {
			user, name, _ := strings.Cut(key.Name, "/")
			return scopeOf(user), name
		},
		Rebuild: s.rebuildEntry,
	}
}

// rebuildEntry keeps the search's weights, and chooses its words anew.
func (s *Service) rebuildEntry(derived replica.Record) (catalog.Entry, bool) {
	var sub triepb.Subscription
	err := proto.Unmarshal(derived.Value, &sub)
	if err != nil {
		return catalog.Entry{}, false
	}
	expr, err := query.Parse(sub.Query)
	if err != nil {
		return catalog.Entry{}, false
	}
	search := Search{Name: sub.Name, Query: sub.Query, To: sub.Destination}
	return search.entryWith(expr, sub.Weights, s.frequencies.table.Of), true
}
