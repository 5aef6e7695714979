package api

import (
	"context"
	"crypto/rand"

	"github.com/peercq/peercq/internal/host/auth"
	"github.com/peercq/peercq/internal/skipgossip"
	"github.com/peercq/peercq/internal/skipgossip/filter"
	"github.com/peercq/peercq/internal/wire/skipgossippb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// SubscribeFilters creates or updates event filters by name.
func (s *Server) SubscribeFilters(ctx context.Context, req *peercqv1.SubscribeFiltersRequest) (*peercqv1.SubscribeFiltersResponse, error) {
	if err := s.admit(ctx); err != nil {
		return nil, err
	}
	rules, err := s.rulesFor(ctx, targetsOf(req.Filters), false)
	if err != nil {
		return nil, err
	}
	parse := func(f *peercqv1.EventFilter) (string, namedFilter, error) {
		sub, err := parseEventFilter(ctx, f, rules)
		return f.GetName(), namedFilter{f.GetName(), sub}, err
	}
	_, failures, err := runBatch(ctx, s, "filters", req.Filters, parse, s.subscribeLatest)
	if err != nil {
		return nil, err
	}
	return &peercqv1.SubscribeFiltersResponse{Errors: failures}, requireStillNamed(ctx, s, req.Filters, rules.known)
}

type namedFilter struct {
	name string
	skipgossip.Subscription
}

// subscribeLatest saves the last filter of each name, whose outcome the earlier
// ones share.
func (s *Server) subscribeLatest(filters []namedFilter, done func([]error)) {
	var subs []skipgossip.Subscription
	slots := make(map[string]int, len(filters))
	for _, f := range filters {
		if slot, repeated := slots[f.name]; repeated {
			subs[slot] = f.Subscription
		} else {
			slots[f.name], subs = len(subs), append(subs, f.Subscription)
		}
	}
	s.node.Filters.Subscribe(subs, func(bySlot []error) {
		outcomes := make([]error, len(filters))
		for i, f := range filters {
			outcomes[i] = bySlot[slots[f.name]]
		}
		done(outcomes)
	})
}

func parseEventFilter(ctx context.Context, f *peercqv1.EventFilter, rules targetRules) (sub skipgossip.Subscription, err error) {
	to, err := parseSubscriber(ctx, f, rules)
	if err != nil {
		return sub, err
	}
	if sub, err = skipgossip.NewSubscription(f.Name, f.Filter, to); err != nil {
		return sub, invalid("filter", "%v", err)
	}
	return sub, nil
}

// ListFilters pages through the caller's event filters.
func (s *Server) ListFilters(ctx context.Context, req *peercqv1.ListFiltersRequest) (*peercqv1.ListFiltersResponse, error) {
	after, err := pageCursor(req.PageToken)
	if err != nil {
		return nil, err
	}
	return await(ctx, s, func(done func(*peercqv1.ListFiltersResponse, error)) {
		s.node.Filters.List(auth.CallerFrom(ctx).User, after, pageSize(req.PageSize), func(subs []*skipgossippb.Subscription, next string, err error) {
			filters := make([]*peercqv1.EventFilter, len(subs))
			for i, sub := range subs {
				filters[i] = &peercqv1.EventFilter{Name: sub.Name, Filter: sub.Filter, Inbox: sub.To.GetInbox()}
				filters[i].Notify, filters[i].WebhookSecret = listedTargets(sub.To, req.RevealSecrets)
			}
			incomplete, err := excuse(req, err)
			done(&peercqv1.ListFiltersResponse{Filters: filters, NextPageToken: pageToken(next), Incomplete: incomplete}, err)
		})
	})
}

// DeleteFilter removes an event filter.
func (s *Server) DeleteFilter(ctx context.Context, req *peercqv1.DeleteFilterRequest) (*peercqv1.DeleteFilterResponse, error) {
	if err := checkName("name", req.Name); err != nil {
		return nil, err
	}
	return &peercqv1.DeleteFilterResponse{}, awaitDone(ctx, s, func(done func(error)) {
		s.node.Filters.Unsubscribe(auth.CallerFrom(ctx).User, req.Name, done)
	})
}

// PublishEvents matches events against every filter.
func (s *Server) PublishEvents(ctx context.Context, req *peercqv1.PublishEventsRequest) (*peercqv1.PublishEventsResponse, error) {
	if err := s.admit(ctx); err != nil {
		return nil, err
	}
	parse := func(given *peercqv1.Event) (string, skipgossip.Event, error) {
		event, err := parseEvent(given)
		if err != nil {
			return "", event, err
		}
		return event.ID, event, nil
	}
	ids, failures, err := runBatch(ctx, s, "events", req.Events, parse, func(events []skipgossip.Event, done func([]error)) {
		s.node.Filters.PublishEach(auth.CallerFrom(ctx).User, events, done)
	})
	return &peercqv1.PublishEventsResponse{Ids: ids, Errors: failures}, err
}

func parseEvent(given *peercqv1.Event) (event skipgossip.Event, err error) {
	switch {
	case given.GetJson() == "":
		event.Attrs, err = filter.FromMaps(given.GetStrings(), given.GetNumbers())
	case len(given.Strings)+len(given.Numbers) > 0:
		return event, invalid("json", "stands instead of strings and numbers; give one or the other")
	default:
		event.Attrs, err = filter.FromJSON(given.Json)
	}
	if err != nil {
		return event, invalid("event", "%v", err)
	}
	if event.ID = given.Id; event.ID == "" {
		id, _ := event.Attrs.Get(filter.IDAttr)
		event.ID = id.Text()
	}
	if event.ID == "" {
		event.ID = rand.Text()
	}
	if len(event.ID) > skipgossip.MaxID {
		return event, invalid("id", "has %d bytes; the limit is %d", len(event.ID), skipgossip.MaxID)
	}
	return event, nil
}
