package api

import (
	"context"
	"crypto/rand"

	"github.com/peercq/peercq/internal/auth"
	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/inbox/target"
	"github.com/peercq/peercq/internal/skipgossip"
	"github.com/peercq/peercq/internal/skipgossip/filter"
	"github.com/peercq/peercq/internal/wire/skipgossippb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// SubscribeFilters creates or updates event filters by name.
func (s *Server) SubscribeFilters(ctx context.Context, req *peercqv1.SubscribeFiltersRequest) (*peercqv1.SubscribeFiltersResponse, error) {
	if err := checkBatch("filters", len(req.Filters)); err != nil {
		return nil, err
	}
	var subs []skipgossip.Subscription
	errs, slots := make([]error, len(req.Filters)), make(map[string]int, len(req.Filters))
	for i, f := range req.Filters {
		var sub skipgossip.Subscription
		if sub, errs[i] = parseEventFilter(auth.CallerFrom(ctx).User, f); errs[i] != nil {
			continue
		}
		if slot, repeated := slots[f.Name]; repeated {
			subs[slot] = sub
		} else {
			slots[f.Name], subs = len(subs), append(subs, sub)
		}
	}
	outcomes, err := await(ctx, s, func(done func([]error, error)) {
		s.node.Filters.Subscribe(subs, func(outcomes []error) { done(outcomes, nil) })
	})
	if err != nil {
		return nil, err
	}
	for i, f := range req.Filters {
		if errs[i] == nil {
			errs[i] = outcomes[slots[f.Name]]
		}
	}
	return &peercqv1.SubscribeFiltersResponse{Errors: itemErrors(errs, func(i int) string { return req.Filters[i].GetName() })}, nil
}

func parseEventFilter(user string, f *peercqv1.EventFilter) (sub skipgossip.Subscription, err error) {
	if err := checkName("name", f.GetName()); err != nil {
		return sub, err
	}
	to, err := inbox.NewDestination(user, f.Inbox, f.Notify, f.WebhookSecret)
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
				filters[i] = &peercqv1.EventFilter{Name: sub.Name, Filter: sub.Filter, Inbox: sub.To.GetInbox(), Notify: target.RedactAll(sub.To.GetTargets())}
			}
			done(&peercqv1.ListFiltersResponse{Filters: filters, NextPageToken: pageToken(next)}, err)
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
	if err := checkBatch("events", len(req.Events)); err != nil {
		return nil, err
	}
	ids, errs := make([]string, len(req.Events)), make([]error, len(req.Events))
	events := make([]skipgossip.Event, 0, len(req.Events))
	for i, given := range req.Events {
		var event skipgossip.Event
		if event, errs[i] = parseEvent(given); errs[i] == nil {
			ids[i], events = event.ID, append(events, event)
		}
	}
	outcomes, err := await(ctx, s, func(done func([]error, error)) {
		s.node.Filters.PublishEach(auth.CallerFrom(ctx).User, events, func(outcomes []error) { done(outcomes, nil) })
	})
	if err != nil {
		return nil, err
	}
	for i := range errs {
		if errs[i] == nil {
			errs[i], outcomes = outcomes[0], outcomes[1:]
		}
	}
	return &peercqv1.PublishEventsResponse{Ids: ids, Errors: itemErrors(errs, func(i int) string { return ids[i] })}, nil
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
