package inbox

import (
	"maps"
	"slices"

	"github.com/google/btree"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/inbox/dispatch"
	"github.com/peercq/peercq/internal/wire/inboxpb"
)

// lane holds one inbox's pending deliveries to one target. It gives the dispatcher
// those that its plan lets through, and holds back the others. Like the index, it
// keeps nothing that the records could not rebuild.
type lane struct {
	index *index
	// entry is the target as the subscription has it, a URL or a name, or else
	// unknownDefaults. The id is its hash.
	entry string
	id    keyspace.ID
	user  string

	// waiting holds the deliveries by their arrival.
	waiting *btree.BTreeG[waiting]
	plan    plan

	// alarm brings on the next review, if no change does so before.
	alarm env.Alarm
	// reviewing is set from when a review is asked for until it is made.
	reviewing bool
	// told is set once the user knows of the plan's obstacle.
	told bool
}

// waiting is what a lane keeps of a delivery's record.
type waiting struct {
	ref            ref
	nextAttempt    int64
	requestedPause bool
	sentWith       uint64
	digest         uint64
}

func (a waiting) before(b waiting) bool { return a.ref.before(b.ref) }

func laneID(entry string) keyspace.ID { return keyspace.Hash("lane", entry) }

// fingerprint stands for some texts without giving them away. It is never zero.
func fingerprint(texts ...string) uint64 { return keyspace.Hash(texts...).Lo | 1 }

// sortedLanes lists an inbox's lanes in an order that a seed replays.
func (idx *index) sortedLanes() []*lane {
	return slices.SortedFunc(maps.Values(idx.lanes), func(a, b *lane) int { return a.id.Compare(b.id) })
}

// isOpen reports whether the lane still has deliveries. A timer may hold on to one
// that has been freed, and perhaps replaced.
func (l *lane) isOpen() bool { return l.index.lanes[l.id] == l }

// oldest returns the first n deliveries.
func (l *lane) oldest(n int) []waiting { return l.after(0, n) }

// after returns the first n deliveries that arrived later than a time.
func (l *lane) after(arrival int64, n int) []waiting {
	var found []waiting
	l.waiting.AscendGreaterOrEqual(waiting{ref: lastAt(arrival)}, func(w waiting) bool {
		found = append(found, w)
		return len(found) < n
	})
	return found
}

// job is a delivery as the dispatcher has it under the lane's plan.
func (l *lane) job(w waiting) dispatch.Job {
	job := dispatch.Job{Arrival: w.ref.arrival, Inbox: l.index.position, Note: w.ref.id, Slot: w.ref.slot}
	// A target that has been changed since it failed deserves a try at once.
	if w.sentWith == 0 || w.sentWith == l.plan.settings {
		job.Due = w.nextAttempt
	}
	return job
}

// addToLane takes in a pending delivery.
func (s *Service) addToLane(idx *index, r ref, d *inboxpb.Delivery) {
	l := s.openLane(idx, d)
	w := waiting{ref: r, nextAttempt: d.NextAttempt, requestedPause: d.RequestedPause, sentWith: d.SentWith, digest: d.Digest}
	l.waiting.ReplaceOrInsert(w)
	if l.plan.letsThrough(r) {
		s.enqueue(l, w)
	} else {
		s.scheduleReview(l)
	}
}

func (s *Service) openLane(idx *index, d *inboxpb.Delivery) *lane {
	id := laneID(d.Target)
	l, ok := idx.lanes[id]
	if ok {
		return l
	}
	l = &lane{index: idx, entry: d.Target, id: id, user: d.User}
	l.waiting = btree.NewWithFreeListG(treeDegree, waiting.before, btree.NewFreeListG[waiting](0))
	l.alarm.Ring = func() { s.scheduleReview(l) }
	if idx.lanes == nil {
		idx.lanes = map[keyspace.ID]*lane{}
	}
	idx.lanes[id] = l
	return l
}

// removeFromLane forgets a delivery that was pending.
func (s *Service) removeFromLane(idx *index, r ref, d *inboxpb.Delivery) {
	l, ok := idx.lanes[laneID(d.Target)]
	if !ok {
		return
	}
	w, ok := l.waiting.Delete(waiting{ref: r})
	if ok {
		s.dequeue(l, w)
	}
	if l.plan.suspension != nil {
		// It may have been the one that probes the target.
		s.scheduleReview(l)
	}
}

// closeIfEmpty frees a lane whose last delivery has left it.
func (s *Service) closeIfEmpty(idx *index, entry string) {
	l, ok := idx.lanes[laneID(entry)]
	if ok && l.waiting.Len() == 0 {
		s.alarms.Clear(&l.alarm)
		delete(idx.lanes, l.id)
	}
}

// enqueue gives the dispatcher a delivery, if the plan lets it through. One that is
// being sent comes again with the result of that attempt.
func (s *Service) enqueue(l *lane, w waiting) {
	if !l.plan.letsThrough(w.ref) || s.isSending(l.index, w.ref) {
		return
	}
	job := l.job(w)
	s.dispatcher.Add(l.plan.url, job)
	if w.requestedPause {
		// The target may have asked this of an earlier owner.
		s.dispatcher.Pause(l.plan.url, job.Due)
	}
}

func (s *Service) dequeue(l *lane, w waiting) {
	if l.plan.letsThrough(w.ref) {
		s.dispatcher.Remove(l.plan.url, l.job(w))
	}
}

// follow gives a lane a new plan, and brings the dispatcher in line with it.
func (s *Service) follow(l *lane, next plan) {
	if next.obstacle != l.plan.obstacle {
		l.told = false
	}
	// What both plans let through to the same place stays where it is.
	var unchanged int64
	if next.url == l.plan.url && next.settings == l.plan.settings {
		unchanged = min(next.through, l.plan.through)
	}
	l.eachLetThrough(unchanged, func(w waiting) { s.dequeue(l, w) })
	l.plan = next
	l.eachLetThrough(unchanged, func(w waiting) { s.enqueue(l, w) })

	if next.reviewAt.IsZero() {
		s.alarms.Clear(&l.alarm)
		return
	}
	// Rounded up, or the alarm could ring just before the time has come.
	s.alarms.Set(&l.alarm, next.reviewAt.UnixMilli()+1)
}

// eachLetThrough visits the deliveries that arrived after a time, and that the plan
// lets through.
func (l *lane) eachLetThrough(after int64, visit func(waiting)) {
	l.waiting.AscendGreaterOrEqual(waiting{ref: lastAt(after)}, func(w waiting) bool {
		if !l.plan.letsThrough(w.ref) {
			return false
		}
		visit(w)
		return true
	})
}
