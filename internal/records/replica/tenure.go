package replica

import (
	"errors"
	"fmt"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/replicapb"
)

// Tombstones cannot be kept for ever, and a peer that missed one that has since
// been purged would bring the record back. So peers tell each other when they
// were last in step and how far the ring has forgotten.
const (
	tenureKey = "meta/replica/tenure"
	// With a week to keep, the time in step is written down every ten minutes.
	notesPerKeep = 1008
	// A peer that has long been alone then has six hours to get back in step.
	returnsPerKeep = 28
)

// ErrStale is why a peer halts when it has been away for too long.
var ErrStale = errors.New("it would bring deleted records back; move the data folder away and start again with --join, and the other peers will refill it")

var errStalePeer = status.Error(codes.Unavailable, "a peer has been away for longer than deletions are remembered")

// tenure is what this peer knows of its own absences and of purged deletions.
// The numbers are times in Unix seconds, and zero means never.
type tenure struct {
	// inStep is when this peer had last caught up with others, and savedInStep
	// is the value of it that is on disk.
	inStep      int64
	savedInStep int64
	// forgotten is the time of the latest deletion that this peer or its ring
	// has purged. ForgottenInStep leaves out what a peer deleted since it was
	// last in step, which others never had the chance to see.
	forgotten       int64
	forgottenInStep int64
	// companySince is since when this peer has had partners. It is zero while alone.
	companySince time.Time
	// metReturner is when this peer last accepted one that is not yet back in step.
	metReturner time.Time
	// storeRefuses is set from a record that could not be stored until there is
	// room. Such a peer may be missing deletions, so it does not count as in step.
	storeRefuses bool
}

// ownTenure goes with every message that carries records.
func (r *Records) ownTenure() *replicapb.Tenure {
	return &replicapb.Tenure{
		InStep:          r.tenure.inStep,
		Forgotten:       r.tenure.forgotten,
		ForgottenInStep: r.tenure.forgottenInStep,
		Clock:           r.clock(),
		Wall:            r.env.Now().Unix(),
	}
}

// stale reports whether a may hold records whose deletion b's ring has forgotten.
func stale(a, b *replicapb.Tenure) bool {
	if a.GetInStep() == 0 {
		// It has never met another peer, so it holds none of their records.
		return false
	}
	// What a has forgotten itself, it has not missed. So a last survivor is not
	// behind those who join it and learn what it forgot.
	// A deletion in the very second in which a was last in step may have come after.
	if b.GetForgotten() >= a.GetInStep() && b.GetForgotten() > a.GetForgotten() {
		return true
	}
	// But what a cut-off peer forgets by itself does not excuse it to a ring.
	return b.GetForgottenInStep() > a.GetInStep() && b.GetInStep() > a.GetForgotten()
}

// judgeTenure fails if records must not pass between this peer and another, and
// halts this peer if it is the stale one. Otherwise it learns from their tenure.
func (r *Records) judgeTenure(peer rpc.Peer, theirs *replicapb.Tenure) error {
	r.hearWallClock(peer, theirs.GetWall())
	ours := r.ownTenure()
	latestPlausible := r.env.Now().Add(-r.cfg.Keep / 2).Unix()
	if max(theirs.GetForgotten(), theirs.GetForgottenInStep()) > latestPlausible {
		// Nothing so recent can have been purged: that peer's clock is far off.
		theirs.Forgotten = 0
		theirs.ForgottenInStep = 0
	}
	if stale(ours, theirs) {
		away := time.Unix(ours.InStep, 0).UTC().Format(time.RFC3339)
		r.env.Halt(fmt.Errorf("this peer has been away since %s, longer than the peer at %s remembers deletions: %w", away, peer.Address, ErrStale))
		return errStalePeer
	}
	if stale(theirs, ours) {
		return errStalePeer
	}
	r.acceptTenure(theirs)
	return nil
}

func (r *Records) acceptTenure(theirs *replicapb.Tenure) {
	if r.tenure.inStep == 0 {
		// From here on this peer may hold others' records, even if it never catches up.
		r.tenure.inStep = r.env.Now().Unix()
		r.saveTenure()
	}
	if r.longAway(theirs.GetInStep()) {
		r.tenure.metReturner = r.env.Now()
	}
	r.noteForgotten(theirs.GetForgotten(), theirs.GetForgottenInStep())
	r.Observe(theirs.GetClock())
}

// longAway reports whether a peer has been out of step for half of Config.Keep.
func (r *Records) longAway(inStep int64) bool {
	return inStep != 0 && r.env.Now().Sub(time.Unix(inStep, 0)) > r.cfg.Keep/2
}

// mayForget is false for a while after meeting a peer that has long been alone.
// Purging its tombstones before it is in step would make it seem to have missed them.
func (r *Records) mayForget() bool {
	return r.env.Now().Sub(r.tenure.metReturner) > r.cfg.Keep/returnsPerKeep
}

// noteForgotten raises the two marks of how far the ring has forgotten.
func (r *Records) noteForgotten(through, throughInStep int64) {
	t := &r.tenure
	if through <= t.forgotten && throughInStep <= t.forgottenInStep {
		return
	}
	t.forgotten = max(t.forgotten, through)
	t.forgottenInStep = max(t.forgottenInStep, throughInStep)
	r.saveTenure()
}

// notePurge takes the time of the latest deletion that is about to be purged.
func (r *Records) notePurge(written int64) {
	if written <= r.tenure.inStep {
		r.noteForgotten(written, written)
	} else {
		r.noteForgotten(written, 0)
	}
}

// noteInStep records that this peer has caught up with others.
func (r *Records) noteInStep() {
	t := &r.tenure
	now := r.env.Now()
	if len(r.partners) == 0 {
		// A lone peer may be the one that is cut off.
		t.companySince = time.Time{}
		return
	}
	if t.storeRefuses {
		// A small write shows whether there is room again.
		saved := r.saveTenure()
		if !saved {
			return
		}
		t.storeRefuses = false
	}
	// Peers back from a long absence must not vouch for each other before they
	// have had time to meet the ring that went on without them.
	interval := r.cfg.Keep / notesPerKeep
	if t.companySince.IsZero() {
		t.companySince = now
		r.env.After(interval, r.advanceSoon)
	}
	if r.longAway(t.inStep) && now.Sub(t.companySince) < interval {
		return
	}
	t.inStep = now.Unix()
	if now.Sub(time.Unix(t.savedInStep, 0)) > interval {
		r.saveTenure()
	}
}

func (r *Records) loadTenure() {
	data, ok := r.store.Get([]byte(tenureKey))
	if !ok {
		return
	}
	var stored replicapb.Tenure
	err := proto.Unmarshal(data, &stored)
	if err != nil {
		r.env.Halt(fmt.Errorf("%s: %w", tenureKey, ErrDamaged))
	}
	r.tenure = tenure{
		inStep:          stored.InStep,
		savedInStep:     stored.InStep,
		forgotten:       stored.Forgotten,
		forgottenInStep: stored.ForgottenInStep,
	}
	r.Observe(stored.Clock)
}

// saveTenure needs no sync: the purges that depend on it are written after it.
func (r *Records) saveTenure() (saved bool) {
	data, err := proto.Marshal(r.ownTenure())
	if err != nil {
		return false
	}
	err = r.store.Apply([]env.Write{{Key: []byte(tenureKey), Value: data}})
	if err != nil {
		return false
	}
	r.tenure.savedInStep = r.tenure.inStep
	return true
}
