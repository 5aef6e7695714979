package replica

import (
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/replicapb"
)

// An exhausted disk still takes a write that adds this many bytes. That is enough for
// any removal, revocation or pause, none of which needs to be marked as one.
const smallGrowth = 32 << 10

var errExhausted = status.Error(codes.ResourceExhausted, "the disk is full")

// growth is by how many bytes the update makes its record longer.
func (u *update) growth() int { return u.after.storedSize() - u.before.storedSize() }

// storedSize is about what a record takes on a disk. Nil takes nothing.
func (r *Record) storedSize() int {
	if r == nil {
		return 0
	}
	return positionEnd + len(r.Key.Name) + fixedHeader + len(r.Value)
}

// Size is about what a record takes on each of its holders' disks. Nil takes nothing.
func Size(r *Record) int64 { return int64(r.storedSize()) }

// admit keeps the last of a disk for the writes that can free it.
func (r *Records) admit(updates []*update) error {
	if r.store.Room() < env.Exhausted {
		return nil
	}
	growth := 0
	for _, u := range updates {
		growth += u.growth()
	}
	if growth > smallGrowth {
		return errExhausted
	}
	return nil
}

// ShareRemovalsWith names the peers that stand aside with full disks. They keep their
// copies but get no writes, and so would never see the removals that can free them.
//
// They get those in the given spaces alone. Elsewhere a removal may be half of a move, and
// a peer that had only that half would take a record for absent if it came to serve it.
func (r *Records) ShareRemovalsWith(aside func() []rpc.Peer, spaces []Space) {
	r.aside = aside
	r.prunedSpaces = spaces
}

// shareRemovals passes on a commit's tombstones. Nothing depends on their arrival:
// a peer that returns compares everything anyway.
func (r *Records) shareRemovals(updates []*update, entries []*replicapb.Entry) {
	if r.aside == nil {
		return
	}
	aside := r.aside()
	if len(aside) == 0 {
		return
	}
	prune := &replicapb.Prune{}
	for i, u := range updates {
		if u.changes() && u.after.Deleted && slices.Contains(r.prunedSpaces, spaceOf(u.key)) {
			prune.Entries = append(prune.Entries, entries[i])
		}
	}
	if len(prune.Entries) == 0 {
		return
	}
	for _, p := range aside {
		r.endpoint.Tell(rpc.To(p), prune)
	}
}

// hearPrune takes the tombstones that make something smaller.
func (r *Records) hearPrune(from rpc.Caller, prune *replicapb.Prune) {
	if r.ring.Ready() || !wellFormed(prune.Entries) {
		return
	}
	useless := func(entry *replicapb.Entry) bool {
		theirs, _ := decode(entry.Data)
		ours, held := r.load(entry.Key)
		return !theirs.Deleted || !held || ours.Deleted
	}
	_, err := r.merge(from.Peer, slices.DeleteFunc(prune.Entries, useless))
	if err != nil {
		r.env.Log().Debug("cannot apply the ring's removals", "error", err)
	}
}

// CannotStore reports whether another peer's records have found no room here, since
// this peer last caught up.
func (r *Records) CannotStore() bool { return r.tenure.storeRefuses }
