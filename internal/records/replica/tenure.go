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

type tenure struct {
	inStep, forgotten, forgottenInStep int64
	noted                              int64     // the inStep on disk
	companySince                       time.Time // zero while alone
	// metReturner is when this peer last accepted one that is not yet back in step.
	metReturner time.Time
	// refusing is set from a record that could not be stored until there is room.
	refusing bool
}

func (r *Records) ownTenure() *replicapb.Tenure {
	t := &r.tenure
	return &replicapb.Tenure{InStep: t.inStep, Forgotten: t.forgotten, ForgottenInStep: t.forgottenInStep, Clock: r.clock()}
}

// stale reports whether a may hold records whose deletion b's ring has forgotten.
func stale(a, b *replicapb.Tenure) bool {
	// A last survivor is not behind those who join it and learn what it forgot.
	// But what a cut-off peer forgets by itself does not excuse it to a ring.
	return a.GetInStep() != 0 && (b.GetForgotten() > max(a.GetInStep(), a.GetForgotten()) ||
		b.GetForgottenInStep() > a.GetInStep() && b.GetInStep() > a.GetForgotten())
}

// judgeTenure fails if records must not pass between this peer and another.
func (r *Records) judgeTenure(peer rpc.Peer, theirs *replicapb.Tenure) error {
	ours := r.ownTenure()
	if max(theirs.GetForgotten(), theirs.GetForgottenInStep()) > r.env.Now().Add(-r.cfg.Keep/2).Unix() {
		// Nothing so recent can have been purged: that peer's clock is far off.
		theirs.Forgotten, theirs.ForgottenInStep = 0, 0
	}
	switch {
	case stale(ours, theirs):
		away := time.Unix(ours.InStep, 0).UTC().Format(time.RFC3339)
		r.env.Halt(fmt.Errorf("this peer has been away since %s, longer than the peer at %s remembers deletions: %w", away, peer.Address, ErrStale))
	case stale(theirs, ours):
	default:
		if r.tenure.inStep == 0 {
			// From here on it may hold others' records, even if it never catches up.
			r.tenure.inStep = r.env.Now().Unix()
			r.saveTenure()
		}
		if r.longAway(theirs.GetInStep()) {
			r.tenure.metReturner = r.env.Now()
		}
		r.forget(theirs.GetForgotten(), theirs.GetForgottenInStep())
		r.Observe(theirs.GetClock())
		return nil
	}
	return status.Error(codes.Unavailable, "a peer has been away for longer than deletions are remembered")
}

func (r *Records) longAway(inStep int64) bool {
	return inStep != 0 && r.env.Now().Sub(time.Unix(inStep, 0)) > r.cfg.Keep/2
}

// mayForget is false for a while after meeting a peer that has long been alone.
// Purging its tombstones before it is in step would make it seem to have missed them.
func (r *Records) mayForget() bool {
	return r.env.Now().Sub(r.tenure.metReturner) > r.cfg.Keep/returnsPerKeep
}

func (r *Records) forget(through, throughInStep int64) {
	if t := &r.tenure; through > t.forgotten || throughInStep > t.forgottenInStep {
		t.forgotten, t.forgottenInStep = max(t.forgotten, through), max(t.forgottenInStep, throughInStep)
		r.saveTenure()
	}
}

// notePurge takes the time of the latest deletion that is about to be purged.
func (r *Records) notePurge(written int64) {
	if written <= r.tenure.inStep {
		r.forget(written, written)
	} else {
		r.forget(written, 0)
	}
}

// noteInStep records that this peer has caught up with others.
func (r *Records) noteInStep() {
	t, now := &r.tenure, r.env.Now()
	if len(r.partners) == 0 {
		t.companySince = time.Time{}
		return
	}
	if t.refusing = t.refusing && !r.saveTenure(); t.refusing {
		return
	}
	if t.companySince.IsZero() {
		t.companySince = now
	}
	// Peers back from a long absence must not vouch for each other before they
	// have had time to meet the ring that went on without them.
	interval := r.cfg.Keep / notesPerKeep
	if r.longAway(t.inStep) && now.Sub(t.companySince) < interval {
		return
	}
	if t.inStep = now.Unix(); now.Sub(time.Unix(t.noted, 0)) > interval {
		r.saveTenure()
	}
}

func (r *Records) loadTenure() {
	var stored replicapb.Tenure
	if data, ok := r.store.Get([]byte(tenureKey)); ok && proto.Unmarshal(data, &stored) != nil {
		r.env.Halt(fmt.Errorf("%s: %w", tenureKey, ErrDamaged))
	}
	r.tenure = tenure{inStep: stored.InStep, noted: stored.InStep, forgotten: stored.Forgotten, forgottenInStep: stored.ForgottenInStep}
	r.Observe(stored.Clock)
}

// saveTenure needs no sync: the purges that depend on it are written after it.
func (r *Records) saveTenure() (saved bool) {
	data, err := proto.Marshal(r.ownTenure())
	if saved = err == nil && r.store.Apply([]env.Write{{Key: []byte(tenureKey), Value: data}}) == nil; saved {
		r.tenure.noted = r.tenure.inStep
	}
	return saved
}
