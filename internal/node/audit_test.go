package node_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/env/errcode"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/skipgossip"
	"github.com/peercq/peercq/internal/skipgossip/filter"
	"github.com/peercq/peercq/internal/trie"
	"github.com/peercq/peercq/internal/wire/inboxpb"
	"github.com/peercq/peercq/internal/wire/skipgossippb"
)

func TestAfterForgettingExactlyTheListedSubscriptionsMatch(t *testing.T) {
	const count = 80
	c := sim.New(sim.Options{Seed: 1, Peers: 6})
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	must(c.Settle())
	n := c.Peers[0].Node
	to := &inboxpb.Destination{User: "ada", Inbox: "default"}
	words := ""
	attributes := map[string]string{}
	for i := range count {
		word := fmt.Sprint("w", i)
		words += word + " "
		attributes[word] = "yes"
		must(c.Await(func(done func(error)) {
			n.Searches.Subscribe([]trie.Search{{Name: "search-" + word, Query: word, To: to}}, func(errs []error) { done(errs[0]) })
		}))
		sub, err := skipgossip.NewSubscription("filter-"+word, word+" = yes", to)
		must(err)
		must(c.Await(func(done func(error)) {
			n.Filters.Subscribe([]skipgossip.Subscription{sub}, func(errs []error) { done(errs[0]) })
		}))
	}
	event, err := filter.FromMaps(attributes, nil)
	must(err)
	publish := func(id string) (ofDocument, ofEvent error) {
		ofDocument = c.Await(func(done func(error)) {
			n.Searches.Publish("ada", []trie.Document{{ID: id, Fields: map[string]string{"body": words}}}, done)
		})
		ofEvent = c.Await(func(done func(error)) { n.Filters.Publish("ada", []skipgossip.Event{{ID: id, Attrs: event}}, done) })
		return ofDocument, ofEvent
	}

	var lost []keyspace.ID
	for _, p := range c.Peers[2:] {
		lost = append(lost, p.Node.Ring.Self().ID)
		p.Crash()
	}
	c.RunFor(10 * time.Second)
	ofDocument, ofEvent := publish("early")
	if !errcode.IsLost(ofDocument) || !errcode.IsLost(ofEvent) {
		t.Fatalf("while records are lost, publishing gives %v and %v", ofDocument, ofEvent)
	}
	must(c.Await(func(done func(error)) { n.Records.Forget(lost, func() { done(nil) }) }))
	c.RunFor(30 * time.Second)
	ofDocument, ofEvent = publish("late")
	must(ofDocument)
	must(ofEvent)

	page, err := sim.Await(c, func(done func(*inboxpb.Page, error)) {
		n.Inbox.List(inbox.Position("ada", "default"), &inboxpb.ListRequest{Limit: 1000}, done)
	})
	must(err)
	told, err := inbox.Notifications(page)
	must(err)
	matched := map[string]bool{}
	for _, notification := range told {
		if notification.ItemId == "late" {
			matched[notification.Name] = true
		}
	}
	var listed []string
	must(c.Await(func(done func(error)) {
		n.Searches.List("ada", "", 1000, func(searches []trie.Search, _ string, err error) {
			for _, search := range searches {
				listed = append(listed, search.Name)
			}
			done(err)
		})
	}))
	must(c.Await(func(done func(error)) {
		n.Filters.List("ada", "", 1000, func(subs []*skipgossippb.Subscription, _ string, err error) {
			for _, sub := range subs {
				listed = append(listed, sub.Name)
			}
			done(err)
		})
	}))
	for _, name := range listed {
		if !matched[name] {
			t.Errorf("%s is listed, and does not match", name)
		}
	}
	if len(listed) != len(matched) || len(listed) < count {
		t.Errorf("of %d, %d are listed and %d match", 2*count, len(listed), len(matched))
	}
}
