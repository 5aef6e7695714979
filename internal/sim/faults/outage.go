package faults

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/ring"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/sim/world"
)

// outages is the state of the faults that put records out of reach, or old ones in
// their place.
type outages struct {
	// away holds the peers that stay down until the next calm.
	away map[*sim.Peer]bool
	// veterans holds the disks that were in the ring at the last calm.
	veterans map[*sim.Peer]*world.Disk
	// backups holds earlier copies of peers' disks.
	backups map[*sim.Peer]backup
	// unaware is set, until the next calm, once some peer has served that cannot know
	// what it lacks: one that is empty and has met nobody who is not, or one that
	// has been started from an old copy of its folder.
	unaware bool
}

type backup struct{ original, copy *world.Disk }

// Accountable reports whether, ever since m, every peer could know of all that the
// ring held at the calm before m. However the ring is split, an answer must then
// allow for those records, or say that it cannot.
func (r *Run) Accountable(m Moment) bool {
	r.noteUnaware()
	return !m.unaware && !r.outages.unaware && m.calms == r.calms
}

func (r *Run) noteUnaware() {
	isVeteran := func(p *sim.Peer) bool { return p != nil && r.outages.veterans[p] == p.Disk }
	knowsVeteran := func(p *sim.Peer) bool {
		return slices.ContainsFunc(p.Node.Ring.Peers(), func(known rpc.Peer) bool { return isVeteran(r.PeerAt(known.Address)) })
	}
	for _, p := range r.Peers {
		if !isVeteran(p) && p.Up() && p.Node.Ready() && !knowsVeteran(p) {
			r.outages.unaware = true
		}
	}
}

// endOutages follows a calm. With all peers back, nothing may count as lost.
func (r *Run) endOutages() error {
	o := &r.outages
	o.unaware = false
	o.veterans = map[*sim.Peer]*world.Disk{}
	for _, p := range r.Live() {
		o.veterans[p] = p.Disk
		lost := p.Node.Records.LostAnywhere()
		if lost != nil {
			return fmt.Errorf("all peers are back, and %s says: %w", p.Address(), lost)
		}
	}
	if o.backups == nil {
		o.backups = map[*sim.Peer]backup{}
	}
	p := r.Pick()
	o.backups[p] = backup{original: p.Disk, copy: p.Disk.Clone()}
	return nil
}

// outage takes at least as many peers down as there are copies, for the rest of the
// round. Some of the others restart, and must still know what is missing.
func (r *Run) outage() {
	live := slices.DeleteFunc(r.Live(), func(p *sim.Peer) bool { return r.busy[p] })
	if r.gentle || len(live) <= replica.Copies || len(r.outages.away) > 0 {
		return
	}
	down := replica.Copies + r.Rand().IntN(len(live)-replica.Copies)
	restart := r.Rand().IntN(3) == 0 || r.harsh
	r.outages.away = map[*sim.Peer]bool{}
	for n, i := range r.Rand().Perm(len(live)) {
		p := live[i]
		switch {
		case n < down:
			r.Log().Info("outage", "peer", p.Address())
			r.outages.away[p] = true
			[]func(){p.Crash, p.PowerLoss}[r.Rand().IntN(2)]()
		case restart:
			p.Crash()
			r.revive(p)
		}
	}
	r.assess()
}

// restoreOldFolder starts a peer from an earlier copy of its disk. That loses what it
// has written since, which promise 1 allows once between repairs.
func (r *Run) restoreOldFolder() {
	r.assess()
	if r.fragile || r.split {
		return
	}
	for _, p := range r.Live() {
		old := r.outages.backups[p]
		if old.original != p.Disk || !r.mayTakeOut(p) {
			continue
		}
		r.Log().Info("restore an old folder", "peer", p.Address())
		p.PowerLoss()
		p.Disk = old.copy
		r.fragile = true
		r.outages.unaware = true
		return
	}
}

// cloneFolder starts a copy of a running peer's disk on another machine. The copy
// must stop, and the original go on.
func (r *Run) cloneFolder() {
	r.assess()
	original := r.Pick()
	if r.split || !r.allReady() || len(r.busy) > 0 {
		return
	}
	r.Log().Info("clone", "peer", original.Address())
	// A twin that is missed for a lost message displaces the original for a moment.
	loss := r.Network.Loss
	r.Network.Loss = 0
	clone := r.AddClone(original)
	r.RunUntil(30*time.Second, func() bool { return !clone.Up() })
	r.Network.Loss = loss
	if !errors.Is(clone.Halted, ring.ErrTwin) {
		r.Failf("a copy of the folder of %s has not stopped as a twin, but with: %v", original.Address(), clone.Halted)
	}
	clone.Crash()
	clone.Retired = true
}
