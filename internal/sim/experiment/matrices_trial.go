package experiment

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/peercq/peercq/internal/lbm"
	"github.com/peercq/peercq/internal/lbm/attrs"
	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/sim/world"
)

// The workload of the paper's section V-C.
const (
	matrixAttributes = 50
	matrixPairs      = 200 * matrixAttributes
	matrixNameSkew   = 0.88
	// The most popular pairs are equally so.
	matrixTopPairs   = 5
	matrixQueryPairs = 10
)

// matrixTrial is a ring with the paper's thresholds, and its workload.
type matrixTrial struct {
	*sim.Cluster
	chance    *rand.Rand
	namePairs int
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
	t := &matrixTrial{chance: rand.New(rand.NewPCG(lab.Seed, 2)), namePairs: namePairs}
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
	// A routed message then takes about the paper's 100 ms.
	t.Network, t.Beat = world.Network{Delay: 10 * time.Millisecond, Jitter: 40 * time.Millisecond}, 2*time.Second
	t.RunFor(time.Minute)
	sum := 0.0
	for rank := range matrixPairs {
		sum += math.Pow(float64(max(rank+1, matrixTopPairs)), -matrixNameSkew)
		t.weights = append(t.weights, sum)
	}
	return t
}

// addPair adds the pair of a rank, unless its attribute is taken.
func addPair(pairs map[string]string, rank int) {
	if attribute := fmt.Sprint("a", rank%matrixAttributes); pairs[attribute] == "" {
		pairs[attribute] = fmt.Sprint(rank / matrixAttributes)
	}
}

func (t *matrixTrial) names(count int, ttl time.Duration) []lbm.Registration {
	names := make([]lbm.Registration, count)
	for i := range names {
		pairs := map[string]string{}
		for len(pairs) < t.namePairs {
			rank, _ := slices.BinarySearch(t.weights, t.chance.Float64()*t.weights[matrixPairs-1])
			addPair(pairs, rank)
		}
		set, _ := attrs.New(pairs)
		names[i] = lbm.Registration{Name: fmt.Sprint("name-", i), Attrs: set, TTL: ttl}
	}
	return names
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

// matrixTally sums up one kind of operation.
type matrixTally struct {
	begun, ended, smooth, messages int
	seconds                        float64
	failure                        error
}

// success is the share that the paper would count: no cell was busy or overloaded.
func (m *matrixTally) success() float64  { return float64(m.smooth) / float64(m.ended) }
func (m *matrixTally) perEach() float64  { return float64(m.messages) / float64(m.ended) }
func (m *matrixTally) response() float64 { return 1000 * m.seconds / float64(m.ended) }

// offer starts operations at random peers, as a Poisson process.
func (t *matrixTrial) offer(count int, rate float64, operate func(i int, at *lbm.Service, done func(lbm.Cost, error))) *matrixTally {
	tally := &matrixTally{begun: count}
	var next func(i int)
	next = func(i int) {
		began := t.Now()
		operate(i, t.Peers[t.chance.IntN(len(t.Peers))].Node.Content, func(cost lbm.Cost, err error) {
			if tally.ended++; err == nil && cost.Refused+cost.Overloaded == 0 {
				tally.smooth++
			}
			tally.messages += cost.Messages
			tally.seconds += t.Now().Sub(began).Seconds()
			tally.failure = cmp.Or(tally.failure, err)
		})
		if i+1 < count {
			t.After(time.Duration(t.chance.ExpFloat64()/rate*float64(time.Second)), func() { next(i + 1) })
		}
	}
	next(0)
	return tally
}

func (t *matrixTrial) register(names []lbm.Registration, rate float64) *matrixTally {
	return t.offer(len(names), rate, func(i int, at *lbm.Service, done func(lbm.Cost, error)) {
		at.Register("sample", names[i:i+1], func(errs []error, cost lbm.Cost) { done(cost, errs[0]) })
	})
}

func (t *matrixTrial) locate(count int, rate float64) *matrixTally {
	return t.offer(count, rate, func(_ int, at *lbm.Service, done func(lbm.Cost, error)) {
		l := at.Locator(t.query(), 0)
		l.All(func(_ []lbm.Content, err error) { done(l.Cost, err) })
	})
}

// finish runs until every operation has ended, and fails unless all did so well.
func (t *matrixTrial) finish(tallies ...*matrixTally) error {
	for _, m := range tallies {
		if !t.RunUntil(time.Hour, func() bool { return m.ended == m.begun }) || m.failure != nil {
			return fmt.Errorf("%d of %d operations ended: %w", m.ended, m.begun, cmp.Or(m.failure, sim.ErrNoAnswer))
		}
	}
	return nil
}

// variation is the coefficient of variation of the names that peers hold.
func (t *matrixTrial) variation() float64 {
	sum, squares := 0.0, 0.0
	for _, p := range t.Peers {
		held := float64(p.Node.Content.Held())
		sum, squares = sum+held, squares+held*held
	}
	return math.Sqrt(squares*float64(len(t.Peers))/(sum*sum) - 1)
}

// shareHolding is the share of peers that hold at most load times the mean.
func (t *matrixTrial) shareHolding(load float64) float64 {
	sum, count, peers := 0.0, 0.0, float64(len(t.Peers))
	for _, p := range t.Peers {
		sum += float64(p.Node.Content.Held())
	}
	for _, p := range t.Peers {
		if float64(p.Node.Content.Held()) <= load*sum/peers {
			count++
		}
	}
	return count / peers
}
