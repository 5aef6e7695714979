package experiment

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/lbm"
	"github.com/peercq/peercq/internal/lbm/attrs"
	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/ring"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/sim/world"
)

// The workload of the paper's section V-C.
const (
	matrixAttributes = 50
	matrixPairs      = 200 * matrixAttributes
	matrixNames      = 100_000
	matrixNameSkew   = 0.88
	// The most popular pairs are equally so.
	matrixTopPairs   = 5
	matrixQueryPairs = 10
)

// matrixTrial is a ring with the paper's thresholds, and its workload.
type matrixTrial struct {
	*sim.Cluster
	seed       uint64
	chance     *rand.Rand
	registered int
	namePairs  int
	// weights are the running sums of the pairs' popularity in names.
	weights []float64
}

// matrixSetup says how a trial differs from the others.
type matrixSetup struct {
	maxPartitions int
	randomPair    bool
	// share is the part of a peer's bandwidth that each kind of request may use.
	share float64
}

// oneHop is the paper's overlay, which takes a message to its key's owner in 100 ms
// on average. Simulating each hop would more than double the work.
type oneHop struct {
	truth *ring.View
	self  keyspace.ID
}

func (r oneHop) NextHop(key keyspace.ID) (rpc.Peer, bool) {
	owner := r.truth.Owner(key)
	return owner, owner.ID == r.self
}

func (oneHop) Heard(rpc.Peer)      {}
func (oneHop) Unanswered(rpc.Peer) {}

// matrixScale shrinks the thresholds with the small ring's rates, and the names
// with its size.
func matrixScale(lab *Lab) (peers, namePairs int, rates float64) {
	if lab.Small {
		return 200, 4, 0.1
	}
	return 10_000, 20, 1
}

func newMatrixTrial(lab *Lab, setup matrixSetup) *matrixTrial {
	peers, namePairs, scale := matrixScale(lab)
	if lab.Small {
		scale *= 3
	}
	scale *= cmp.Or(setup.share, 1)
	t := &matrixTrial{seed: lab.Seed, chance: rand.New(rand.NewPCG(lab.Seed, 2)), namePairs: namePairs}
	t.Cluster = sim.New(sim.Options{
		Seed: lab.Seed, Peers: peers, Converged: true, PauseUpkeep: true,
		Configure: func(_ *sim.Peer, cfg *node.Config) {
			c := &cfg.Content
			// Low marks near zero let an overloaded peer blame any of its matrices, as in the paper.
			c.Names = lbm.Threshold{High: 4000, Low: 400}
			c.Registrations, c.Queries = lbm.Threshold{High: 50 * scale, Low: scale}, lbm.Threshold{High: 200 * scale, Low: 4 * scale}
			c.ShrinkAfter, c.Discovery, c.EmptyRing = time.Hour, lbm.FromHead, true
			c.MaxPartitions, c.RandomPair = cmp.Or(setup.maxPartitions, 200), setup.randomPair
		},
	})
	truth := t.Truth()
	for _, p := range t.Peers {
		p.Node.Endpoint.Router = oneHop{truth, p.Node.Ring.Self().ID}
	}
	t.Network, t.Beat = world.Network{Delay: 20 * time.Millisecond, Jitter: 160 * time.Millisecond}, 2*time.Second
	t.RunFor(time.Minute)
	sum := 0.0
	for rank := range matrixPairs {
		sum += math.Pow(float64(max(rank+1, matrixTopPairs)), -matrixNameSkew)
		t.weights = append(t.weights, sum)
	}
	return t
}

func pairOf(rank int) (attribute, value string) {
	return "a" + strconv.Itoa(rank%matrixAttributes), strconv.Itoa(rank / matrixAttributes)
}

// addPair adds the pair of a rank, unless its attribute is taken.
func addPair(pairs map[string]string, rank int) {
	if attribute, value := pairOf(rank); pairs[attribute] == "" {
		pairs[attribute] = value
	}
}

// name is the same whenever its number comes round again.
func (t *matrixTrial) name(number int) (string, attrs.Set) {
	chance, pairs := rand.New(rand.NewPCG(t.seed, uint64(number)<<8)), map[string]string{}
	for len(pairs) < t.namePairs {
		rank, _ := slices.BinarySearch(t.weights, chance.Float64()*t.weights[matrixPairs-1])
		addPair(pairs, rank)
	}
	set, _ := attrs.New(pairs)
	return fmt.Sprint("name-", number), set
}

// query has the pair of rank i, from one, with probability 0.5/i. It jumps ahead
// by the present probability, and makes up for its fall when it lands.
func (t *matrixTrial) query() attrs.Set {
	pairs := map[string]string{}
	for len(pairs) == 0 {
		for rank := 1; len(pairs) < matrixQueryPairs; rank++ {
			from := float64(rank)
			if rank += int(t.chance.ExpFloat64() / -math.Log1p(-0.5/from)); rank > matrixPairs {
				break
			}
			if t.chance.Float64() < from/float64(rank) {
				addPair(pairs, rank-1)
			}
		}
	}
	set, _ := attrs.New(pairs)
	return set
}

func (t *matrixTrial) register(rate float64, seconds int, ttl time.Duration) matrixLoad {
	return t.offer(rate, seconds, func(at *lbm.Service, done func(lbm.Cost, error)) {
		name, set := t.name(t.registered % matrixNames)
		t.registered++
		at.Register("sample", []lbm.Registration{{Name: name, Attrs: set, TTL: ttl}}, func(errs []error, cost lbm.Cost) { done(cost, errs[0]) })
	})
}

func (t *matrixTrial) locate(rate float64, seconds int) matrixLoad {
	return t.offer(rate, seconds, func(at *lbm.Service, done func(lbm.Cost, error)) {
		l := at.Locator(t.query(), 0)
		l.All(func(_ []lbm.Content, err error) { done(l.Cost, err) })
	})
}
