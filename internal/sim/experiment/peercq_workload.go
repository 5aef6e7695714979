package experiment

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/peercq/peercq/internal/cq"
	"github.com/peercq/peercq/internal/cq/placement"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/ring"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/source"
	"github.com/peercq/peercq/internal/source/fetch"
	"github.com/peercq/peercq/internal/source/kinds"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const (
	// The paper's K/N and r.
	cqQueriesPerPeer = 100
	cqReach          = 2
	// The paper says only that interests have hot spots.
	cqRequestsPerPeer = 5
	cqRequestsPerHost = 10
	cqZipfExponent    = 0.8
	cqUser            = "lab"
)

var cqIdentifiersPerDonation = ring.DefaultConfig().IdentifiersPerDonation

// cqWorkload is a ring and the queries posted to it, as in the paper's section 4.1.
type cqWorkload struct {
	seed  uint64
	peers []rpc.Peer
	// lists holds each stretch's neighbour list, the owner first, as indexes into
	// peers. The stretches are in the order of their ends.
	ends  []keyspace.ID
	lists [][]int32
	// groups holds each request's hash, and wanted each query's request.
	groups   []keyspace.ID
	wanted   []int
	distinct int
}

// cqPeer is what one peer ends up with.
type cqPeer struct {
	donation, owned int
	groups          []cqGroup
}

type cqGroup struct{ host, size int }

func (p cqPeer) executed() (queries int) {
	for _, g := range p.groups {
		queries += g.size
	}
	return queries
}

func (p cqPeer) load() float64 {
	return placement.Cost(1, float64(len(p.groups)), float64(p.executed())) / float64(p.donation)
}

func cqURL(request int) string {
	return fmt.Sprintf("http://h%d.example/%d", request/cqRequestsPerHost, request)
}

func cqHostNumber(origin string) int {
	n, _ := strconv.Atoi(strings.TrimSuffix(strings.TrimPrefix(origin, "http://h"), ".example"))
	return n
}

// cqDistance is fixed for each pair, and uniform from 10 to 1,000 ms.
func cqDistance(peer, host int) time.Duration {
	return time.Duration(10+rand.NewPCG(uint64(peer), uint64(host)).Uint64()%991) * time.Millisecond
}

func newCQWorkload(seed uint64, peers int) *cqWorkload {
	w, random := &cqWorkload{seed: seed}, rand.New(rand.NewPCG(seed, 0))
	for i := range peers {
		donation := int(min(max(math.Round(4+1.5*random.NormFloat64()), 1), 8))
		w.peers = append(w.peers, rpc.Peer{ID: keyspace.Random(random), Address: fmt.Sprint("p", i), Donation: donation})
	}
	w.listNeighbours()
	var cumulative []float64
	total := 0.0
	checker := kinds.New(kinds.Tools{})
	for request := range peers * cqRequestsPerPeer {
		total += math.Pow(float64(request+1), -cqZipfExponent)
		cumulative, w.groups = append(cumulative, total), append(w.groups, checker.Group(source.RequestOf(&peercqv1.QuerySpec{Url: cqURL(request)})))
	}
	for range peers * cqQueriesPerPeer {
		request, _ := slices.BinarySearch(cumulative, random.Float64()*total)
		w.wanted = append(w.wanted, request)
	}
	w.distinct = len(slices.Compact(slices.Sorted(slices.Values(w.wanted))))
	return w
}

// listNeighbours asks the ring's view once for each stretch, not once for each query.
func (w *cqWorkload) listNeighbours() {
	view, index, lists := ring.NewView(w.peers, cqIdentifiersPerDonation), map[keyspace.ID]int32{}, map[keyspace.ID][]int32{}
	for i, p := range w.peers {
		index[p.ID] = int32(i)
	}
	for _, p := range w.peers {
		for _, stretch := range view.Stretches(p.ID) {
			list := make([]int32, min(len(stretch.Neighbours), 2*cqReach+1))
			for i := range list {
				list[i] = index[stretch.Neighbours[i].ID]
			}
			w.ends, lists[stretch.Last] = append(w.ends, stretch.Last), list
		}
	}
	slices.SortFunc(w.ends, keyspace.ID.Compare)
	for _, end := range w.ends {
		w.lists = append(w.lists, lists[end])
	}
}

// place puts each query in turn through the identifiers, neighbour lists and
// matching that owners use. It reads the bids directly instead of sending for them.
func (w *cqWorkload) place(groupingFactor int, match placement.Matcher) []cqPeer {
	type holding struct{ peer, request int32 }
	placed, loads := make([]cqPeer, len(w.peers)), make([]float64, len(w.peers))
	for i, p := range w.peers {
		placed[i].donation = p.Donation
	}
	executors, slots := map[holding]int{}, map[holding]int{}
	cost := func(h holding) float64 {
		if slot, ok := slots[h]; ok {
			return placement.Cost(1, 1, float64(placed[h.peer].groups[slot].size))
		}
		return 0
	}
	random, room := rand.New(rand.NewPCG(w.seed, 1)), make([]placement.Candidate, 2*cqReach+1)
	for query, request := range w.wanted {
		id, host := placement.Identifier(w.groups[request], cqUser, strconv.Itoa(query), groupingFactor), request/cqRequestsPerHost
		stretch, _ := slices.BinarySearchFunc(w.ends, id, keyspace.ID.Compare)
		neighbours := w.lists[stretch%len(w.lists)]
		owner := int(neighbours[0])
		placed[owner].owned++
		executor, known := executors[holding{int32(owner), int32(request)}]
		if !known {
			candidates := room[:len(neighbours)]
			for i := range candidates {
				p := int(neighbours[i])
				candidates[i] = placement.Candidate{
					ID: w.peers[p].ID, Donation: placed[p].donation, Load: loads[p], GroupLoad: cost(holding{int32(p), int32(request)}),
					Connect: cqDistance(p, host), Owner: p == owner,
				}
			}
			executor = int(neighbours[match(candidates, placement.Scores(candidates), random)])
			executors[holding{int32(owner), int32(request)}] = executor
		}
		at := holding{int32(executor), int32(request)}
		before := cost(at)
		if before == 0 {
			slots[at], placed[executor].groups = len(placed[executor].groups), append(placed[executor].groups, cqGroup{host: host})
		}
		placed[executor].groups[slots[at]].size++
		loads[executor] += cost(at) - before
	}
	return placed
}

// farHosts is the web as one peer sees it. Connecting takes the time of
// cqDistance, and no fetch is ever answered: only placement is measured.
type farHosts struct{ peer *sim.Peer }

func (farHosts) Fetch(fetch.Request, fetch.Validators, func(*fetch.Response, error)) {}

func (h farHosts) Measure(origin string, done func(time.Duration, error)) {
	distance := cqDistance(h.peer.Index, cqHostNumber(origin))
	h.peer.Env().After(distance, func() { done(distance, nil) })
}

// placeByProtocol posts the queries to whole nodes, a few at a time.
func (w *cqWorkload) placeByProtocol(groupingFactor int, match placement.Matcher) ([]cqPeer, error) {
	c := sim.New(sim.Options{
		Seed: w.seed, Peers: len(w.peers), Converged: true, PauseUpkeep: true,
		Donation: func(i int) int { return w.peers[i].Donation },
		Configure: func(p *sim.Peer, cfg *node.Config) {
			cfg.Ring.GroupingFactor = groupingFactor
			cfg.Queries = cq.Config{Matcher: match, Reach: cqReach}
			cfg.Sources = kinds.Tools{Fetcher: farHosts{p}}.WithLocator
		},
	})
	var failure error
	for query, request := range w.wanted {
		posted := []*peercqv1.QuerySpec{{Name: strconv.Itoa(query), Url: cqURL(request)}}
		c.Pick().Node.Queries.Apply(cqUser, posted, cq.ApplyOptions{}, func(_ []*peercqv1.QueryOutcome, err error) {
			if err != nil {
				failure = err
			}
		})
		c.RunFor(5 * time.Millisecond)
	}
	c.RunFor(5 * time.Second)
	placed, executed := make([]cqPeer, len(w.peers)), 0
	for i, p := range c.Peers {
		placed[i] = cqPeer{donation: w.peers[i].Donation, owned: p.Node.Queries.Owned()}
		p.Node.Queries.ExecutedGroups(func(origin string, size int) {
			placed[i].groups = append(placed[i].groups, cqGroup{cqHostNumber(origin), size})
		})
		executed += placed[i].executed()
	}
	if failure == nil && executed != len(w.wanted) {
		failure = fmt.Errorf("%d of %d queries are executed", executed, len(w.wanted))
	}
	return placed, failure
}

// measure gives the values of cqColumns, by the definitions of section 4.4.1.
func (w *cqWorkload) measure(groupingFactor int, placed []cqPeer) []float64 {
	var groups, sum, squares, highest, network float64
	for i, p := range placed {
		load := p.load()
		groups, sum, squares, highest = groups+float64(len(p.groups)), sum+load, squares+load*load, max(highest, load)
		for _, g := range p.groups {
			network += float64(cqDistance(i, g.host).Milliseconds())
		}
	}
	n := float64(len(placed))
	mean := sum / n
	return []float64{
		float64(groupingFactor), float64(len(w.wanted)) / groups, groups / n, mean, network / n,
		(squares/n - mean*mean) / mean, highest / mean, groups / float64(w.distinct),
	}
}
