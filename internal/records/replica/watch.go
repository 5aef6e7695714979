package replica

import (
	"bytes"

	"github.com/peercq/peercq/internal/env"
)

// announceChunk is how many records the watchers hear of in one turn of the loop.
const announceChunk = 256

// Change tells a watcher how one of the owned records differs from what it was
// last told. Deleted records count as absent. Expired ones do not, until they
// are purged: a watcher that cares times Expires itself.
type Change struct {
	Key Key
	// Before is nil for a record that is new to the watcher, After for one
	// that it should forget.
	Before, After *Record
	// Moved says that ownership changed, not the record.
	Moved bool
	// Own says that a protocol on this peer made the change, with Batch.Commit.
	// It is false for what is merged from another peer, for moves and purges, and
	// for what arrives through Records.Put, Delete or Merge, even from this peer.
	Own bool
}

// watching is the watchers, and what they have been told.
type watching struct {
	watchers map[Space][]func(Change)
	// announced holds the keys that the watchers know of. It follows
	// Records.owned, a chunk at a time.
	announced spans
	// queue holds the changes that they have yet to hear of.
	queue []Change
	// notifying is set while a watcher runs.
	notifying bool
}

// Watch has fn told of every record in a space that this peer owns. It must be
// called before the ring starts.
//
// Fn hears of a gained record only after the neighbours have been asked for it,
// and of a lost one a moment after the loss. It hears of a write before that
// write is on disk, so it must not yet act on it in ways that cannot be
// repeated. It may commit.
func (r *Records) Watch(space Space, fn func(Change)) {
	r.watching.watchers[space] = append(r.watching.watchers[space], fn)
}

func (w *watching) watched(key []byte) bool { return w.watchers[spaceOf(key)] != nil }

// queueUpdate queues the change that an applied update has made. A key that is
// not announced needs none: the watchers get its latest record when it is.
func (w *watching) queueUpdate(u *update) {
	if !w.watched(u.key) || !w.announced.has(string(u.key)) {
		return
	}
	change := Change{Before: unlessDeleted(u.before), After: unlessDeleted(u.after), Own: u.own}
	if change.Before == nil && change.After == nil {
		return
	}
	change.Key, _ = DecodeKey(u.key)
	w.queue = append(w.queue, change)
}

func unlessDeleted(r *Record) *Record {
	if r == nil || r.Deleted {
		return nil
	}
	return r
}

// notify delivers the queue in order. When a watcher commits, the call that is
// already running delivers those changes too, after the earlier ones.
func (w *watching) notify() {
	if w.notifying {
		return
	}
	w.notifying = true
	// The queue may grow meanwhile, so its length is read at each step.
	for i := 0; i < len(w.queue); i++ {
		change := w.queue[i]
		for _, fn := range w.watchers[change.Key.Space] {
			fn(change)
		}
	}
	// The array is used again, and must not keep the records alive.
	clear(w.queue)
	w.queue = w.queue[:0]
	w.notifying = false
}

// announceMoves takes what the watchers know one chunk towards what is owned.
func (r *Records) announceMoves() {
	w := &r.watching
	env.Assert(len(w.queue) == 0, "watchers hear of a change in the turn in which it is made")
	lost := w.announced.minus(r.served())
	gained := r.served().minus(w.announced).minus(r.mustPull())
	if len(lost) == 0 && len(gained) == 0 {
		return
	}
	// What requests are waiting for goes first.
	moves := &moveScan{r: r, budget: announceChunk}
	awaitedDone := moves.queue(gained.intersect(r.awaited()), recordGained)
	lostDone := moves.queue(lost, recordLost)
	restDone := moves.queue(gained.minus(awaitedDone), recordGained)
	w.announced = union(w.announced.minus(lostDone), awaitedDone, restDone)
	w.notify()
	r.advanceSoon()
}

func recordGained(record *Record) Change { return Change{Key: record.Key, After: record, Moved: true} }

func recordLost(record *Record) Change { return Change{Key: record.Key, Before: record, Moved: true} }

// moveScan reads one chunk of the records that have changed hands.
type moveScan struct {
	r *Records
	// budget is how many more records may be read in this turn of the loop.
	budget int
}

// queue queues a change for each watched record, as far as the budget goes, and
// returns the spans that it got through.
func (m *moveScan) queue(todo spans, change func(*Record) Change) (done spans) {
	for _, s := range todo {
		if m.budget <= 0 {
			break
		}
		end := m.queueSpan(s, change)
		done = append(done, span{lo: s.lo, hi: end})
	}
	return done
}

// queueSpan does so for one span, and returns the key before which it stopped.
func (m *moveScan) queueSpan(s span, change func(*Record) Change) (end string) {
	w := &m.r.watching
	end = s.hi
	m.r.store.Scan([]byte(s.lo), []byte(s.hi), func(key, data []byte) bool {
		watched := w.watched(key)
		if watched {
			record, ok := m.r.decodeStored(key, data)
			if ok && !record.Deleted {
				record.Value = bytes.Clone(record.Value)
				w.queue = append(w.queue, change(&record))
			}
		}
		m.budget--
		if m.budget > 0 {
			return true
		}
		next := keyAfter(string(key))
		if !watched {
			// Nobody watches the rest of this position's space either.
			next = string(prefixEnd(key[:positionEnd+1]))
		}
		end = min(end, next)
		return false
	})
	return end
}
