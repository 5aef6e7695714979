package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"time"

	"github.com/peercq/peercq/internal/test/testring"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const (
	soakTopics = 50
	soakRound  = 3 * time.Second
)

// soak is rounds of work of every kind. Each round's notifications are read
// before the next, so that the run itself needs little memory.
type soak struct {
	*run
	ring  *testring.Ring
	list  *testring.Watchlist
	items int
	round int
	// read holds the ids of this round, whose marking may have failed.
	read map[string]bool
	told int
}

func ringSoak(flags *flag.FlagSet) func(*run) {
	length := flags.Duration("for", 30*time.Minute, "how long to run")
	period := flags.Duration("kill-every", time.Minute, "time between kills; the peer is back a round later")
	items := flags.Int("items", 200, "queries, and events, documents and names written in each round")
	capacity := flags.String("inbox-capacity", "20000", "the inbox's cap, without which a week's notifications would pile up")
	return func(r *run) {
		s := &soak{run: r, items: *items}
		s.ring, s.list = ringWatching(r, *items, "--inbox-capacity", *capacity)
		s.subscribe()
		fmt.Printf("%8s %10s %12s %12s %10s %14s\n", "minute", "told", "resident MB", "goroutines", "disk MB", "first peer MB")
		began, kills := time.Now(), 0
		for time.Since(began) < *length {
			next := time.Now().Add(soakRound)
			if time.Since(began) < time.Duration(kills+1)**period {
				s.work(func() {})
				r.pause(time.Until(next))
				continue
			}
			s.measure(time.Since(began))
			// The first peer is spared, or no process would live long enough to leak.
			victim := s.ring.Peers[1+kills%(ringPeers-1)]
			kills++
			s.work(func() { time.AfterFunc(20*time.Millisecond, victim.Kill) })
			victim.Kill()
			victim.Start()
		}
		s.ring.Settle()
		s.measure(time.Since(began))
		r.report("peers killed", "%d", kills)
		r.report("notifications, none lost and none told twice", "%d", s.told)
	}
}

// call repeats a request, as a client would, until it is acknowledged.
func (s *soak) call(request func(context.Context, peercqv1.PeerCQServiceClient) error) {
	attempt := s.round
	testring.Eventually(s, func() error {
		peers := s.ring.Running()
		attempt++
		return request(s.ctx, peers[attempt%len(peers)].Client())
	})
}

func allAcknowledged(response interface{ GetErrors() []*peercqv1.ItemError }, err error) error {
	return errors.Join(err, testring.Expect(len(response.GetErrors()) == 0, "%v", response.GetErrors()))
}

func (s *soak) subscribe() {
	filters, searches := &peercqv1.SubscribeFiltersRequest{}, &peercqv1.SubscribeSearchesRequest{}
	for i := range soakTopics {
		topic := fmt.Sprint("topic", i)
		filters.Filters = append(filters.Filters, &peercqv1.EventFilter{Name: "filter-" + topic, Filter: "topic = " + topic})
		searches.Searches = append(searches.Searches, &peercqv1.SavedSearch{Name: "search-" + topic, Query: "title:" + topic})
	}
	s.call(func(ctx context.Context, c peercqv1.PeerCQServiceClient) error {
		return errors.Join(allAcknowledged(c.SubscribeFilters(ctx, filters)), allAcknowledged(c.SubscribeSearches(ctx, searches)))
	})
}

// work does one round, and calls disturb as its writes begin.
func (s *soak) work(disturb func()) {
	s.round++
	s.list.Change()
	due := map[string]bool{}
	events, documents, names := &peercqv1.PublishEventsRequest{}, &peercqv1.PublishDocumentsRequest{}, &peercqv1.RegisterContentRequest{}
	for i, query := range s.list.Names {
		id, topic := fmt.Sprint(s.round, "-", i), fmt.Sprint("topic", i%soakTopics)
		events.Events = append(events.Events, &peercqv1.Event{Id: id, Strings: map[string]string{"topic": topic}})
		documents.Documents = append(documents.Documents, &peercqv1.Document{Id: id, Fields: map[string]string{"title": "news of " + topic}})
		names.Registrations = append(names.Registrations, &peercqv1.Registration{Name: query, Attrs: map[string]string{"class": "soak", "phase": fmt.Sprint(s.round % 3)}})
		due[fmt.Sprint(query, " ", s.list.Price)], due["filter-"+topic+" "+id], due["search-"+topic+" "+id] = true, true, true
	}
	disturb()
	s.call(func(ctx context.Context, c peercqv1.PeerCQServiceClient) error {
		return errors.Join(allAcknowledged(c.PublishEvents(ctx, events)), allAcknowledged(c.PublishDocuments(ctx, documents)), allAcknowledged(c.RegisterContent(ctx, names)))
	})
	s.call(s.locate)
	s.read = map[string]bool{}
	s.call(func(ctx context.Context, c peercqv1.PeerCQServiceClient) error { return s.readInbox(ctx, c, due) })
}

func (s *soak) locate(ctx context.Context, c peercqv1.PeerCQServiceClient) error {
	stream, err := c.LocateContent(ctx, &peercqv1.LocateContentRequest{Attrs: map[string]string{"class": "soak", "phase": fmt.Sprint(s.round % 3)}})
	found := 0
	for err == nil {
		var page *peercqv1.LocateContentResponse
		page, err = stream.Recv()
		found += len(page.GetContents())
	}
	if errors.Is(err, io.EOF) && found != s.items {
		s.Fatalf("round %d: a locate that claims to be complete has %d of %d names", s.round, found, s.items)
	}
	return testring.Expect(errors.Is(err, io.EOF), "locate: %v", err)
}

// readInbox strikes unread notifications off due, and fails until none is left.
func (s *soak) readInbox(ctx context.Context, c peercqv1.PeerCQServiceClient, due map[string]bool) error {
	page, err := c.ListNotifications(ctx, &peercqv1.ListNotificationsRequest{UnreadOnly: true, PageSize: 1000})
	if err != nil {
		return err
	}
	mark := &peercqv1.MarkReadRequest{}
	for _, n := range page.Notifications {
		if mark.Ids = append(mark.Ids, n.Id); s.read[n.Id] {
			continue
		}
		key := n.Name + " " + n.Text + n.ItemId
		if !due[key] {
			s.Fatalf("round %d: a notification is repeated or wrong: %v", s.round, n)
		}
		delete(due, key)
		s.read[n.Id] = true
		s.told++
	}
	if len(mark.Ids) > 0 {
		if _, err := c.MarkRead(ctx, mark); err != nil {
			return err
		}
	}
	return testring.Expect(len(due) == 0, "round %d: %d notifications are missing, such as %.200s", s.round, len(due), fmt.Sprint(slices.Sorted(maps.Keys(due))))
}

// measure prints totals over all peers.
func (s *soak) measure(elapsed time.Duration) {
	var resident, disk int64
	for _, p := range s.ring.Peers {
		resident += int64(p.Usage().RSS)
		_ = filepath.Walk(p.DataDir, func(_ string, info fs.FileInfo, err error) error {
			if err == nil { // A compaction may have removed it.
				disk += info.Size()
			}
			return nil
		})
	}
	fmt.Printf("%8.1f %10d %12d %12.0f %10d %14d\n", elapsed.Minutes(), s.told, resident/1e6, s.ring.Metric("go_goroutines"), disk/1e6, s.ring.Peers[0].Usage().RSS/1e6)
}
