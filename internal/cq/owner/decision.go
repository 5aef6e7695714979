package owner

import (
	"slices"
	"time"
	"unique"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/peercq/peercq/internal/cq/placement"
	"github.com/peercq/peercq/internal/env"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// cause is how a group came to its executor.
type cause uint8

const (
	// placed: it had none.
	placed cause = iota
	// migrated: a review found a better one.
	migrated
	// handedOver: its executor could not reach the source, and this one did.
	handedOver
)

// decision is why a group runs where it does. Every group keeps one, so it is small.
type decision struct {
	unixMilli int64
	scored    []scored
	// chosen is the winner's index in scored.
	chosen uint8
	cause  cause
	// byOwner says that the owner chose itself.
	byOwner bool
}

// scored is one bidder as it stood at the decision.
type scored struct {
	address unique.Handle[string]
	// Score is zero for a bidder that was passed over for its hindrance.
	placement.Score
	hindrance hindrance
}

func (f field) choose(match placement.Matcher, e env.Env) decision {
	scores := placement.Scores(f.candidates)
	chosen := match(f.candidates, scores, e.Rand())
	d := decision{
		unixMilli: e.Now().UnixMilli(),
		scored:    make([]scored, 0, len(scores)+len(f.passedOver)),
		chosen:    uint8(chosen),
		byOwner:   f.candidates[chosen].Owner,
	}
	for i, score := range scores {
		d.scored = append(d.scored, scored{address: unique.Make(f.bidders[i].peer.Address), Score: score})
	}
	d.scored = append(d.scored, f.passedOver...)
	return d
}

func (d decision) time() time.Time { return time.UnixMilli(d.unixMilli) }

func (d decision) describe() *peercqv1.QueryPlacement {
	verb := "placed on "
	if d.cause != placed {
		verb = "moved to "
	}
	p := &peercqv1.QueryPlacement{
		Reason:  verb + d.scored[d.chosen].address.Value() + ": " + d.reason(),
		Decided: timestamppb.New(d.time()),
	}
	for i, s := range d.scored {
		p.Candidates = append(p.Candidates, &peercqv1.PlacementCandidate{
			Address:        s.address.Value(),
			Utility:        float64(s.Utility()),
			LoadFactor:     float64(s.PLF),
			CacheFactor:    float64(s.CAF),
			DistanceFactor: float64(s.SDF),
			Problem:        hindrances[s.hindrance],
			Chosen:         i == int(d.chosen),
		})
	}
	return p
}

// reason names the factor that decided, in the order of their weights.
func (d decision) reason() string {
	winner := d.scored[d.chosen]
	rival := func(s scored) bool { return s != winner && s.hindrance == unhindered && s.PLF >= winner.PLF }
	fartherRival := func(s scored) bool { return rival(s) && s.SDF < winner.SDF }
	switch {
	case len(d.scored) == 1:
		return "it was the only peer to choose from"
	case !slices.ContainsFunc(d.scored[1:], func(s scored) bool { return s.hindrance != unable && s.hindrance != untagged }):
		return "no other has what the query needs"
	case d.scored[1].hindrance != unhindered:
		return "no other is known to reach the source"
	case winner.CAF > 0:
		return "it already fetched this source"
	case slices.ContainsFunc(d.scored, fartherRival):
		return "it was nearest to the source of those with room"
	case !slices.ContainsFunc(d.scored, rival):
		return "the others had less room"
	case d.byOwner:
		return "it owns the query and had room, and no neighbour was better"
	}
	return "it had room, and the least load for its donation"
}
