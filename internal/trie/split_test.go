package trie_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/trie"
)

const (
	shards = 3
	window = 5 * time.Second
)

// newSplitRing returns a ring on which the word "hot" has just been split.
func newSplitRing(t *testing.T, queries map[string]string) *testRing {
	r := newRing(t, sim.Options{Peers: 8}, func(c *trie.Config) { c.Hot, c.Window, c.Shards = 10, window, shards })
	r.subscribe(queries)
	directory := r.PeerAt(r.Truth().Owner(trie.DirectoryPosition).Address).Node.Searches
	r.heat(10)
	if !r.RunUntil(2*window, func() bool { return len(directory.Announcements()) > 0 }) {
		t.Fatal("the word was not split")
	}
	if full := slices.DeleteFunc(r.each(held), func(n uint64) bool { return n != uint64(len(queries)) }); len(full) != 1+shards {
		t.Fatalf("at the announcement the peers hold %v searches", r.each(held))
	}
	r.RunFor(r.Beat)
	return r
}

func (r *testRing) heat(documents int) (ids []string) {
	for range documents {
		ids = append(ids, r.publish(r.Pick(), body("hot")))
	}
	return ids
}

func (r *testRing) expect(name string, ids []string, want bool) {
	r.t.Helper()
	got := r.inbox()
	for _, id := range ids {
		if got.has(name, id) != want {
			r.t.Fatalf("%s heard of %s: %v", name, id, !want)
		}
	}
}

func TestHotWordShedsLoadAndMergesWhenItCools(t *testing.T) {
	r := newSplitRing(t, map[string]string{"a": "hot", "b": "hot NOT cold"})
	owner := r.owner("hot").Node.Searches
	before := owner.Stats.Visits
	r.expect("a", r.heat(200), true)
	if share := owner.Stats.Visits - before; share < 25 || share > 80 {
		t.Errorf("the owner got %d of 200 documents, want about a quarter", share)
	}

	r.RunFor(8 * window)
	if owner.Stats.Splits != 1 || owner.Stats.Merges != 1 || r.sum(held) != 2 {
		t.Errorf("%d splits and %d merges; the peers hold %v searches", owner.Stats.Splits, owner.Stats.Merges, r.each(held))
	}
	r.expect("b", r.heat(5), true)
}

func TestShardsSeeEveryChangeAtOnce(t *testing.T) {
	// More than one page of the journal.
	queries := map[string]string{"old": "hot"}
	for i := range 60 {
		queries[fmt.Sprint("long", i)] = "hot NOT " + strings.Repeat("x", 8000)
	}
	r := newSplitRing(t, queries)
	r.subscribe(map[string]string{"new": "hot"})
	r.unsubscribe("old")
	ids := r.heat(20)
	r.expect("new", ids, true)
	r.expect("long59", ids, true)
	r.expect("old", ids, false)
}

func TestShardsFollowAJournalThatStartsAfresh(t *testing.T) {
	r := newSplitRing(t, map[string]string{"old": "hot"})
	r.unsubscribe("old")
	for round := range 12 {
		queries := map[string]string{}
		for i := range 120 {
			queries[fmt.Sprint("s", i)] = fmt.Sprint("hot NOT round", round)
		}
		r.subscribe(queries)
	}
	// A shard catches up only when a document comes to it, which is by chance.
	ids := r.heat(100)
	r.expect("s7", ids, true)
	r.expect("old", ids, false)
	if want := uint64(120 * (1 + shards)); r.sum(held) != want {
		t.Errorf("the peers hold %v searches, want %d in all", r.each(held), want)
	}
}

func TestSplitWordOutlivesItsOwnerOrAShard(t *testing.T) {
	for _, ownerDies := range []bool{true, false} {
		r := newSplitRing(t, map[string]string{"old": "hot"})
		r.heat(20)
		i := slices.IndexFunc(r.Peers, func(p *sim.Peer) bool { return p.Node.Searches.Held() > 0 && (p == r.owner("hot")) == ownerDies })
		r.Peers[i].PowerLoss()
		r.expect("old", r.heat(10), true)
		r.subscribe(map[string]string{"new": "hot"})
		r.expect("new", r.heat(20), true)
	}
}
