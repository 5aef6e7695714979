package lbm

import (
	"errors"
	"fmt"
	"time"
)

// Discovery is a way to learn a matrix's size (section IV-B).
type Discovery string

// The ways to learn a size. A locate falls back on the others when its own fails.
const (
	FromCache Discovery = "cache"
	FromHead  Discovery = "head"
	ByProbing Discovery = "probe"
)

// Threshold bounds one kind of load. A machine whose load passes High asks for
// its busiest matrices to grow, and a cell whose load stays under Low asks for
// its matrix to shrink.
type Threshold struct{ High, Low float64 }

// worthGrowing is the least load of a cell that an overloaded machine blames.
// Half of it is still well above Low, so growing never leads straight to shrinking.
func (t Threshold) worthGrowing() float64 { return 3 * t.Low }

// Config holds the settings of a Service. Peers of one ring may differ in them.
type Config struct {
	// Names is the paper's T_CN. Registrations and Queries are its T_reg and
	// T_q, each a second; a name counts once for each cell that it is sent to.
	Names, Registrations, Queries Threshold
	// ShrinkAfter is how long a cell's load must stay low. A shorter one returns
	// machines sooner, and moves names more often.
	ShrinkAfter time.Duration
	// MaxPartitions and MaxReplicas, unless zero, cap the matrices headed here.
	MaxPartitions, MaxReplicas int
	// MaxNames is about how many names the ring takes, judged by this peer's shards.
	MaxNames  int
	Discovery Discovery
	// Refresh is how often a holder checks its cells against the registrars.
	Refresh time.Duration
	// LostAfter is how long registrations with no copy in reach are waited for.
	// Until then, locates that may need them say that they are incomplete.
	LostAfter time.Duration
	// RandomPair, for comparison, turns query optimisation off.
	RandomPair bool
	// EmptyRing, for simulations, promises that the peer starts converged in a
	// ring that has no registrations, so that its cells need no first refill.
	EmptyRing bool
}

// DefaultConfig is what the daemon runs with.
func DefaultConfig() Config {
	return Config{
		Names:         Threshold{High: 50_000, Low: 5_000},
		Registrations: Threshold{High: 5_000, Low: 500},
		Queries:       Threshold{High: 200, Low: 20},
		ShrinkAfter:   10 * time.Second,
		MaxNames:      2_000_000,
		Discovery:     FromCache,
		Refresh:       10 * time.Minute,
		LostAfter:     time.Hour,
	}
}

// Validate names the first setting that is out of range.
func (c Config) Validate() error {
	for i, t := range []Threshold{c.Names, c.Registrations, c.Queries} {
		if !(t.Low > 0 && t.worthGrowing() <= t.High) {
			load := []string{"names", "registrations", "queries"}[i]
			return fmt.Errorf("the low mark for a matrix's %s is %g; it must be above zero and at most a third of the threshold, %g", load, t.Low, t.High)
		}
	}
	switch {
	case c.ShrinkAfter < rateWindow:
		return fmt.Errorf("a matrix must wait at least %s before it shrinks, not %s", rateWindow, c.ShrinkAfter)
	case c.MaxPartitions < 0 || c.MaxReplicas < 0:
		return errors.New("the most partitions or replicas of a matrix cannot be negative")
	case c.MaxNames < 1:
		return errors.New("the ring must take at least one name")
	case c.Discovery != FromCache && c.Discovery != FromHead && c.Discovery != ByProbing:
		return fmt.Errorf("the source of matrix sizes %q is not one of %s, %s and %s", c.Discovery, FromCache, FromHead, ByProbing)
	case c.Refresh < time.Second:
		return fmt.Errorf("cells cannot be refreshed every %s; the least is 1s", c.Refresh)
	}
	return nil
}
