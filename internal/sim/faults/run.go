// Package faults runs client work on a simulated ring while it crashes, loses
// power, splits and churns. It then heals the ring and checks it, and what the
// clients were promised, against a model. A seed decides everything.
package faults

import (
	"fmt"
	"io"
	"math/rand/v2"
	"runtime/debug"
	"time"

	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/sim"
)

// Workload is one kind of client work with a model of what must come of it.
type Workload interface {
	// Configure adjusts a peer's settings at each of its starts.
	Configure(p *sim.Peer, cfg *node.Config)
	// Step may begin some work, and must not run the world. It is called about
	// four times a second. Work begun on a peer that then crashes never ends.
	Step(r *Run)
	// Check runs once the ring is healed and settled, and may run the world.
	Check(r *Run) error
}

// Options describes one run.
type Options struct {
	Seed     uint64
	Workload Workload
	// Plant, when set, puts a fault into a peer at each of its starts, to show
	// that the checks find it.
	Plant func(p *sim.Peer)
	// Harsh gives every round but the first an outage, in a ring that is large enough.
	Harsh bool
	Log   io.Writer
}

// Run is a cluster under faults.
type Run struct {
	*sim.Cluster
	// Skewed says that the peers' clocks differ by minutes.
	Skewed bool

	failure error
	// split is set while the ring may be in parts, or more than one peer is out.
	split         bool
	splits, calms int
	// fragile is set while some record may have a single copy.
	fragile bool
	lone    bool // a peer has served alone since the last calm
	cuts    bool
	gentle  bool               // this round keeps to one fault at a time
	busy    map[*sim.Peer]bool // stopping or leaving
	moves   int
	// awaitingWriter is set while the next peer to commit is to be terminated.
	awaitingWriter bool
	outages        outages
	harsh          bool
	zoned          bool
}

// Moment marks a point in a run.
type Moment struct {
	split, unaware bool
	splits, calms  int
}

// Mark returns the present moment.
func (r *Run) Mark() Moment { return Moment{r.split, r.outages.unaware, r.splits, r.calms} }

// WholeSince reports whether, ever since m, the ring has been in one piece with
// at most one peer out. Only then does every acknowledged record count
// everywhere: a side of a partition cannot serve what the other has written since.
// See Accountable for what it must serve.
func (r *Run) WholeSince(m Moment) bool { return !m.split && m.splits == r.splits }

// CalmBetween reports whether, at some time between two moments, all peers were
// up and had settled, so that nothing from before could still be on its way.
func CalmBetween(a, b Moment) bool { return b.calms > a.calms }

// Failf fails the run, from inside a callback.
func (r *Run) Failf(format string, args ...any) {
	if r.failure == nil {
		r.failure = fmt.Errorf("at %s: %w", r.Now().Format("04:05.000"), fmt.Errorf(format, args...))
	}
}

const (
	rounds   = 3
	stepTime = 250 * time.Millisecond
	// Longer than any call, and than the latest duplicate.
	quietTime = 20 * time.Second
)

// Simulate does one run and returns its trace, and the first broken promise.
func Simulate(options Options) (trace uint64, err error) {
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("panic: %v\n%s", p, debug.Stack())
		}
	}()
	r := newRun(options)
	err = r.simulate(options.Workload)
	return r.Trace(), err
}

func newRun(options Options) *Run {
	chance := rand.New(rand.NewPCG(options.Seed, 1))
	// Upkeep goes wrong most easily in the smallest rings. The largest size has
	// peers that do not all know each other.
	sizes := []int{1, 2, 2, 3, 3, 3, 4, 4, 4, 5, 5, 5, 6, 7, 9}
	size := sizes[chance.IntN(len(sizes))]
	if chance.IntN(50) == 0 {
		size = 40
	}
	if options.Harsh {
		size = 5
	}
	r := &Run{harsh: options.Harsh, Skewed: chance.IntN(2) == 0, busy: map[*sim.Peer]bool{}}
	r.zoned = options.Seed%zonedSeeds == 0
	if r.zoned && size >= 5 {
		// From this size on, one zone has as many machines as there are copies.
		size = max(size, 7)
	}
	skewed := map[*sim.Peer]bool{}
	r.Cluster = sim.New(sim.Options{
		Seed: options.Seed, Peers: size, Log: options.Log, IdentifiersPerDonation: 1 + chance.IntN(4),
		Donation: func(index int) int { return 1 + index%3 },
		Configure: func(p *sim.Peer, cfg *node.Config) {
			if r.Skewed && !skewed[p] {
				skewed[p], p.Skew = true, time.Duration(chance.IntN(601)-300)*time.Second
			}
			if r.zoned {
				cfg.Ring.Zone = zoneOf(p)
			}
			if options.Plant != nil {
				options.Plant(p)
			}
			options.Workload.Configure(p, cfg)
		},
	})
	return r
}

func (r *Run) simulate(workload Workload) error {
	if err := r.calm(); err != nil {
		return fmt.Errorf("the ring did not form: %w", err)
	}
	for range rounds {
		kinds := r.chooseWeather()
		for end := r.Now().Add(r.Between(10*time.Second, 25*time.Second)); r.Now().Before(end) && r.failure == nil; {
			workload.Step(r)
			if r.awaitingWriter {
				r.catchWriter()
			}
			// A fault soon after a step finds its writes half done.
			pause := r.Between(0, stepTime) >> r.Rand().IntN(7)
			r.RunFor(pause)
			if r.Rand().IntN(10) == 0 {
				kinds[r.Rand().IntN(len(kinds))](r)
			}
			r.assess()
			r.RunFor(stepTime - pause)
			r.assess()
		}
		if err := r.calm(); err != nil {
			return fmt.Errorf("the ring did not heal: %w", err)
		}
	}
	if err := workload.Check(r); r.failure == nil {
		r.failure = err
	}
	return r.failure
}

// assess notes when the faults exceed what the promises cover.
func (r *Run) assess() {
	r.noteUnaware()
	out, inService := 0, 0
	for _, p := range r.Peers {
		if p.Retired {
			continue
		}
		inService++
		r.excuseFailedDisk(p)
		switch {
		case p.Halted != nil:
			r.Failf("%s halted: %w", p.Address(), p.Halted)
		case !p.Up() || p.Frozen() || !p.Node.Ready():
			out++
		case len(p.Node.Ring.Peers()) == 1:
			r.fragile, r.lone = true, true
		}
	}
	// What a lone peer has written is on that side only, until it is repaired.
	apart := out == 0 && inService > 1 && (r.fragile && r.CheckRing() != nil || r.lone && r.CheckSettled() != nil)
	if out > 1 || r.cuts || apart {
		r.markSplit()
	}
}

func (r *Run) markSplit() {
	if !r.split {
		r.split = true
		r.splits++
	}
}

// calm ends all faults, and waits until the ring has settled.
func (r *Run) calm() error {
	r.Log().Info("calm")
	r.awaitingWriter = false
	r.outages.away = nil
	r.heal()
	r.Network.Loss, r.Network.Duplication = 0, 0
	revive := func() {
		for _, p := range r.Peers {
			r.mendDisk(p)
			r.revive(p)
		}
		r.assess()
	}
	for end := r.Now().Add(quietTime); r.Now().Before(end); r.RunFor(r.Beat) {
		revive()
	}
	err := r.Eventually(5*time.Minute, func() error {
		if revive(); r.failure != nil {
			return nil
		}
		return r.CheckSettled()
	})
	if r.failure != nil {
		return r.failure
	}
	r.split, r.calms = false, r.calms+1
	r.lone = len(r.Live()) == 1
	r.fragile = r.lone
	if err != nil {
		return err
	}
	return r.endOutages()
}
