package ring

import (
	"time"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
)

// link is what a peer knows of one machine in its view. A machine that is
// removed and admitted again gets a new one.
type link struct {
	// An admission is a number that a peer draws when it takes another into its
	// view, and repeats in each ping and greeting. When theirs changes, they had
	// given us up in between. Theirs is zero until we have heard it.
	ourAdmission   uint64
	theirAdmission uint64
	// epoch is what Ring.Epoch returns.
	epoch uint64
	// lastHeard is when any message last came from the machine.
	lastHeard time.Time

	// round is the probe round under way, if any.
	round *probeRound
	// misses counts the probe rounds in a row without an answer.
	misses int
	// refused is set from a refused connection until the next sign of life, and
	// refusedMisses counts the rounds missed in that time.
	refused       bool
	refusedMisses int
	// accused says that this peer was the one to spread the suspicion.
	accused bool
}

// link returns the state of a machine that is in the view, and makes it at the
// first use.
func (r *Ring) link(id keyspace.ID) *link {
	l, ok := r.links[id]
	if !ok {
		r.serial++
		l = &link{ourAdmission: r.serial, epoch: r.serial, lastHeard: r.env.Now()}
		r.links[id] = l
	}
	return l
}

// silence is how long nothing has come from a machine in the view.
func (r *Ring) silence(p rpc.Peer) time.Duration {
	return r.env.Now().Sub(r.link(p.ID).lastHeard)
}

// Epoch numbers an unbroken acquaintance with a machine in the view. When it
// changes, the two have been apart, and each may have acted for the other.
func (r *Ring) Epoch(id keyspace.ID) uint64 { return r.link(id).epoch }

func (r *Ring) renewEpoch(l *link) {
	r.serial++
	l.epoch = r.serial
}

// admissionOf is our admission of p, or zero while p is not in the view.
func (r *Ring) admissionOf(p rpc.Peer) uint64 {
	if !r.isMember(p) {
		return 0
	}
	return r.link(p.ID).ourAdmission
}

// noteAdmission takes p's admission of this peer. A change shows that p had given
// this peer up and may have taken over its keys, so their epoch ends.
func (r *Ring) noteAdmission(p rpc.Peer, admission uint64) {
	if !r.isMember(p) {
		return
	}
	l := r.link(p.ID)
	wasGivenUp := l.theirAdmission != 0 && l.theirAdmission != admission
	l.theirAdmission = admission
	if wasGivenUp {
		r.renewEpoch(l)
		r.notifyWatchers()
	}
}
