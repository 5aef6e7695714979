package cq

import (
	"slices"
	"time"
	"unique"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/peercq/peercq/internal/cq/placement"
	"github.com/peercq/peercq/internal/env"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

type cause uint8

const (
	placed cause = iota
	migrated
)

// decision is why a group runs where it does. Every group keeps one, so it is small.
type decision struct {
	unixMilli int64
	scored    []scored
	chosen    uint8
	cause     cause
	// byOwner says that the owner chose itself.
	byOwner bool
}

type scored struct {
	address unique.Handle[string]
	placement.Score
}

func choose(match placement.Matcher, bidders []*bidder, candidates []placement.Candidate, e env.Env) decision {
	scores := placement.Scores(candidates)
	chosen := match(candidates, scores, e.Rand())
	d := decision{unixMilli: e.Now().UnixMilli(), scored: make([]scored, len(scores)), chosen: uint8(chosen), byOwner: candidates[chosen].Owner}
	for i, score := range scores {
		d.scored[i] = scored{unique.Make(bidders[i].peer.Address), score}
	}
	return d
}

func (d decision) time() time.Time { return time.UnixMilli(d.unixMilli) }

func (d decision) describe() *peercqv1.QueryPlacement {
	p := &peercqv1.QueryPlacement{Reason: d.reason(), Decided: timestamppb.New(d.time())}
	for i, s := range d.scored {
		p.Candidates = append(p.Candidates, &peercqv1.PlacementCandidate{
			Address: s.address.Value(), Utility: float64(s.Utility()), Chosen: i == int(d.chosen),
			LoadFactor: float64(s.PLF), CacheFactor: float64(s.CAF), DistanceFactor: float64(s.SDF),
		})
	}
	return p
}

func (d decision) reason() string {
	winner := d.scored[d.chosen]
	some := func(is func(scored) bool) bool { return slices.ContainsFunc(d.scored, is) }
	why := "it had room, and the least load for its donation"
	switch {
	case len(d.scored) == 1:
		why = "it was the only peer to choose from"
	case winner.CAF > 0:
		why = "it already fetched this source"
	case some(func(s scored) bool { return s.PLF >= winner.PLF && s.SDF < winner.SDF }):
		why = "it was nearest to the source of those with room"
	case !some(func(s scored) bool { return s != winner && s.PLF >= winner.PLF }):
		why = "the others had less room"
	case d.byOwner:
		why = "it owns the query and had room, and no neighbour was better"
	}
	if d.cause == migrated {
		return "moved to " + winner.address.Value() + ": " + why
	}
	return "placed on " + winner.address.Value() + ": " + why
}
