package faults

import (
	"fmt"
	"time"

	"github.com/peercq/peercq/internal/sim"
)

type fault func(*Run)

// chooseWeather sets the network for a round and picks its kinds of fault. A
// round with few kinds reaches states that a mix of all would disturb.
func (r *Run) chooseWeather() []fault {
	chance := r.Rand()
	r.Network.Jitter = []time.Duration{time.Millisecond, 5 * time.Millisecond, 40 * time.Millisecond}[chance.IntN(3)]
	r.Network.Loss = []float64{0, 0, 0.01, 0.05}[chance.IntN(4)]
	r.Network.Duplication, r.Network.DuplicateDelay = []float64{0, 0.02, 0.1}[chance.IntN(3)], 5*time.Second
	r.Network.Refusals = chance.IntN(2) == 0
	if r.zoned && r.calms > 1 && (chance.IntN(2) == 0 || r.harsh) {
		struck := r.loseZone()
		if struck {
			return []fault{(*Run).checkNothingLost}
		}
	}
	all := []fault{
		(*Run).crash, (*Run).crash, (*Run).terminate, (*Run).freeze, (*Run).powerCut, (*Run).replaceDisk, (*Run).readdress,
		(*Run).join, (*Run).leave, (*Run).partition, (*Run).cutOneWay, (*Run).terminateNextWriter,
		(*Run).outage, (*Run).restoreOldFolder, (*Run).cloneFolder,
	}
	kinds := []fault{(*Run).restart, (*Run).heal}
	for range 1 + chance.IntN(4) {
		kinds = append(kinds, all[chance.IntN(len(all))])
	}
	// Half of the rounds keep within what the promises cover in full.
	r.gentle = chance.IntN(2) == 0
	if chance.IntN(8) == 0 {
		r.loseTwo()
	}
	// An outage that begins with its round is noticed in time to be worked in.
	if r.calms > 1 && (chance.IntN(3) == 0 || r.harsh) {
		r.gentle = r.gentle && !r.harsh
		r.outage()
	}
	return kinds
}

// victim picks a peer to take out, or nil.
func (r *Run) victim(why string) *sim.Peer {
	p := r.Pick()
	if p == nil || !r.mayTakeOut(p) {
		return nil
	}
	r.Log().Info(why, "peer", p.Address())
	return p
}

func (r *Run) mayTakeOut(p *sim.Peer) bool { return !r.busy[p] && (!r.gentle || r.allReady()) }

func (r *Run) allReady() bool {
	for _, p := range r.Peers {
		if !p.Retired && (!p.Up() || p.Frozen() || !p.Node.Ready()) {
			return false
		}
	}
	return true
}

func (r *Run) crash() {
	if p := r.victim("crash"); p != nil {
		[]func(){p.Crash, p.PowerLoss}[r.Rand().IntN(2)]()
	}
}

func (r *Run) terminate() {
	if p := r.victim("terminate"); p != nil {
		r.busy[p] = true
		p.Terminate()
	}
}

// terminateNextWriter has catchWriter run after each step, until it finds one.
func (r *Run) terminateNextWriter() { r.awaitingWriter = true }

// catchWriter terminates a peer at the moment of a commit, which a fault at a
// random time all but never hits. The pushes and the goodbyes leave together and
// arrive in any order, early enough for the peer to hear its holders' answers.
func (r *Run) catchWriter() {
	writer := r.runUntilWrite(stepTime / 4)
	if writer == nil || !writer.Node.Ready() || !r.mayTakeOut(writer) {
		return
	}
	r.Log().Info("terminate in mid-write", "peer", writer.Address())
	r.awaitingWriter = false
	r.busy[writer] = true
	jitter := r.Network.Jitter
	r.Network.Jitter = r.Beat / 6
	// The pushes leave at the end of the commit's turn. The goodbyes of a stop
	// follow its last question, whose answer may come at just that moment.
	r.RunFor(0)
	writer.Node.Drain(writer.Exit)
	r.Network.Jitter = jitter
}

// runUntilWrite stops the world right after a peer has applied a commit, and
// returns that peer, or nil if none does within the limit.
func (r *Run) runUntilWrite(limit time.Duration) (writer *sim.Peer) {
	live := r.Live()
	written := make([]uint64, len(live))
	for i, p := range live {
		written[i] = p.Node.Records.Stats.Written
	}
	r.RunUntil(limit, func() bool {
		for i, p := range live {
			if p.Up() && p.Node.Records.Stats.Written > written[i] {
				writer = p
			}
		}
		return writer != nil
	})
	return writer
}

func (r *Run) freeze() {
	if p := r.victim("freeze"); p != nil {
		p.Freeze()
	}
}

func (r *Run) powerCut() {
	if r.gentle {
		return
	}
	r.Log().Info("power cut")
	for _, p := range r.Peers {
		p.PowerLoss()
	}
	r.assess()
	for _, p := range r.Peers {
		if r.Rand().IntN(4) > 0 {
			r.revive(p)
		}
	}
}

// replaceDisk loses one peer's records for good, which promise 1 allows once
// between repairs.
func (r *Run) replaceDisk() {
	r.assess() // a peer may have been left alone since the last step
	if r.fragile || r.split {
		return
	}
	if p := r.victim("replace disk"); p != nil {
		p.PowerLoss()
		p.Wipe()
		r.fragile = true
	}
}

// loseTwo does the same to two peers at once, straight after a repair.
func (r *Run) loseTwo() {
	live := r.Live()
	if len(live) < 3 {
		return
	}
	// Work may go on between rounds, and its latest writes have two copies only.
	if r.CheckCopies() != nil {
		return
	}
	for _, i := range r.Rand().Perm(len(live))[:2] {
		r.Log().Info("replace disk", "peer", live[i].Address())
		live[i].PowerLoss()
		live[i].Wipe()
	}
	r.fragile = true
	r.assess()
}

func (r *Run) readdress() {
	if p := r.victim("move"); p != nil {
		p.Crash()
		r.moves++
		p.Move(fmt.Sprintf("p%d.%d", p.Index, r.moves))
	}
}

func (r *Run) join() {
	if r.gentle && !r.allReady() {
		return
	}
	for range 1 + r.Rand().IntN(2) {
		if len(r.Live()) < 12 || len(r.Live()) > 30 {
			r.Log().Info("join", "peer", r.Add().Address())
		}
		if r.gentle {
			return
		}
	}
}

func (r *Run) leave() {
	if p := r.victim("leave"); p != nil {
		r.busy[p] = true
		p.Leave(func(error) { delete(r.busy, p) })
	}
}

func (r *Run) partition() {
	if r.gentle {
		return
	}
	var sides [2][]string
	for _, p := range r.Peers {
		side := r.Rand().IntN(2)
		sides[side] = append(sides[side], p.Address())
	}
	r.Log().Info("partition", "sides", sides)
	r.Partition(sides[0], sides[1])
	r.cuts = true
}

func (r *Run) cutOneWay() {
	from := r.Pick()
	if from == nil || r.gentle {
		return
	}
	deaf := r.Rand().IntN(2) == 0
	for _, p := range r.Peers {
		if a, b := from.Address(), p.Address(); p != from && r.Rand().IntN(3) > 0 {
			if deaf {
				a, b = b, a
			}
			r.Log().Info("cut", "from", a, "to", b)
			r.Cut(a, b)
		}
	}
	r.cuts = true
}

func (r *Run) heal() {
	if r.cuts {
		r.Log().Info("heal")
		r.Heal()
		r.cuts = false
	}
}

func (r *Run) restart() {
	first := r.Rand().IntN(len(r.Peers))
	for i := range r.Peers {
		if r.revive(r.Peers[(first+i)%len(r.Peers)]) {
			return
		}
	}
}

// revive starts or thaws a peer that is out, and reports whether it was.
func (r *Run) revive(p *sim.Peer) bool {
	switch {
	case p.Retired || p.Halted != nil || r.outages.away[p]:
		return false
	case p.Frozen():
		r.Log().Info("thaw", "peer", p.Address())
		p.Thaw()
	case !p.Up():
		r.Log().Info("start", "peer", p.Address())
		delete(r.busy, p)
		p.Start()
	default:
		return false
	}
	return true
}
