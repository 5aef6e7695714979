package owner

import (
	"github.com/peercq/peercq/internal/cq/check"
	"github.com/peercq/peercq/internal/source"
	"github.com/peercq/peercq/internal/wire/cqpb"
)

// This file is the owner's part in changing the rules of reading, which the guide
// of package cq explains.

// upgraded is false only for a simulated peer that stands for the first release.
func (o *Owner) upgraded() bool { return o.cfg.Local.Rules > source.ReleasedRules }

// noteRules keeps all queries from a bidder with older rules, which would also
// ignore their newer keys. The owner bids too, so there is always another.
func (o *Owner) noteRules(b *bidder) {
	b.outdated = max(b.bid.Rules, source.ReleasedRules) < o.cfg.Local.Rules
	if b.outdated {
		o.metReleased = o.env.Now()
	}
}

// reading says how a query's source is to be read. The bidders are the owner's
// neighbours, so they are the peers that would take its queries over.
func (o *Owner) reading(state *cqpb.State) source.Reading {
	now := o.env.Now()
	switch {
	case !o.upgraded():
		return source.Released
	case check.NeedsComparison(state, now), now.Before(o.metReleased.Add(check.ComparisonLasts)):
		return source.Compared
	}
	return source.Newest
}

func (o *Owner) nameRules(grant *cqpb.Grant, state *cqpb.State) {
	if !o.upgraded() {
		return
	}
	grant.Rules = o.cfg.Local.Rules
	grant.Compare = o.reading(state) == source.Compared
	if check.HasReleasedBaseline(state) {
		// The first check must be heard of, even if it finds the same text.
		grant.Settled = 0
	}
}

func (o *Owner) fromDisk(stored *cqpb.State) *cqpb.State {
	if !o.upgraded() {
		return stored
	}
	return check.Loaded(stored)
}

func (o *Owner) toDisk(state *cqpb.State) *cqpb.State {
	if !o.upgraded() {
		return state
	}
	return check.Stored(state)
}
