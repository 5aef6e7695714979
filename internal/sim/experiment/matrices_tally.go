package experiment

import (
	"cmp"
	"fmt"
	"math"
	"time"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/lbm"
	"github.com/peercq/peercq/internal/lbm/attrs"
	"github.com/peercq/peercq/internal/lbm/matrix"
	"github.com/peercq/peercq/internal/sim"
)

const matrixPeriod = 2 * time.Second

// matrixTally sums up some operations of one kind.
type matrixTally struct {
	// until is when the last of them begins, from the start of their load.
	until        time.Duration
	begun, ended int
	// The paper would count only the smooth ones as a success: they met neither a
	// cell that refused them nor an overloaded one.
	smooth, refused, overloaded int
	messages                    int
	took                        time.Duration
	failure                     error
}

func (m *matrixTally) add(cost lbm.Cost, took time.Duration, err error) {
	m.ended++
	m.smooth += 1 - min(1, cost.Refused+cost.Overloaded)
	m.refused += min(1, cost.Refused)
	m.overloaded += min(1, cost.Overloaded)
	m.messages += cost.Messages
	m.took += took
	m.failure = cmp.Or(m.failure, err)
}

func (m *matrixTally) each(sum int) float64 { return float64(sum) / float64(m.ended) }
func (m *matrixTally) response() float64    { return m.each(int(m.took.Milliseconds())) }

// matrixLoad tallies a stream of operations as a whole, and by when they begin.
type matrixLoad struct {
	all     *matrixTally
	periods []*matrixTally
}

// offer starts operations at random peers, as a Poisson process.
func (t *matrixTrial) offer(rate float64, seconds int, operate func(at *lbm.Service, done func(lbm.Cost, error))) matrixLoad {
	load := matrixLoad{all: &matrixTally{until: time.Duration(seconds) * time.Second}}
	for from := time.Duration(0); from < load.all.until; from += matrixPeriod {
		load.periods = append(load.periods, &matrixTally{until: min(from+matrixPeriod, load.all.until)})
	}
	var starts []time.Duration
	gap := func() time.Duration { return time.Duration(t.chance.ExpFloat64() / rate * float64(time.Second)) }
	for at := gap(); at < load.all.until; at += gap() {
		starts = append(starts, at)
		load.all.begun++
		load.periods[at/matrixPeriod].begun++
	}
	var next func(i int)
	next = func(i int) {
		if i+1 < len(starts) {
			t.After(starts[i+1]-starts[i], func() { next(i + 1) })
		}
		began := t.Now()
		operate(t.Peers[t.chance.IntN(len(t.Peers))].Node.Content, func(cost lbm.Cost, err error) {
			load.all.add(cost, t.Now().Sub(began), err)
			load.periods[starts[i]/matrixPeriod].add(cost, t.Now().Sub(began), err)
		})
	}
	t.After(starts[0], func() { next(0) })
	return load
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

// matrixSizes sums up the matrices of all pairs.
type matrixSizes struct {
	single, cells int
	largest       matrix.Size // in each dimension
}

func (t *matrixTrial) sizes() (sizes matrixSizes, err error) {
	err = t.Await(func(done func(error)) {
		heard := env.Gather(matrixPairs, done)
		for rank := range matrixPairs {
			attribute, value := pairOf(rank)
			t.Pick().Node.Content.Size(attrs.Key(attribute+"="+value), lbm.FromHead, func(size matrix.Size, err error) {
				if size == matrix.Single {
					sizes.single++
				}
				sizes.cells, sizes.largest = sizes.cells+size.Count(), sizes.largest.Union(size)
				heard(err)
			})
		}
	})
	return sizes, err
}

func heldBy(p *sim.Peer) float64 { return float64(p.Node.Content.Held()) }
func arcsOf(p *sim.Peer) float64 { return p.Node.Ring.View().Share(p.Node.Ring.Self().ID) }

// ofPeers measures each peer, in multiples of the mean.
func (t *matrixTrial) ofPeers(measure func(*sim.Peer) float64) []float64 {
	values, sum := make([]float64, len(t.Peers)), 0.0
	for i, p := range t.Peers {
		values[i] = measure(p)
		sum += values[i]
	}
	for i := range values {
		values[i] *= float64(len(values)) / sum
	}
	return values
}

// variationOf is the coefficient of variation of values whose mean is one.
func variationOf(values []float64) float64 {
	squares := 0.0
	for _, v := range values {
		squares += (v - 1) * (v - 1)
	}
	return math.Sqrt(squares / float64(len(values)))
}

func shareUpTo(values []float64, limit float64) float64 {
	count := 0.0
	for _, v := range values {
		if v <= limit {
			count++
		}
	}
	return count / float64(len(values))
}
