package placement

import (
	"math"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/env/keyspace"
)

func TestIdentifiersOfAGroupShareTheirLeadingBits(t *testing.T) {
	group := keyspace.Hash("a request")
	a, b := Identifier(group, "ada", "x", 16), Identifier(group, "ada", "y", 16)
	if a == b || a.Hi>>48 != group.Hi>>48 || b.Hi>>48 != group.Hi>>48 {
		t.Errorf("%v and %v in the group %v", a, b, group)
	}
	if Identifier(group, "ada", "x", 0) != Identifier(keyspace.Hash("another"), "ada", "x", 0) {
		t.Error("the group counts without grouping")
	}
}

// Section 3.2.2. The mean load is 100, so MAX_LOAD is 120. The last candidate does
// not know its distance, and counts as twice as far as the farthest.
func TestUtilityIsThePapers(t *testing.T) {
	scores := Scores([]Candidate{
		{Donation: 1, Load: 86, GroupLoad: 1, Connect: 50 * time.Millisecond},
		{Donation: 1, Load: 114, Connect: 20 * time.Millisecond},
		{Donation: 2, Load: 200},
	})
	for i, want := range []float64{1 * (1 + Alpha/50.0), (1 - 114/120.0) * Alpha / 20, 1 * Alpha / 100.0} {
		if got := float64(scores[i].Utility()); math.Abs(got-want) > 1e-6 {
			t.Errorf("candidate %d: %+v gives %v, want %v", i, scores[i], got, want)
		}
	}
}

func TestOptimisedChoosesTheSecond(t *testing.T) {
	const near, far = 10 * time.Millisecond, 300 * time.Millisecond
	for name, candidates := range map[string][]Candidate{
		"the owner among equals":      {{Load: 10}, {Load: 10, Owner: true}},
		"room over ownership":         {{Load: 20, Owner: true}, {Load: 10}},
		"the nearer":                  {{Load: 10, Owner: true, Connect: far}, {Load: 10, Connect: near}},
		"cache over distance":         {{Load: 10, Connect: near}, {Load: 11, GroupLoad: 1, Connect: far}},
		"room over cache":             {{Load: 30, GroupLoad: 1, Incumbent: true}, {Load: 10}},
		"a large group stays":         {{Load: 0}, {Load: 500, GroupLoad: 500, Incumbent: true}},
		"a slight overload stays":     {{Load: 89, Connect: far}, {Load: 111, GroupLoad: 1, Incumbent: true, Connect: far}},
		"two copies of a group unite": {{ID: keyspace.ID{Lo: 2}, Load: 1, GroupLoad: 1, Incumbent: true, Owner: true}, {ID: keyspace.ID{Lo: 1}, Load: 1, GroupLoad: 1}},
	} {
		for i := range candidates {
			candidates[i].Donation = 1
		}
		if scores := Scores(candidates); Optimised(candidates, scores, nil) != 1 {
			t.Errorf("%s: %+v", name, scores)
		}
	}
}
