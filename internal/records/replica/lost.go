package replica

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/errcode"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/records/roster"
	"github.com/peercq/peercq/internal/ring"
	"github.com/peercq/peercq/internal/wire/replicapb"
)

const (
	ledgerKey = "meta/replica/ledger"
	// An error names this many lost peers.
	namedPeers = 8
)

// losses is what this peer knows of lost stretches. See package roster.
type losses struct {
	ledger *roster.Ledger
	// all is what Loss gives, or nil when that must be worked out again.
	all *roster.Loss
	// far holds, since the view or the ledger last changed, what has come of asking
	// former holders that a large ring's view has no room for.
	far map[keyspace.ID]reach
	// told is the loss that the watchers last heard of. It stands still while the
	// peer is not in the ring, and so cannot know.
	told     roster.Loss
	watchers []func()
	tellSoon func()
}

// reach is what is known of a machine outside the view.
type reach int

const (
	unasked reach = iota
	asking
	answered
	silent
)

// Loss describes the lost stretches of the whole ring, as this peer knows them,
// and is the zero value when there are none. Its Peers are those that must return
// or be forgotten. A peer knows of a loss once it has evicted the holders, or in a
// ring too large for one view after the next census. Before it is ready, it counts
// those that it has yet to greet as gone. The caller must not change the result.
func (r *Records) Loss() roster.Loss {
	l := &r.losses
	if l.all == nil {
		l.all = new(l.ledger.Loss(r.seemsPresent))
	}
	return *l.all
}

// LossAt is the part of Loss that concerns one position.
func (r *Records) LossAt(position keyspace.ID) roster.Loss {
	if r.Loss().Stretches == 0 {
		return roster.Loss{}
	}
	return r.losses.ledger.LossAt(position, r.seemsPresent)
}

// Lost fails, with the code errcode.Lost, if a position is in a lost stretch.
// Records there may be written and read as ever, but one that is not found may
// still exist. A current owner asks this before it answers "absent" or "that is all".
func (r *Records) Lost(position keyspace.ID) error { return lostError(r.LossAt(position)) }

// Outdated reports whether a record that is in reach may have been replaced by a lost
// one. A former holder keeps its copies for a while, but hears of no more writes.
func (r *Records) Outdated(record *Record) bool {
	// The stamp is zero if nothing is lost, and ahead of every clock at its time.
	stamp := r.LossAt(record.Key.Position).Stamp
	return record.Version.Generation < stamp && record.written <= int64(stamp/uint64(time.Second))
}

// GivenUp reports whether a record that is missed at a position need not be waited
// for, because an admin has given up lost peers and no others are awaited there.
func (r *Records) GivenUp(position keyspace.ID) bool {
	return r.GaveUp() != 0 && r.Lost(position) == nil
}

// LostAnywhere is Lost for a request that may depend on any position.
func (r *Records) LostAnywhere() error { return lostError(r.Loss()) }

// GaveUp is the generation at which an admin last gave up a lost peer, or zero.
// Whatever was written before then may be gone.
func (r *Records) GaveUp() uint64 { return r.losses.ledger.GaveUp() }

// OnLossChange has fn run soon after stretches are lost, found or given up.
func (r *Records) OnLossChange(fn func()) { r.losses.watchers = append(r.losses.watchers, fn) }

func lostError(loss roster.Loss) error {
	if len(loss.Peers) == 0 {
		return nil
	}
	return status.Errorf(errcode.Lost, "some records are out of reach, because all their copies are on peers that are gone: %s; "+
		"start those peers again, or give up what only they held with 'peerctl forget'", namePeers(loss.Peers))
}

func namePeers(peers []rpc.Peer) string {
	var names []string
	for _, p := range peers[:min(len(peers), namedPeers)] {
		names = append(names, fmt.Sprintf("%s (%.8s)", p.Address, p.ID))
	}
	if len(peers) > namedPeers {
		names = append(names, fmt.Sprintf("and %d more", len(peers)-namedPeers))
	}
	return strings.Join(names, ", ")
}

// viewIsPartial reports whether the ring may have live peers that are not in the view.
// The view's own size does not tell: a peer of a large ring may have met only a few.
func (r *Records) viewIsPartial() bool {
	return max(len(r.ring.Peers()), r.losses.ledger.Counted()) >= ring.SmallRing
}

// seemsPresent takes the last census's word for a machine that a large ring's view
// has no room for.
func (r *Records) seemsPresent(id keyspace.ID) bool {
	if id == r.ring.Self().ID || r.ring.Alive(id) {
		return true
	}
	return r.viewIsPartial() && r.losses.ledger.Member(id) && r.losses.far[id] != silent
}

// awaitsFarHolders reports whether an owner has yet to learn if a position is lost.
// In a large ring it takes nobody's word. If no former holder is in its view, either
// many peers have joined nearby or the holders are gone, and it asks them which.
func (r *Records) awaitsFarHolders(position keyspace.ID) (awaits bool) {
	if !r.viewIsPartial() {
		return false
	}
	l := &r.losses
	isHeardOf := func(id keyspace.ID) bool { return r.ring.Alive(id) || l.far[id] == answered }
	for _, p := range l.ledger.LossAt(position, isHeardOf).Peers {
		if l.far[p.ID] == unasked && l.ledger.Member(p.ID) {
			r.askAfter(p)
		}
		awaits = awaits || l.far[p.ID] == asking
	}
	return awaits
}

func (r *Records) askAfter(p rpc.Peer) {
	// Such a change replaces the map, and so discards a late answer.
	far := r.losses.far
	far[p.ID] = asking
	r.muster(p, func(_ *replicapb.Mustered, err error) {
		far[p.ID] = answered
		// One that should be a neighbour has not been displaced. It is on its way back,
		// and what it holds is out of reach until it has entered the view.
		if err != nil || r.ring.Adjoins(p) {
			far[p.ID] = silent
			r.lossMayHaveChanged()
		}
		r.advanceSoon()
	})
}

// noteView follows a change of the view.
func (r *Records) noteView() {
	if r.ring.Config().PauseUpkeep {
		return
	}
	r.losses.far = map[keyspace.ID]reach{}
	r.censusIsDue()
	r.lossMayHaveChanged()
	changed := r.seeView()
	if changed {
		r.saveLedger()
	}
}

// seeView enters the view in the ledger, and reports whether that has changed.
func (r *Records) seeView() bool {
	if !r.ring.Ready() {
		return false
	}
	return r.losses.ledger.See(r.ring.Peers(), r.seemsPresent, r.nextGeneration())
}

// ledgerUnless gives nil to a peer that has the same ledger.
func (r *Records) ledgerUnless(digest uint64) *replicapb.Ledger {
	if digest == r.losses.ledger.Digest() {
		return nil
	}
	return r.losses.ledger.Shared()
}

// mergeLedger takes another peer's ledger, which may be nil.
func (r *Records) mergeLedger(theirs *replicapb.Ledger) {
	if theirs == nil {
		return
	}
	changed := r.losses.ledger.Merge(theirs)
	if changed {
		r.ledgerChanged()
	}
}

// ledgerChanged follows any change but a census, which would call for the next without end.
func (r *Records) ledgerChanged() {
	r.adoptLedger()
	r.censusIsDue()
}

func (r *Records) adoptLedger() {
	r.Observe(r.losses.ledger.LatestStamp())
	r.losses.far = map[keyspace.ID]reach{}
	r.seeView()
	r.saveLedger()
	r.lossMayHaveChanged()
}

func (r *Records) lossMayHaveChanged() {
	r.losses.all = nil
	r.losses.tellSoon()
}

func (r *Records) tellOfLoss() {
	l := &r.losses
	if !r.ring.Ready() {
		return
	}
	loss := r.Loss()
	if loss.Stretches == l.told.Stretches && loss.Share == l.told.Share && slices.Equal(loss.Peers, l.told.Peers) {
		return
	}
	l.told = loss
	if loss.Stretches == 0 {
		r.env.Log().Info("no records are out of reach any more")
	} else {
		r.env.Log().Error("some records are out of reach; start their holders again, or run 'peerctl forget'",
			"peers", namePeers(loss.Peers), "share", fmt.Sprintf("%.1f%%", 100*loss.Share))
	}
	for _, fn := range l.watchers {
		fn()
	}
}

func (r *Records) loadLedger() {
	r.losses.ledger = roster.New(r.ring.Config().IdentifiersPerDonation)
	r.losses.far = map[keyspace.ID]reach{}
	r.losses.tellSoon = env.Coalesce(r.env, 0, r.tellOfLoss)
	data, ok := r.store.Get([]byte(ledgerKey))
	if !ok {
		return
	}
	var stored replicapb.Ledger
	err := proto.Unmarshal(data, &stored)
	if err != nil {
		r.env.Halt(fmt.Errorf("%s: %w", ledgerKey, ErrDamaged))
		return
	}
	r.losses.ledger.Restore(&stored)
	r.Observe(r.losses.ledger.LatestStamp())
}

// saveLedger goes on without the disk if it must: the other peers have the ledger too.
func (r *Records) saveLedger() {
	data, err := proto.Marshal(r.losses.ledger.Stored())
	if err == nil {
		err = r.store.Apply([]env.Write{{Key: []byte(ledgerKey), Value: data}})
	}
	if err != nil {
		r.env.Log().Warn("cannot store which peers hold the records", "error", err)
		return
	}
	r.store.Sync(func(error) {})
}
