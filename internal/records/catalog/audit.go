package catalog

import (
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/catalogpb"
)

// An entry and its derived records lie on different peers, so one can be lost
// without the other. Each peer therefore goes through what it owns of both, and
// asks the owners of the counterparts:
//
//	entry without its record       the record is written again
//	entry whose record is deleted  the entry is removed
//	record without its entry       the entry is rebuilt from it
//	record of an overruled entry   the record is deleted
//
// A repair has the version that it is about, or the one just above. So it undoes
// nothing that a user has written since, even on the other side of a partition.
//
// This file asks, and findings.go answers and repairs.

const (
	// auditPeriod is the longest rest between two passes. One also follows each
	// start, and each change of what is lost.
	auditPeriod = 30 * time.Minute
	// A pass looks at this many records at a time, and then rests for auditRest.
	auditSteps = 512
	auditRest  = 50 * time.Millisecond
	// One message asks about at most this many records.
	maxCopies = 256
	// A pass begins this long after its cause, and this long after one that failed.
	auditDelayBeats = 2
	auditRetryBeats = 20
)

// audit is the state of this peer's passes.
type audit struct {
	// running is set from the scheduling of a pass until its end, and again if
	// there has been cause for another since it began.
	running, again bool
	// unplaced and unlisted count the repairs.
	unplaced, unlisted uint64
}

func (c *Catalog) setUpAudit() {
	c.kinds = map[replica.Space]Kind{}
	replica.Serve(c.records, c.serveCheckPlaced)
	replica.Serve(c.records, c.serveCheckListed)
	replica.Serve(c.records, c.serveRelist)
}

// StartAudits begins the upkeep.
func (c *Catalog) StartAudits() {
	c.records.OnLossChange(c.AuditSoon)
	env.Every(c.env, auditPeriod, c.AuditSoon)
	c.auditAfter(auditRetryBeats)
}

// AuditSoon brings on a pass, for a caller who knows of a cause.
func (c *Catalog) AuditSoon() { c.auditAfter(auditDelayBeats) }

func (c *Catalog) auditAfter(beats int) {
	a := &c.audit
	if a.running {
		a.again = true
		return
	}
	a.running = true
	c.env.After(time.Duration(beats)*c.env.Beat(), func() {
		a.again = false
		isAudited := func(s replica.Space) bool { return s == space || c.kinds[s].Name != nil }
		p := &pass{Catalog: c, tour: c.records.NewTour(isAudited)}
		p.step()
	})
}

// pass is one audit of all that this peer owns.
type pass struct {
	*Catalog
	tour *replica.Tour
	// failed is set once something could not be checked or repaired.
	failed bool
}

// claim is a derived record that should exist, or does, with the name that it is of.
type claim struct {
	shardName
	key     replica.Key
	version replica.Version
}

func (p *pass) step() {
	if !p.records.Settled() {
		p.env.After(p.env.Beat(), p.step)
		return
	}
	found, more := p.tour.Next(auditSteps)
	var listed, placed []claim
	for _, record := range found {
		if record.Key.Space == space {
			listed = append(listed, claimsOf(record)...)
			continue
		}
		scope, name := p.kinds[record.Key.Space].Name(record.Key)
		placed = append(placed, claim{shardName{scope.shardOf(name), name}, record.Key, record.Version})
	}
	checked := env.Gather(2, func(err error) {
		p.failed = p.failed || err != nil
		if more {
			p.env.After(auditRest, p.step)
			return
		}
		p.finish()
	})
	p.checkPlaced(listed, checked)
	p.checkListed(placed, checked)
}

func (p *pass) finish() {
	p.audit.running = false
	switch {
	case p.audit.again:
		p.auditAfter(auditDelayBeats)
	case p.failed:
		p.auditAfter(auditRetryBeats)
	}
}

// claimsOf lists the records that a stored entry says have been written.
func claimsOf(record replica.Record) (claims []claim) {
	s := decodeStored(record)
	if !s.defines() || !s.entry.Placed {
		return nil
	}
	for _, placement := range s.entry.Placements {
		key, ok := replica.DecodeKey(placement.Key)
		if ok {
			claims = append(claims, claim{nameOf(record.Key), key, record.Version})
		}
	}
	return claims
}

func encodeCopies(claims []claim) []*catalogpb.Copy {
	copies := make([]*catalogpb.Copy, len(claims))
	for i, c := range claims {
		copies[i] = &catalogpb.Copy{Key: c.key.Encode(), Version: encodeVersion(c.version), Name: c.name}
	}
	return copies
}

// pick gives the claims that an answer's indices stand for.
func pick(claims []claim, indices []uint32) (picked []claim) {
	for _, i := range indices {
		if int(i) < len(claims) {
			picked = append(picked, claims[i])
		}
	}
	return picked
}

// checkPlaced asks one owner after another whether the records of some entries exist.
func (p *pass) checkPlaced(claims []claim, done func(error)) {
	if len(claims) == 0 {
		done(nil)
		return
	}
	owner := p.records.Holders(claims[0].key.Position)[0]
	var asked, rest []claim
	for _, c := range claims {
		if len(asked) < maxCopies && p.records.Holders(c.key.Position)[0] == owner {
			asked = append(asked, c)
		} else {
			rest = append(rest, c)
		}
	}
	req := &catalogpb.CheckPlaced{Copies: encodeCopies(asked)}
	rpc.Call(p.endpoint, rpc.Owner(asked[0].key.Position), req, func(findings *catalogpb.Findings, err error) {
		p.noteFailure(err)
		// The first was routed to its owner, so each round settles one at least.
		elsewhere := slices.DeleteFunc(findings.GetElsewhere(), func(i uint32) bool { return i == 0 })
		rest = append(rest, pick(asked, elsewhere[:min(len(elsewhere), len(asked)-1)])...)
		missing := pick(asked, findings.GetMissing())
		deleted := pick(asked, findings.GetDeleted())
		repaired := env.Gather(len(missing)+len(deleted), func(err error) {
			p.noteFailure(err)
			p.checkPlaced(rest, done)
		})
		for _, c := range missing {
			p.placeAgain(c, repaired)
		}
		for _, c := range deleted {
			p.unlist(c, repaired)
		}
	})
}

// checkListed asks the shards' owners whether they know of some records.
func (p *pass) checkListed(claims []claim, done func(error)) {
	var shards []keyspace.ID
	byShard := map[keyspace.ID][]claim{}
	for _, c := range claims {
		if byShard[c.shard] == nil {
			shards = append(shards, c.shard)
		}
		byShard[c.shard] = append(byShard[c.shard], c)
	}
	var groups [][]claim
	for _, shard := range shards {
		groups = slices.AppendSeq(groups, slices.Chunk(byShard[shard], maxCopies))
	}
	const window = 16
	env.Each(len(groups), window, func(i int, done func(error)) { p.checkShard(groups[i], done) }, done)
}

func (p *pass) checkShard(claims []claim, done func(error)) {
	req := &catalogpb.CheckListed{Copies: encodeCopies(claims)}
	rpc.Call(p.endpoint, rpc.Owner(claims[0].shard), req, func(findings *catalogpb.Findings, err error) {
		p.noteFailure(err)
		missing := pick(claims, findings.GetMissing())
		relisted := env.Gather(len(missing), done)
		for _, c := range missing {
			p.relist(c, relisted)
		}
	})
}

// noteFailure has the pass repeated soon. A peer of the first release cannot be
// asked, and will not learn to in that time.
func (p *pass) noteFailure(err error) {
	if err != nil && status.Code(err) != codes.Unimplemented {
		p.failed = true
	}
}

// relist sends a shard's owner the entry that one of our records was derived from.
func (p *pass) relist(c claim, done func(error)) {
	record, exists := p.records.Get(c.key)
	if !exists || record.Version != c.version {
		// A change of the name was under way.
		done(nil)
		return
	}
	entry, ok := p.kinds[c.key.Space].Rebuild(record)
	if !ok {
		done(nil)
		return
	}
	if !slices.ContainsFunc(entry.Placements, func(placement Placement) bool { return placement.Key == c.key }) {
		entry.Placements = append(entry.Placements, Placement{Key: c.key})
	}
	req := &catalogpb.Relist{Name: c.name, Entry: entry.proto(), Version: encodeVersion(c.version)}
	rpc.Call(p.endpoint, rpc.Owner(c.shard), req, func(_ *catalogpb.Changed, err error) { done(err) })
}
