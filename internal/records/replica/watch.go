package replica

import "bytes"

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
}

type watching struct {
	watchers  map[Space][]func(Change)
	announced spans // the keys that the watchers know of
	queue     []Change
	telling   bool
}

// Watch has fn told of every record in a space that this peer owns. It must be
// called before the ring starts.
//
// Fn hears of a gained record only after the neighbours have been asked for it,
// and of a lost one a moment after the loss. It hears of a write before that
// write is on disk, so it must not yet act on it in ways that cannot be
// repeated. It may commit.
func (r *Records) Watch(space Space, fn func(Change)) {
	if r.watching.watchers == nil {
		r.watching.watchers = map[Space][]func(Change){}
	}
	r.watching.watchers[space] = append(r.watching.watchers[space], fn)
}

// note queues a change to a stored record. Either side may be nil.
func (w *watching) note(key []byte, before, after *Record) {
	if w.watchers[Space(key[positionEnd])] == nil || !w.announced.has(string(key)) {
		return
	}
	change := Change{Before: present(before), After: present(after)}
	if change.Before != nil || change.After != nil {
		change.Key, _ = DecodeKey(key)
		w.queue = append(w.queue, change)
	}
}

func present(r *Record) *Record {
	if r == nil || r.Deleted {
		return nil
	}
	return r
}

// tell delivers the queue in order, even when a watcher's commit adds to it.
func (w *watching) tell() {
	if w.telling {
		return
	}
	w.telling = true
	for i := 0; i < len(w.queue); i++ {
		for _, fn := range w.watchers[w.queue[i].Key.Space] {
			fn(w.queue[i])
		}
	}
	clear(w.queue)
	w.queue, w.telling = w.queue[:0], false
}

// announce moves what the watchers know one chunk towards what is owned.
func (r *Records) announce() {
	w := &r.watching
	lost := w.announced.minus(r.owned)
	gained := r.owned.minus(w.announced).minus(r.unheard())
	if len(lost)+len(gained) == 0 {
		return
	}
	budget := announceChunk
	gain := func(record *Record) Change { return Change{Key: record.Key, After: record, Moved: true} }
	lose := func(record *Record) Change { return Change{Key: record.Key, Before: record, Moved: true} }
	first := r.queueMoves(gained.within(r.awaited()), &budget, gain)
	forgotten := r.queueMoves(lost, &budget, lose)
	rest := r.queueMoves(gained.minus(first), &budget, gain)
	w.announced = join(w.announced.minus(forgotten), first, rest)
	w.tell()
	r.wake()
}

// queueMoves queues a change for each watched record, as far as the budget
// goes, and returns the spans that it got through.
func (r *Records) queueMoves(todo spans, budget *int, change func(*Record) Change) (done spans) {
	w := &r.watching
	for _, s := range todo {
		if *budget <= 0 {
			break
		}
		r.store.Scan([]byte(s.lo), []byte(s.hi), func(key, data []byte) bool {
			watched := w.watchers[Space(key[positionEnd])] != nil
			if watched {
				if record, ok := r.decodeStored(key, data); ok && !record.Deleted {
					record.Value = bytes.Clone(record.Value)
					w.queue = append(w.queue, change(&record))
				}
			}
			if *budget--; *budget > 0 {
				return true
			}
			next := string(key) + "\x00"
			if !watched {
				next = string(prefixEnd(key[:positionEnd+1]))
			}
			s.hi = min(s.hi, next)
			return false
		})
		done = append(done, s)
	}
	return done
}
