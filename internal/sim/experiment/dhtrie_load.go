package experiment

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/inbox/target"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/trie"
	"github.com/peercq/peercq/internal/trie/corpus"
	"github.com/peercq/peercq/internal/wire/inboxpb"
)

const (
	// The first windows let words split and caches fill.
	trieWarmWindows, trieMeasuredWindows = 3, 2
	triePublisherCount                   = 10
	trieUsers                            = 100

	trieFiltering = "documents a window"
	trieTraffic   = "messages received a window"
)

// load ranks the peers by their work, without and with splits.
func (l *trieLab) load() error {
	texts := l.texts[:(trieWarmWindows+trieMeasuredWindows)*l.loadDocuments]
	searches, err := corpus.Searches(l.texts, l.loadSearches, rand.New(rand.NewPCG(l.Seed, 1)))
	if err != nil {
		return err
	}
	ranked := NewTable("dhtrie-load", "rank of the peer", trieFiltering, trieTraffic)
	summary := NewTable("dhtrie-splits", "words split", "notifications", trieRouted, "journal reads a document")
	for _, shards := range []int{0, trie.DefaultConfig().Shards} {
		series, c := fmt.Sprintf("k = %d", shards), l.ring(l.loadPeers)
		// As in the paper, a word is hot when a fixed share of the documents have it.
		cfg := trie.DefaultConfig()
		cfg.Shards, cfg.Hot = shards, max(l.loadDocuments/10, 8)
		for _, p := range c.Peers {
			p.Node.Searches.Configure(cfg)
		}
		warm := trieWarmWindows * l.loadDocuments
		interval := cfg.Window / time.Duration(l.loadDocuments)
		if err := errors.Join(trieSubscribe(c, searches), trieStream(c, texts, 0, warm, interval)); err != nil {
			return err
		}
		before := trieWorkOf(c)
		if err := trieStream(c, texts, warm, len(texts), interval); err != nil {
			return err
		}
		after := trieWorkOf(c)
		visits, received := trieRanked(before.visits, after.visits), trieRanked(before.received, after.received)
		for rank := 1; rank <= len(visits); rank = max(rank+1, rank*5/4) {
			ranked.Add(series, float64(rank), visits[rank-1], received[rank-1])
		}
		notifications, err := trieNotifications(c)
		if err != nil {
			return err
		}
		documents := float64(len(texts) - warm)
		summary.Add(series, float64(after.split), float64(notifications),
			float64(after.routed-before.routed)/documents, float64(after.journalReads-before.journalReads)/documents)
	}
	return errors.Join(l.Report(summary), l.Report(ranked,
		Plot{Name: "dhtrie-load", Title: "Filtering load, without and with splits", X: ranked.Columns[0], Y: trieFiltering, LogX: true},
		Plot{Name: "dhtrie-traffic", Title: "Messages of all kinds, without and with splits", X: ranked.Columns[0], Y: trieTraffic, LogX: true, LogY: true}))
}

func trieUser(i int) string { return fmt.Sprint("user", i%trieUsers) }

func trieSubscribe(c *sim.Cluster, queries []string) error {
	searches := make([]trie.Search, len(queries))
	for i, text := range queries {
		searches[i] = trie.Search{Name: fmt.Sprint(i), Query: text, To: &inboxpb.Destination{User: trieUser(i), Inbox: target.DefaultInbox}}
	}
	return c.Await(func(done func(error)) {
		c.Pick().Node.Searches.Subscribe(searches, func(errs []error) { done(errors.Join(errs...)) })
	})
}

// trieStream publishes a stretch of texts at a steady rate.
func trieStream(c *sim.Cluster, texts []corpus.Text, from, to int, interval time.Duration) error {
	return c.Await(func(done func(error)) {
		published := env.Gather(to-from, done)
		for i := from; i < to; i++ {
			doc := trie.Document{ID: fmt.Sprint(i), Fields: texts[i].Fields()}
			c.After(time.Duration(i-from)*interval, func() {
				c.Peers[i%triePublisherCount].Node.Searches.Publish("author", []trie.Document{doc}, published)
			})
		}
	})
}

func trieNotifications(c *sim.Cluster) (total int, err error) {
	for user := range trieUsers {
		counts, err := sim.Await(c, func(done func(*inboxpb.Counts, error)) {
			c.Pick().Node.Inbox.Count(inbox.Position(trieUser(user), target.DefaultInbox), done)
		})
		if err != nil {
			return 0, err
		}
		total += int(counts.Unread)
	}
	return total, nil
}

// trieWork is what a ring has done so far.
type trieWork struct {
	visits, received            []uint64 // by peer
	split, routed, journalReads uint64
}

func trieWorkOf(c *sim.Cluster) (w trieWork) {
	for _, p := range c.Peers {
		s := &p.Node.Searches.Stats
		w.visits, w.received = append(w.visits, s.Visits), append(w.received, p.Node.Endpoint.Stats.Received)
		w.split, w.routed, w.journalReads = w.split+s.Splits-s.Merges, w.routed+s.RoutedMessages, w.journalReads+s.JournalReads
	}
	return w
}

// trieRanked gives each peer's growth in a window, the largest first.
func trieRanked(before, after []uint64) []float64 {
	growth := make([]float64, len(before))
	for i := range growth {
		growth[i] = float64(after[i]-before[i]) / trieMeasuredWindows
	}
	slices.SortFunc(growth, func(a, b float64) int { return cmp.Compare(b, a) })
	return growth
}
