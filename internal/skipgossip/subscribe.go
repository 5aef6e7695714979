package skipgossip

import (
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/records/catalog"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/skipgossip/filter"
	"github.com/peercq/peercq/internal/skipgossip/match"
	"github.com/peercq/peercq/internal/wire/inboxpb"
	"github.com/peercq/peercq/internal/wire/skipgossippb"
)

const (
	subscribeWindow = 1024
	// A subscription waits this long for its place in the list.
	confirmBeats = 50
	maxConfirms  = 1 << 12 // waiting at one element
)

// Subscription is a user's filter, checked and ready to be stored.
type Subscription struct {
	user  string
	entry catalog.Entry
	keys  []string
}

// NewSubscription parses a filter for the user whom to names. It may be called
// off the loop. A filter that is not understood gives a *filter.SyntaxError.
func NewSubscription(name, text string, to *inboxpb.Destination) (Subscription, error) {
	parsed, err := filter.Parse(text)
	if err != nil {
		return Subscription{}, err
	}
	definition, err := proto.Marshal(&skipgossippb.Subscription{Name: name, Filter: text, To: to})
	if err != nil {
		return Subscription{}, err
	}
	sub := Subscription{user: to.User, entry: catalog.Entry{Name: name, Definition: definition}, keys: match.Keys(parsed)}
	for _, key := range sub.keys {
		at := replica.Key{Position: positionOf(key), Space: subscriptionSpace, Name: to.User + "/" + name}
		sub.entry.Placements = append(sub.entry.Placements, catalog.Placement{Key: at})
	}
	return sub, nil
}

func scopeOf(user string) catalog.Scope { return catalog.Scope{Kind: "event filter", User: user} }

// auditedKind lets the catalogue list a filter again that only its elements still have.
var auditedKind = catalog.Kind{
	Name: func(key replica.Key) (catalog.Scope, string) {
		user, name, _ := strings.Cut(key.Name, "/")
		return scopeOf(user), name
	},
	Rebuild: func(derived replica.Record) (catalog.Entry, bool) {
		var stored skipgossippb.Subscription
		err := proto.Unmarshal(derived.Value, &stored)
		if err != nil || stored.To == nil {
			return catalog.Entry{}, false
		}
		sub, err := NewSubscription(stored.Name, stored.Filter, stored.To)
		return sub.entry, err == nil
	},
}

// Subscribe creates or replaces subscriptions of distinct names, and then gives
// each its result. No error means that every later event will find it.
func (s *Service) Subscribe(subs []Subscription, done func([]error)) {
	errs := make([]error, len(subs))
	env.Each(len(subs), subscribeWindow, func(i int, next func(error)) {
		end := func(err error) {
			errs[i] = err
			next(nil)
		}
		sub := subs[i]
		s.catalog.Put(scopeOf(sub.user), sub.entry, s.cfg.UserLimit, func(err error) {
			if err != nil {
				end(err)
				return
			}
			confirmed, deadline := env.Gather(len(sub.keys), end), s.env.Now().Add(s.beats(confirmBeats))
			for _, key := range sub.keys {
				s.confirm(&ref{key: key}, deadline, 0, confirmed)
			}
		})
	}, func(error) { done(errs) })
}

func (s *Service) confirm(element *ref, deadline time.Time, failures int, confirmed func(error)) {
	s.post(element, letter{
		lane: confirmLane,
		fill: func(l *skipgossippb.Letter, _ *bundle) {
			l.Body = &skipgossippb.Letter_Confirm{Confirm: &skipgossippb.Confirm{}}
		},
		answered: func(got *receipt) {
			switch {
			case got.Outcome == done:
				confirmed(nil)
			case s.env.Now().After(deadline):
				confirmed(status.Error(codes.Unavailable, "the filter is stored but events do not reach it yet, as a peer has failed or the ring is split; subscribe again"))
			default:
				s.env.After(s.pause(failures+1), func() { s.confirm(element, deadline, failures+1, confirmed) })
			}
		},
	})
}

// serveConfirm answers for an element that may be nil.
func (s *Service) serveConfirm(e *element, answer func(*receipt)) {
	switch {
	case e == nil || e.idle(): // the subscription has been deleted or replaced since
		answer(&receipt{Outcome: done})
	case e.state == linked && !e.writing:
		answer(&receipt{Outcome: done})
	case len(e.confirms) >= maxConfirms:
		s.answerConfirms(e, &receipt{Outcome: busy})
		fallthrough
	default:
		e.confirms = append(e.confirms, answer)
	}
}

func (s *Service) answerConfirms(e *element, r *receipt) {
	for _, answer := range shift(&e.confirms, len(e.confirms)) {
		answer(r)
	}
}

// Unsubscribe removes a subscription, or fails with NotFound. Its elements leave
// the list a moment later, unless they have others.
func (s *Service) Unsubscribe(user, name string, done func(error)) {
	s.catalog.Delete(scopeOf(user), name, "", done)
}

// List pages through a user's subscriptions as catalog.Catalog.List does.
func (s *Service) List(user, after string, limit int, done func(subs []*skipgossippb.Subscription, next string, err error)) {
	s.catalog.List(scopeOf(user), after, limit, func(entries []catalog.Entry, next string, err error) {
		subs := make([]*skipgossippb.Subscription, len(entries))
		for i, entry := range entries {
			if subs[i] = new(skipgossippb.Subscription); proto.Unmarshal(entry.Definition, subs[i]) != nil {
				done(nil, "", status.Errorf(codes.DataLoss, "event filter %q cannot be read; remove it and subscribe again", entry.Name))
				return
			}
		}
		done(subs, next, err)
	})
}

// subscriber is a subscription at one of its elements.
type subscriber struct {
	name string
	// filter is what the element's key leaves to be checked.
	filter  filter.Filter
	to      *inboxpb.Destination
	element *element
	// index is its place in element.subscribers.
	index int
}

func (s *Service) subscriptionChanged(change replica.Change) {
	former := s.subscribers[change.Key]
	delete(s.subscribers, change.Key)
	if change.After != nil {
		s.addSubscriber(change.Key, change.After.Value)
	}
	if former == nil {
		return
	}
	e := former.element
	last := e.subscribers[len(e.subscribers)-1]
	e.subscribers[former.index], last.index = last, former.index
	e.subscribers = slices.Delete(e.subscribers, len(e.subscribers)-1, len(e.subscribers))
	s.dropIfEmpty(e)
	s.advanceSoon(e)
}

func (s *Service) addSubscriber(at replica.Key, value []byte) {
	var stored skipgossippb.Subscription
	var parsed filter.Filter
	err := proto.Unmarshal(value, &stored)
	if err == nil {
		parsed, err = filter.Parse(stored.Filter)
	}
	keys := match.Keys(parsed)
	i := slices.IndexFunc(keys, func(key string) bool { return positionOf(key) == at.Position })
	if err != nil || i < 0 || stored.To == nil {
		s.env.Log().Error("ignoring a malformed event filter", "name", at.Name, "error", err)
		return
	}
	if !proto.Equal(s.lastDestination, stored.To) {
		s.lastDestination = stored.To
	}
	e := s.element(keys[i], at.Position)
	sub := &subscriber{name: stored.Name, filter: match.Residue(parsed), to: s.lastDestination, element: e, index: len(e.subscribers)}
	if s.subscribers == nil {
		s.subscribers = map[replica.Key]*subscriber{}
	}
	s.subscribers[at], e.subscribers = sub, append(e.subscribers, sub)
	s.advanceSoon(e)
}
