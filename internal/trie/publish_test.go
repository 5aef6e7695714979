package trie_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/inbox/notification"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/trie"
	"github.com/peercq/peercq/internal/trie/document"
	"github.com/peercq/peercq/internal/trie/oracle"
)

func TestEveryMethodFindsTheNaiveMatchesWithOneVisitToAPeer(t *testing.T) {
	for name, cfg := range map[string]trie.Config{
		"It": {Method: trie.Iterative}, "ItC": {Method: trie.Iterative, CacheSize: 20},
		"Re": {Method: trie.Recursive}, "ReC": {Method: trie.Recursive, CacheSize: 20},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRing(t, sim.Options{Peers: 50, PauseUpkeep: true}, func(c *trie.Config) { *c = cfg })
			g := oracle.Generator{Rand: r.Rand(), Words: 60}
			queries, searches := map[string]string{}, map[string]oracle.Search{}
			for i := range 150 {
				text, expr := g.Query()
				queries[fmt.Sprint("s", i)], searches[fmt.Sprint("s", i)] = text, oracle.Search{Expr: expr}
			}
			r.subscribe(queries)

			documents := map[string]oracle.Document{}
			for range 40 {
				fields, before := g.Fields(), r.each(visits)
				documents[r.publish(r.Peers[0], fields)] = oracle.Tokenize(fields)
				for i, after := range r.each(visits) {
					if after > before[i]+1 {
						t.Fatalf("peer %d got %q %d times", i, fields, after-before[i])
					}
				}
			}
			got := r.inbox()
			for id, doc := range documents {
				for name, search := range searches {
					if must, may := search.Bounds(doc); must && !got.has(name, id) || !may && got.has(name, id) {
						t.Fatalf("%s on %q: notified is %v", queries[name], doc, got.has(name, id))
					}
				}
			}
			if hits := r.Peers[0].Node.Searches.Stats.CacheHits; len(got) < 100 || (hits > 0) != (cfg.CacheSize > 0) {
				t.Errorf("%d matches and %d cache hits", len(got), hits)
			}
		})
	}
}

func manyWords(n int) (text string, queries map[string]string) {
	list, queries := make([]string, n), map[string]string{}
	for i := range list {
		list[i] = fmt.Sprint("word", i)
		queries[list[i]] = list[i]
	}
	return strings.Join(list, " "), queries
}

func TestStaleCacheEntriesAreCorrectedOnUse(t *testing.T) {
	r := newRing(t, sim.Options{Peers: 5}, defaults)
	text, queries := manyWords(100)
	r.subscribe(queries)
	publisher := r.Peers[0]
	r.publish(publisher, body(text))

	for _, change := range []func(){func() { r.Add() }, r.Peers[1].Crash} {
		change()
		r.must(r.Settle())
		stale := publisher.Node.Searches.Stats.CacheStale
		r.publish(publisher, body(text))
		before := r.sum(routed)
		r.publish(publisher, body(text))
		if corrected := publisher.Node.Searches.Stats.CacheStale - stale; corrected == 0 || r.sum(routed) != before {
			t.Errorf("%d entries were corrected, and the next document took %d routed messages", corrected, r.sum(routed)-before)
		}
	}
	if got := len(r.inbox()); got != 5*len(queries) || r.sum(held) != uint64(len(queries)) {
		t.Errorf("%d matches of 5 documents; %d searches held", got, r.sum(held))
	}
}

func TestSlowPeerStaysInTheCacheAndMatchesOnce(t *testing.T) {
	r := newRing(t, sim.Options{Peers: 3}, defaults)
	text, queries := manyWords(30)
	r.subscribe(queries)
	r.publish(r.Peers[0], body(text))
	for _, p := range r.Peers {
		p.Disk.SyncTime = 5 * r.Beat
	}
	r.publish(r.Peers[0], body(text))
	r.RunFor(time.Minute)
	if stale := r.Peers[0].Node.Searches.Stats.CacheStale; stale > 0 || r.sum(visits) != 2*3 {
		t.Errorf("%d entries were dropped; the peers had %v visits of 2 documents", stale, r.each(visits))
	}
}

func TestPublishFailsRatherThanMissAndIsSafeToRepeat(t *testing.T) {
	r := newRing(t, sim.Options{Peers: 12, PauseUpkeep: true}, defaults)
	text, queries := manyWords(30)
	r.subscribe(queries)
	doc := trie.Document{ID: "news", Fields: body(text)}

	// With upkeep paused, nobody takes over from a frozen peer.
	absent := r.owner("word0")
	absent.Freeze()
	publisher := r.Pick()
	if err := r.tryPublish(publisher, doc); status.Code(err) != codes.Unavailable || !strings.Contains(err.Error(), "same id") {
		t.Fatalf("publishing without a word's owner: %v", err)
	}
	absent.Thaw()
	r.must(r.tryPublish(publisher, doc))
	r.must(r.tryPublish(absent, doc))
	if got := len(r.inbox()); got != len(queries) {
		t.Errorf("%d notifications, want %d", got, len(queries))
	}

	// Another user's document is another document, whatever its id.
	r.must(r.Await(func(done func(error)) { publisher.Node.Searches.Publish("eve", []trie.Document{doc}, done) }))
	if !r.inbox()[notification.ID(notification.KindDocument, user, "word0", "eve", doc.ID)] {
		t.Error("one user's id has silenced another's document")
	}
}

func TestIDFIsSharedAndFrozen(t *testing.T) {
	r := newRing(t, sim.Options{Peers: 4}, defaults)
	const like = `body:like("the of saturn", 0.7)`
	r.subscribe(map[string]string{"early": like})
	for i := range 60 {
		r.publish(r.Peers[i%2], body(fmt.Sprint("the end of chapter", i)))
	}
	r.RunFor(time.Minute)
	r.subscribe(map[string]string{"early": like, "late": like})

	common, rare, same := r.publish(r.Pick(), body("the of")), r.publish(r.Pick(), body("saturn")), r.publish(r.Pick(), body("saturn of the"))
	got := r.inbox()
	for name, want := range map[string][3]bool{"early": {true, false, true}, "late": {false, true, true}} {
		if found := [3]bool{got.has(name, common), got.has(name, rare), got.has(name, same)}; found != want {
			t.Errorf("%s matches the common words, the rare one and all: %v, want %v", name, found, want)
		}
	}
}

func TestDocumentsAtAndBeyondTheLimits(t *testing.T) {
	r := newRing(t, sim.Options{Peers: 3, PauseUpkeep: true}, defaults)
	r.subscribe(map[string]string{"title": "title:short"})
	text, _ := manyWords(30000)
	long := trie.Document{ID: "long", Fields: map[string]string{"title": "short", "body": "\xff" + text}}
	for want, doc := range map[string]trie.Document{
		"the limit is 262144": long,
		"no fields":           {ID: "empty"},
		"the id must be":      {Fields: body("a")},
		"is not UTF-8":        {ID: "bytes", Fields: body("\xff")},
		"cannot tell":         {ID: "twice", Fields: map[string]string{"Title": "a", "title": "b"}},
	} {
		if err := r.tryPublish(r.Pick(), doc); status.Code(err) != codes.InvalidArgument || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	r.publish(r.Pick(), body("... 🔥"))
	r.must(r.tryPublish(r.Pick(), long.Clip(document.MaxBytes)))
	if got := r.inbox(); len(got) != 1 || !got.has("title", "long") {
		t.Errorf("notified: %v", got)
	}
}
