package main

import (
	"cmp"
	"log"
	"strconv"
	"time"

	"github.com/peercq/peercq/bench/eventwork"
	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/inbox/target"
	"github.com/peercq/peercq/internal/records/catalog"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/ring"
	"github.com/peercq/peercq/internal/sim/world"
	"github.com/peercq/peercq/internal/skipgossip"
	"github.com/peercq/peercq/internal/skipgossip/filter"
	"github.com/peercq/peercq/internal/wire/inboxpb"
	"github.com/peercq/peercq/internal/wire/peerpb"
)

// counter stands in for the inboxes.
type counter struct {
	env     env.Env
	matches int
}

func (c *counter) Append(items []inbox.Item, done func(error)) {
	c.matches += len(items)
	c.env.After(0, func() { done(nil) })
}

// newPeer publishes through the service that ships, on a ring of one. So it also
// builds each match's notification, which quamina does not.
func newPeer(filters []eventwork.Filter) matcher {
	w, inboxes := world.New(1), &counter{}
	var service *skipgossip.Service
	w.NewMachine("peer").Boot(func(e env.Env) func(*peerpb.Envelope) {
		self := rpc.Peer{ID: keyspace.Hash("peer"), Address: "peer", Donation: 1}
		alone := ring.DefaultConfig()
		alone.Converged, alone.PauseUpkeep = ring.NewView([]rpc.Peer{self}, alone.IdentifiersPerDonation), true
		endpoint := rpc.NewEndpoint(e, self, "bench")
		overlay := ring.New(endpoint, alone)
		records := replica.New(endpoint, overlay, replica.DefaultConfig())
		inboxes.env = e
		service = skipgossip.New(endpoint, overlay, records, catalog.New(endpoint, records), inboxes, skipgossip.DefaultConfig())
		overlay.Start()
		return endpoint.Receive
	})
	await := func(call func(done func([]error))) {
		finished := false
		call(func(errs []error) {
			check(cmp.Or(errs...))
			finished = true
		})
		if !w.RunUntil(time.Hour, func() bool { return finished }) {
			log.Fatal("the peer did not answer")
		}
	}

	subs := make([]skipgossip.Subscription, len(filters))
	for i, f := range filters {
		var err error
		subs[i], err = skipgossip.NewSubscription(strconv.Itoa(i), f.Text(), &inboxpb.Destination{User: "bench", Inbox: target.DefaultInbox})
		check(err)
	}
	w.RunFor(time.Second)
	await(func(done func([]error)) { service.Subscribe(subs, done) })

	return func(texts []string) int {
		events := make([]skipgossip.Event, len(texts))
		for i, text := range texts {
			attrs, err := filter.FromJSON(text)
			check(err)
			events[i] = skipgossip.Event{ID: "event", Attrs: attrs}
		}
		inboxes.matches = 0
		await(func(done func([]error)) { service.PublishEach("bench", events, done) })
		return inboxes.matches
	}
}
