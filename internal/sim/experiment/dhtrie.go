package experiment

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/trie"
	"github.com/peercq/peercq/internal/trie/corpus"
	"github.com/peercq/peercq/internal/trie/words"
)

// trieMethod is one of the paper's four algorithms.
type trieMethod struct {
	name   string
	method trie.Method
	cached bool
}

var (
	trieMethods = []trieMethod{{"It", trie.Iterative, false}, {"ItC", trie.Iterative, true}, {"Re", trie.Recursive, false}, {"ReC", trie.Recursive, true}}
	trieCached  = []trieMethod{trieMethods[1], trieMethods[3]}
)

// trieScale holds the sizes of the experiment. Lists rise.
type trieScale struct {
	rings      []int
	caches     []int // the last is the usual one
	trainings  []int // so is the last of these
	lengths    []int // of documents, in words
	sample     int   // documents for one measurement
	longSample int   // the same, when their length is varied

	loadPeers, loadSearches, loadDocuments int // the documents of one window
}

var (
	trieFull = trieScale{
		rings: []int{1000, 10_000, 50_000}, caches: []int{16, 64, 256, 1024, 4096, 16384}, trainings: []int{10, 100, 500, 2500},
		lengths: []int{20, 100, 500, 2000, 5000}, sample: 200, longSample: 5,
		loadPeers: 10_000, loadSearches: 10_000, loadDocuments: 500,
	}
	trieSmall = trieScale{
		rings: []int{100, 400}, caches: []int{8, 2048}, trainings: []int{2, 60}, lengths: []int{20, 200}, sample: 10, longSample: 3,
		loadPeers: 200, loadSearches: 200, loadDocuments: 40,
	}
)

// trieLab is one run. Every measurement with a cache takes documents that its
// publisher has not seen, and all methods get the same ones.
type trieLab struct {
	*Lab
	trieScale
	texts []corpus.Text
	next  int
}

func runDHTrie(lab *Lab) (err error) {
	l, r := &trieLab{Lab: lab, trieScale: trieFull}, rand.New(rand.NewPCG(lab.Seed, 0))
	needed := 20_000
	if lab.Small {
		l.trieScale, needed = trieSmall, 1000
	}
	if lab.Corpus == "" {
		lab.Progress("the text is synthetic; --corpus takes Debian's Translation-en")
		l.texts = corpus.Synthetic(needed, r)
	} else if l.texts, err = corpus.ReadDebian(lab.Corpus, r); err != nil {
		return err
	}
	if len(l.texts) < needed {
		return fmt.Errorf("%s has %d descriptions; the experiment needs %d", lab.Corpus, len(l.texts), needed)
	}
	if err := l.messages(); err != nil {
		return err
	}
	return l.load()
}

func (l *trieLab) take(n int) []corpus.Text {
	l.next += n
	return l.texts[l.next-n : l.next]
}

func (l *trieLab) ring(peers int) *sim.Cluster {
	l.Progress("a ring of %d peers", peers)
	return sim.New(sim.Options{
		Seed: l.Seed, Peers: peers, Converged: true, PauseUpkeep: true, IdentifiersPerDonation: 1,
		Configure: func(_ *sim.Peer, cfg *node.Config) { cfg.Searches.Shards = 0 },
	})
}

const (
	trieRouted = "routed messages a document"
	trieTotal  = "total messages a document"
)

func newTrieTable(name, variable string) *Table {
	return NewTable("dhtrie-"+name, variable, trieRouted, trieTotal, "peers visited", "cache hits")
}

// messages varies the ring's size, and on the largest ring everything else.
func (l *trieLab) messages() error {
	byRing, byTraining := newTrieTable("ring", "peers"), newTrieTable("training", "documents published before")
	byLength, byCache := newTrieTable("length", "words a document"), newTrieTable("cache", "cache entries")
	var p *triePublishers
	for _, peers := range l.rings {
		if p != nil && p.err != nil {
			return p.err
		}
		l.next, byTraining.Rows = 0, nil
		p = &triePublishers{Cluster: l.ring(peers), cacheSize: l.caches[len(l.caches)-1]}
		for _, training := range l.trainings {
			p.train(l.take(training - l.next))
			// A sample trains the cache too, so the early ones are small.
			p.measure(byTraining, training, l.take(min(training, l.sample)), trieCached)
		}
		p.measure(byRing, peers, l.take(l.sample), trieMethods)
	}
	total := Plot{Name: "dhtrie-ring-total", Title: "Routed and direct messages against peers", X: "peers", Y: trieTotal, LogX: true}
	l.report(p, byRing, trieRoutedPlot(byRing, false), total)
	l.report(p, byTraining, trieRoutedPlot(byTraining, false))

	for _, length := range l.lengths {
		l.Progress("documents of %d words", length)
		p.measure(byLength, length, l.join(length), trieMethods)
	}
	l.report(p, byLength, trieRoutedPlot(byLength, true))

	for _, p.cacheSize = range slices.Backward(l.caches) {
		p.measure(byCache, p.cacheSize, l.take(l.sample), trieCached)
	}
	slices.Reverse(byCache.Rows)
	l.report(p, byCache, trieRoutedPlot(byCache, false))
	return p.err
}

func (l *trieLab) report(p *triePublishers, t *Table, plots ...Plot) {
	if p.err == nil {
		p.err = l.Report(t, plots...)
	}
}

func trieRoutedPlot(t *Table, logY bool) Plot {
	return Plot{Name: t.Name, Title: "Routed messages against " + t.Columns[0], X: t.Columns[0], Y: trieRouted, LogX: true, LogY: logY}
}

// join makes documents of one length out of several texts.
func (l *trieLab) join(length int) []corpus.Text {
	joined := make([]corpus.Text, l.longSample)
	for i := range joined {
		var list []string
		for len(list) < length {
			list = words.Append(list, l.take(1)[0].Body)
		}
		joined[i].Body = strings.Join(list[:length], " ")
	}
	return joined
}

// triePublishers is a ring on which each method has a publisher of its own.
type triePublishers struct {
	*sim.Cluster
	cacheSize int
	err       error // the first
}

func (p *triePublishers) publish(m trieMethod, via trie.Method, texts []corpus.Text) {
	service, cfg := p.Peers[slices.Index(trieMethods, m)].Node.Searches, trie.Config{Method: via, Window: time.Hour}
	if m.cached {
		cfg.CacheSize = p.cacheSize
	}
	service.Configure(cfg)
	for _, text := range texts {
		if p.err == nil {
			p.err = p.Await(func(done func(error)) {
				service.Publish("author", []trie.Document{{ID: "d", Fields: text.Fields()}}, done)
			})
		}
	}
}

// train fills the caches. What they learn does not depend on the method.
func (p *triePublishers) train(texts []corpus.Text) {
	for _, m := range trieCached {
		p.publish(m, trie.Recursive, texts)
	}
}

func (p *triePublishers) measure(t *Table, variable int, texts []corpus.Text, methods []trieMethod) {
	for _, m := range methods {
		before := p.counts()
		p.publish(m, m.method, texts)
		row := []float64{float64(variable)}
		for i, after := range p.counts() {
			row = append(row, float64(after-before[i])/float64(len(texts)))
		}
		t.Add(m.name, row...)
	}
}

// counts follows the columns of newTrieTable.
func (p *triePublishers) counts() (sums [4]uint64) {
	for _, peer := range p.Peers {
		s := &peer.Node.Searches.Stats
		for i, n := range [...]uint64{s.RoutedMessages, s.RoutedMessages + s.DirectMessages, s.Visits, s.CacheHits} {
			sums[i] += n
		}
	}
	return sums
}
