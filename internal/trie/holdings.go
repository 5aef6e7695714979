package trie

import (
	"bytes"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/trie/index"
	"github.com/peercq/peercq/internal/wire/triepb"
)

// holdings is the subscriptions at this peer's words and shards. It belongs to
// the loop; the indexer follows it.
type holdings struct {
	homes map[stop]*home
	// searches is keyed by a digest of name, query and weights. A search is
	// indexed once, however many of its words this peer serves, and stays
	// indexed while only its destination changes.
	searches map[keyspace.ID]*search
	// similar counts the searches that need word frequencies.
	similar int
	indexer indexer
}

// home is a stop at which subscriptions live.
type home struct {
	records map[string]record
	// losses counts the records that left without being deleted. A match that
	// saw it rise may have missed one.
	losses uint64
}

type record struct {
	search *search
	value  []byte // an encoded Subscription
}

type search struct {
	name    string // the record's
	digest  keyspace.ID
	homes   []*home
	similar bool
	// entry belongs to the indexer's work.
	entry *index.Entry[*search]
}

func (s *Service) setUpHoldings() {
	s.parts.Catalog.Register(subscriptionSpace, s.auditedKind())
	s.parts.Records.Watch(subscriptionSpace, func(change replica.Change) {
		at := stop{word: change.Key.Position}
		switch {
		case change.After != nil:
			s.hold(at, change.Key.Name, change.After.Value)
		case change.Moved:
			s.lose(at, change.Key.Name)
		default:
			s.hold(at, change.Key.Name, nil)
		}
		s.noteInJournal(at.word, change.Key.Name)
	})
}

func (h *holdings) recordsAt(at stop) map[string]record {
	if home := h.homes[at]; home != nil {
		return home.records
	}
	return nil
}

// lose lets go of a record that lives on elsewhere.
func (s *Service) lose(at stop, name string) {
	if home := s.holdings.homes[at]; home != nil {
		home.losses++
		s.hold(at, name, nil)
	}
}

// hold sets the record of a name, or deletes it when value is empty.
func (s *Service) hold(at stop, name string, value []byte) {
	h := &s.holdings
	if h.homes == nil {
		h.homes, h.searches = map[stop]*home{}, map[keyspace.ID]*search{}
	}
	here := h.homes[at]
	if here == nil {
		here = &home{records: map[string]record{}}
		h.homes[at] = here
	}
	old, now := here.records[name].search, s.searchOf(name, value)
	if now == nil {
		delete(here.records, name)
	} else {
		here.records[now.name] = record{now, now.share(value)}
		now.homes = append(now.homes, here)
	}
	if old != nil {
		i := slices.Index(old.homes, here)
		if old.homes = slices.Delete(old.homes, i, i+1); len(old.homes) == 0 {
			s.dropSearch(old)
		}
	}
	if len(here.records) == 0 {
		delete(h.homes, at)
	}
}

// share returns a copy of value, which the search's other homes usually have.
func (x *search) share(value []byte) []byte {
	if len(x.homes) > 0 {
		if known := x.homes[len(x.homes)-1].records[x.name].value; bytes.Equal(known, value) {
			return known
		}
	}
	return bytes.Clone(value)
}

// searchOf finds or indexes the search in a record. It is nil for an empty one.
func (s *Service) searchOf(name string, value []byte) *search {
	if len(value) == 0 {
		return nil
	}
	sub := &triepb.Subscription{}
	if err := proto.Unmarshal(value, sub); err != nil {
		s.unreadable(name, err)
		return nil
	}
	sub.Name, sub.Destination = name, nil
	h, digest := &s.holdings, keyspace.Hash(string(encode(sub)))
	if h.searches[digest] == nil {
		x := &search{name: name, digest: digest, similar: len(sub.Weights) > 0}
		if h.searches[digest] = x; x.similar {
			h.similar++
		}
		s.reindex(indexChange{x, sub})
	}
	return h.searches[digest]
}

func (s *Service) dropSearch(x *search) {
	if delete(s.holdings.searches, x.digest); x.similar {
		s.holdings.similar--
	}
	s.reindex(indexChange{search: x})
}

func (s *Service) unreadable(name string, err error) {
	s.Stats.Unreadable++
	s.env.Log().Error("cannot read a saved search, which will match nothing here; the peer may need an upgrade", "record", name, "error", err)
}

// encode is deterministic. It cannot fail on text that was checked to be UTF-8.
func encode(msg proto.Message) []byte {
	b, _ := proto.MarshalOptions{Deterministic: true}.Marshal(msg)
	return b
}
