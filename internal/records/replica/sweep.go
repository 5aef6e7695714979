package replica

import (
	"time"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/wire/replicapb"
)

const (
	// With a week to keep, the store is swept hourly.
	sweepsPerKeep = 168
	// sweepChunk is how many records a sweep reads before it purges any.
	sweepChunk = 4096
	// Brief tombstones have sweeps of their own, after sweepBeats and a further
	// sweepRest for each record that stays, which bounds the cost. Those forget
	// nothing else: peers that have just started are not yet in step.
	sweepBeats = 120
	sweepRest  = 100 * time.Microsecond
)

// sweeping is the state of the sweeps for brief tombstones.
type sweeping struct {
	// planned is set from the scheduling of such a sweep until its end.
	planned bool
	// newBrief says that a brief tombstone has been written since it began.
	newBrief bool
	// lastKept is how many records the last one left in the store.
	lastKept int
}

// brief reports whether a record is a tombstone that Batch.Discard has left.
func (r *Record) brief() bool { return r.Deleted && !r.Expires.IsZero() }

// forgettable reports whether a record is hidden, and has been around for long
// enough to have replaced its earlier versions everywhere.
func (r *Record) forgettable(now time.Time, keep time.Duration) bool {
	if r.brief() {
		return !now.Before(r.Expires)
	}
	return !r.Visible(now) && now.Sub(time.Unix(r.written, 0)) > keep
}

// sweepAll purges everything that is forgettable. Each holder does so by itself.
func (r *Records) sweepAll() {
	if r.mayForget() {
		r.sweepOn(&sweep{cursor: recordPrefix}, func() {})
	}
}

// sweepSoon makes sure that a sweep for brief tombstones will begin after now.
func (r *Records) sweepSoon() {
	s := &r.sweeping
	s.newBrief = true
	if s.planned || r.ring.Config().PauseUpkeep {
		return
	}
	s.planned = true
	r.env.After(r.beats(sweepBeats)+time.Duration(s.lastKept)*sweepRest, r.sweepBrief)
}

func (r *Records) sweepBrief() {
	s := &r.sweeping
	env.Assert(s.planned, "one sweep for brief tombstones runs at a time")
	s.newBrief = false
	pass := &sweep{cursor: recordPrefix, onlyBrief: true}
	r.sweepOn(pass, func() {
		s.planned = false
		s.lastKept = pass.kept
		if pass.keptBrief || s.newBrief {
			r.sweepSoon()
		}
	})
}

// sweep is the progress of one pass over the store.
type sweep struct {
	// cursor is the key to go on from, and empty at the end.
	cursor    string
	onlyBrief bool
	// kept counts the records that stay. KeptBrief says that a brief tombstone is
	// among them, which a later sweep must come back for.
	kept      int
	keptBrief bool
}

// sweepOn purges the forgettable records from the cursor on, a chunk at a time.
func (r *Records) sweepOn(pass *sweep, done func()) {
	now := r.Calendar()
	var forgettable []*replicapb.Entry
	var latest int64
	r.env.Offload(func() {
		forgettable, latest = pass.readChunk(r.store, now, r.cfg.Keep)
	}, func() {
		r.notePurge(latest)
		err := r.drop(forgettable, &r.Stats.Purged)
		if err != nil || pass.cursor == "" {
			done()
			return
		}
		r.sweepOn(pass, done)
	})
}

// readChunk moves the cursor on and returns the records to purge, with the time
// at which the latest was written. Brief tombstones do not count towards that
// time, since their writers cope with a record's return. It runs off the loop.
func (pass *sweep) readChunk(store env.Store, now time.Time, keep time.Duration) (forgettable []*replicapb.Entry, latest int64) {
	from := pass.cursor
	pass.cursor = ""
	visited := 0
	size := 0
	store.Scan([]byte(from), []byte(recordsEnd), func(key, data []byte) bool {
		visited++
		if visited > sweepChunk || size > messageBytes {
			pass.cursor = string(key)
			return false
		}
		record, ok := decode(data)
		inScope := record.brief() || !pass.onlyBrief
		if !ok || !inScope || !record.forgettable(now, keep) {
			pass.kept++
			if record.brief() {
				pass.keptBrief = true
			}
			return true
		}
		forgettable = append(forgettable, copyEntry(key, data))
		size += len(data)
		if !record.brief() {
			latest = max(latest, record.written)
		}
		return true
	})
	return forgettable, latest
}
