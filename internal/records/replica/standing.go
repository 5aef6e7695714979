package replica

import (
	"slices"
	"time"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/replicapb"
)

// Whoever replaces peers one by one goes by two signs: that the new one is ready,
// and that the old one has exited. Both wait here for the copying that they imply.
// Only owners know what is left to copy, so a peer asks its partners.

const (
	// A partner has this long to give its standing.
	standingBeats = 2
	// A stopping peer waits at most this long for others to take its last copies.
	lastCopiesWait = 10 * time.Minute
	// After this many failed comparisons in a row, nobody waits for the next.
	hopelessFailures = 3
)

// standingWith is the answer to a partner's question.
func (r *Records) standingWith(asker rpc.Peer) *replicapb.Standing {
	standing := &replicapb.Standing{Stopping: r.stopping}
	for _, p := range r.partners {
		if p.peer.ID != asker.ID {
			continue
		}
		// What we have yet to pull from others, we may have to pass on.
		standing.Owes = len(p.mustRepair) > 0 || len(r.mustPull().intersect(p.held)) > 0
		standing.Needs = len(p.mustPull) > 0 && p.failures < hopelessFailures
	}
	return standing
}

// partnerStanding is one partner's answer. Standing is nil for a peer of the
// first release, and when err is set.
type partnerStanding struct {
	partner  *partner
	standing *replicapb.Standing
	err      error
}

func (r *Records) askStandings(done func([]partnerStanding)) {
	answers := make([]partnerStanding, len(r.partners))
	answered := env.Gather(len(answers), func(error) { done(answers) })
	for i, p := range r.partners {
		dest := rpc.To(p.peer).Within(r.beats(standingBeats))
		rpc.Call(r.endpoint, dest, &replicapb.Reconcile{Tenure: r.ownTenure()}, func(diff *replicapb.Difference, err error) {
			answers[i] = partnerStanding{partner: p, standing: diff.GetStanding(), err: err}
			answered(nil)
		})
	}
}

// pauseBeforeAsking is short at first, since most catch-ups are.
func (r *Records) pauseBeforeAsking(attempt int) time.Duration {
	return env.Backoff{First: r.env.Beat() / 16, Max: r.env.Beat()}.Wait(r.env, attempt)
}

// Filled reports whether, at some time since its start, this peer has had every
// record of which it is a holder.
func (r *Records) Filled() bool { return r.filled }

// OnFilled has fn run when Filled becomes true.
func (r *Records) OnFilled(fn func()) { r.onFilled = append(r.onFilled, fn) }

// awaitFilled asks the partners until none of them owes this peer anything.
func (r *Records) awaitFilled(attempt int) {
	viewChanges := r.strays.viewChanges
	r.askStandings(func(answers []partnerStanding) {
		owed := slices.ContainsFunc(answers, func(a partnerStanding) bool { return a.err != nil || a.standing.GetOwes() })
		if owed || !r.caughtUp() || viewChanges != r.strays.viewChanges {
			r.env.After(r.pauseBeforeAsking(attempt), func() { r.awaitFilled(attempt + 1) })
			return
		}
		// Whoever waits for this may stop another peer next. Only a census lets the
		// ring know that nothing goes with that one.
		r.censusIfDue(r.becomeFilled)
	})
}

func (r *Records) becomeFilled() {
	r.filled = true
	for _, fn := range r.onFilled {
		fn()
	}
}

// ShareLastCopies prepares a stop. Done runs once this peer has no record that it
// alone may have, or no peer that stays could take such a record.
func (r *Records) ShareLastCopies(done func()) {
	r.stopping = true
	s := &sharing{r: r, began: r.env.Now(), done: done}
	s.ask()
}

// Stay undoes ShareLastCopies, for a peer that does not stop after all.
func (r *Records) Stay() { r.stopping = false }

// sharing is a stopping peer's wait for others to copy from it.
type sharing struct {
	r        *Records
	began    time.Time
	attempts int
	logged   bool
	done     func()
}

func (s *sharing) ask() {
	s.attempts++
	s.r.askStandings(s.finishOrWait)
}

func (s *sharing) finishOrWait(answers []partnerStanding) {
	r := s.r
	waited := r.env.Now().Sub(s.began)
	if !r.stillNeeded(answers) {
		r.censusIfDue(s.done)
		return
	}
	if waited > lastCopiesWait {
		r.env.Log().Warn("stopping although this peer may have the only copy of some records; keep its data folder")
		s.done()
		return
	}
	if waited > r.beats(standingBeats) && !s.logged {
		s.logged = true
		r.env.Log().Info("waiting for other peers to copy records that only this one may have; a second signal stops it at once")
	}
	// A failed pass over the strays would otherwise wait for the upkeep.
	r.advanceSoon()
	r.env.After(r.pauseBeforeAsking(s.attempts), s.ask)
}

// stillNeeded reports whether a partner that stays has yet to get a last copy.
func (r *Records) stillNeeded(answers []partnerStanding) bool {
	// Of the owned keys, those that a staying holder awaits, and those that one has.
	var awaited, shared []span
	anyStays := false
	for _, a := range answers {
		if a.err != nil || a.standing.GetStopping() {
			continue
		}
		if a.standing.GetNeeds() {
			return true
		}
		anyStays = true
		p := a.partner
		shared = append(shared, p.held.minus(p.mustRepair)...)
		if p.failures < hopelessFailures {
			awaited = append(awaited, p.mustRepair...)
		}
	}
	straysLeft := anyStays && r.caughtUp() && r.strays.unchecked
	return straysLeft || len(union(awaited).minus(union(shared))) > 0
}

// Empty reports whether the store has no record, not even a deleted one.
func Empty(store env.Store) bool {
	empty := true
	store.Scan([]byte(recordPrefix), []byte(recordsEnd), func(_, _ []byte) bool {
		empty = false
		return false
	})
	return empty
}
