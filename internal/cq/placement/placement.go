// Package placement is the service partitioning of PeerCQ, section 3.2: the
// identifier that gives a query its owner, and the relaxed matching by which
// the owner picks an executor from its neighbour list.
//
// The paper leaves MAX_LOAD open. A ring has no natural limit that suits ten
// queries and a million alike, so here it follows the neighbourhood's mean.
package placement

import (
	"math/rand/v2"
	"time"

	"github.com/peercq/peercq/internal/env/keyspace"
)

const (
	// Alpha weighs distance against cache affinity. At this value the nearest
	// source is worth half a cached one, so distance alone never moves a group.
	Alpha = 5
	// MaxLoad is the paper's MAX_LOAD, as a multiple of the neighbourhood's mean.
	MaxLoad = 1.2
	// Threshold is the paper's thresh: the share of MaxLoad up to which a peer is fully willing.
	Threshold = 0.9
	// A group moves only to a peer that scores this many times its present one.
	hysteresis = 2

	// Nearer than this is noise.
	nearest = 10 * time.Millisecond
	// MemberCost is the paper's gCost for one query, where monCost is 1.
	MemberCost = 0.05
)

// Identifier places a query: the leading bits, as many as the grouping factor,
// come from its group, and the rest from its name.
func Identifier(group keyspace.ID, user, name string, groupingFactor int) keyspace.ID {
	return keyspace.Splice(group, keyspace.Hash("cq.query", user, name), groupingFactor)
}

// Rate weighs work by how often it is done. The default interval counts as 1.
func Rate(interval time.Duration) float64 { return float64(5*time.Minute) / float64(interval) }

// Cost is the paper's cost of a group: one fetch at its fastest member's rate,
// and a little for each member. A plain fetch has a fetchCost of 1.
func Cost(fetchCost, fastestRate, sumOfRates float64) float64 {
	return fetchCost*fastestRate + MemberCost*sumOfRates
}

// Candidate is a peer of the owner's neighbour list, as regards one group.
type Candidate struct {
	ID       keyspace.ID
	Donation int
	// Load is the cost of all that the peer executes. GroupLoad is this group's
	// part of it: if there is any, the source is in the peer's cache.
	Load, GroupLoad float64
	// Connect is how long the peer takes to reach the source, or zero if unknown.
	Connect time.Duration
	// Owner marks the group's owner, and Incumbent its present executor.
	Owner, Incumbent bool
}

// Score holds the three factors for one candidate.
type Score struct{ PLF, CAF, SDF float32 }

// Utility is the paper's UtilityF.
func (s Score) Utility() float32 { return s.PLF * (s.CAF + Alpha*s.SDF) }

// otherLoad leaves the group itself out, or a large one would flee each peer
// that it came to.
func (c Candidate) otherLoad() float64 { return max(c.Load-c.GroupLoad, 0) / float64(c.Donation) }

// Scores rates each candidate. One that does not know its distance has failed to
// measure it in the time that the others took, so it counts as twice as far as
// the farthest of them.
func Scores(candidates []Candidate) []Score {
	var load, donation float64
	var farthest time.Duration
	for _, c := range candidates {
		load += c.Load
		donation += float64(c.Donation)
		farthest = max(farthest, c.Connect)
	}
	limit := MaxLoad * load / donation
	scores := make([]Score, len(candidates))
	for i, c := range candidates {
		distance := c.Connect
		if distance == 0 {
			distance = 2 * farthest
		}
		scores[i] = Score{PLF: 1, SDF: float32(time.Millisecond) / float32(max(distance, nearest))}
		if c.otherLoad() > Threshold*limit {
			scores[i].PLF = float32(max(1-c.otherLoad()/limit, 0))
		}
		if c.GroupLoad > 0 {
			scores[i].CAF = 1
		}
	}
	return scores
}

// Matcher picks one of at least one candidate, whose scores it is given.
type Matcher func(candidates []Candidate, scores []Score, random *rand.Rand) int

// Optimised is the paper's optimized relaxed matching, with a bias for staying.
func Optimised(candidates []Candidate, scores []Score, _ *rand.Rand) int {
	best := 0
	for i := range candidates {
		u := scores[i].Utility()
		top := scores[best].Utility()
		if u > top || u == top && breaksTie(candidates[i], candidates[best]) {
			best = i
		}
	}
	// Joining another copy of the group saves a fetch, and cannot be undone.
	if candidates[best].GroupLoad > 0 {
		return best
	}
	for i, c := range candidates {
		if c.Incumbent && (scores[best].PLF < 1 || scores[best].Utility() <= hysteresis*scores[i].Utility()) {
			return i
		}
	}
	return best
}

// breaksTie orders equals. All owners of a group must agree on the order of
// the peers that run it; otherwise the owner comes first, as it needs no messages.
func breaksTie(a, b Candidate) bool {
	switch {
	case a.GroupLoad > 0 && b.GroupLoad > 0:
		return a.ID.Compare(b.ID) < 0
	case a.Owner != b.Owner:
		return a.Owner
	}
	return a.otherLoad() < b.otherLoad()
}

// Random is the paper's random relaxed matching, for comparison.
func Random(candidates []Candidate, _ []Score, random *rand.Rand) int {
	for i, c := range candidates {
		if c.Incumbent {
			return i
		}
	}
	return random.IntN(len(candidates))
}
