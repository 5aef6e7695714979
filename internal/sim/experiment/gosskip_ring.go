package experiment

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/skipgossip"
	"github.com/peercq/peercq/internal/skipgossip/filter"
	"github.com/peercq/peercq/internal/skipgossip/match"
	"github.com/peercq/peercq/internal/wire/peerpb"
	"github.com/peercq/peercq/internal/wire/skipgossippb"
)

// gosskipFile is the subject of the paper's filters and events.
type gosskipFile struct {
	name, kind string
	size       int
}

func (f gosskipFile) filter() string {
	return fmt.Sprintf("name = %s AND size = %d AND type = %s", f.name, f.size, f.kind)
}

// gosskipRing is as many peers as filters, and a record of the searches on
// its network.
type gosskipRing struct {
	*sim.Cluster
	skewed bool
	files  []gosskipFile
	// The paper follows an event to the one key made of all its attributes. We
	// must also look for filters on every subset of them.
	ownKey, all gosskipTrace
}

type gosskipTrace struct {
	// hops has each event's longest path.
	hops   []int
	visits []gosskipVisit
}

// gosskipVisit is an event's arrival at an element.
type gosskipVisit struct {
	event            int
	element, machine string
	wanted           bool
}

func newGosskipRing(seed uint64, peers int, skewed, proxies bool) *gosskipRing {
	return &gosskipRing{skewed: skewed, Cluster: sim.New(sim.Options{
		Seed: seed, Peers: peers, Converged: true, PauseUpkeep: true, IdentifiersPerDonation: 2,
		Configure: func(_ *sim.Peer, cfg *node.Config) {
			if !proxies {
				cfg.Filters.ProxyAfter = 0
			}
		},
	})}
}

// newFile draws uniformly, or with the skew of shared files: names that start
// alike, a few common types, and sizes spread over orders of magnitude.
func (r *gosskipRing) newFile() gosskipFile {
	chance := r.Rand()
	if !r.skewed {
		return gosskipFile{fmt.Sprintf("f%08x", chance.Uint32()), fmt.Sprint("t", chance.IntN(20)), chance.IntN(1 << 30)}
	}
	rank := func(n float64) int { return int(math.Pow(n, chance.Float64())) }
	return gosskipFile{fmt.Sprintf("artist%d-%d", rank(1000), rank(100)), fmt.Sprint("t", rank(20)), 1000 * rank(1e6)}
}

func (r *gosskipRing) subscribe(count int) error {
	filters := map[string]string{}
	for range count {
		file := r.newFile()
		filters[strconv.Itoa(len(r.files))], r.files = file.filter(), append(r.files, file)
	}
	return r.Await(func(done func(error)) { r.Pick().SubscribeFilters(filters, done) })
}

func (r *gosskipRing) populate(count int) error {
	if err := r.subscribe(count); err != nil {
		return err
	}
	return r.Eventually(10*time.Minute, func() error { return r.CheckSkipList(2) })
}

// publish sends one event from a peer in the list, as the paper does, and lets
// at least the given time pass.
func (r *gosskipRing) publish(file gosskipFile, pace time.Duration) error {
	attrs, err := filter.FromMaps(map[string]string{"name": file.name, "type": file.kind}, map[string]string{"size": strconv.Itoa(file.size)})
	if err != nil {
		return err
	}
	parsed, err := filter.Parse(file.filter())
	if err != nil {
		return err
	}
	p := r.Pick()
	for len(p.Node.Filters.Elements()) == 0 {
		p = r.Pick()
	}
	r.ownKey.hops, r.all.hops = append(r.ownKey.hops, 0), append(r.all.hops, 0)
	event, next := skipgossip.Event{ID: strconv.Itoa(len(r.all.hops)), Attrs: attrs}, r.Now().Add(pace)
	r.Network.Observe = r.observer(match.Keys(parsed)[0])
	err = r.Await(func(done func(error)) { p.Node.Filters.Publish(sim.FilterUser, []skipgossip.Event{event}, done) })
	r.Network.Observe = nil
	r.RunFor(max(next.Sub(r.Now()), 0))
	return err
}

func (r *gosskipRing) observer(key string) func(from, to string, msg *peerpb.Envelope) {
	return func(_, to string, msg *peerpb.Envelope) {
		var bundle skipgossippb.Letters
		if proto.Unmarshal(msg.Payload, &bundle) != nil || len(bundle.Events) == 0 {
			return
		}
		for _, letter := range bundle.Letters {
			if search := letter.GetSearch(); search != nil {
				visit := gosskipVisit{len(r.all.hops) - 1, string(letter.To), to, string(letter.To) == key}
				if r.all.add(visit, search.Hops); string(search.Low) <= key && key < string(search.High) {
					r.ownKey.add(visit, search.Hops)
				}
			}
		}
	}
}

func (t *gosskipTrace) add(visit gosskipVisit, hops uint32) {
	t.visits, t.hops[visit.event] = append(t.visits, visit), max(t.hops[visit.event], int(hops))
}

// addHops adds to a table how many events took each number of hops.
func (t *gosskipTrace) addHops(table *Table, series string) (mean, most float64) {
	counts := make([]float64, slices.Max(t.hops)+1)
	for _, n := range t.hops {
		counts[n]++
		mean += float64(n) / float64(len(t.hops))
	}
	for n, count := range counts {
		table.Add(series, float64(n), count)
	}
	return mean, float64(len(counts) - 1)
}

// noise counts the unwanted events at each element or machine, most first.
func (t *gosskipTrace) noise(byMachine bool) []int {
	counts, latest := map[string]int{}, map[string]int{}
	for _, v := range t.visits {
		at := v.element
		if byMachine {
			at = v.machine
		}
		if !v.wanted && latest[at] != v.event+1 {
			counts[at], latest[at] = counts[at]+1, v.event+1
		}
	}
	sorted := slices.Sorted(maps.Values(counts))
	slices.Reverse(sorted)
	return sorted
}
