package replica

import (
	"bytes"
	"time"

	"github.com/peercq/peercq/internal/wire/replicapb"
)

const (
	// With a week to keep, the store is swept hourly.
	sweepsPerKeep = 168
	sweepChunk    = 4096
	// Brief tombstones have sweeps of their own, after sweepBeats and a further
	// sweepRest for each record that stays, which bounds the cost. Those forget
	// nothing else: peers that have just started are not yet in step.
	sweepBeats = 120
	sweepRest  = 100 * time.Microsecond
)

// sweeping is the state of the sweeps for brief tombstones.
type sweeping struct {
	// planned lasts until the end of the pass; fresh says that a brief tombstone
	// has been written since its beginning.
	planned, fresh bool
	kept           int // by the last pass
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

func (r *Records) sweepSoon() {
	s := &r.sweeping
	if s.fresh = true; s.planned || r.ring.Config().PauseUpkeep {
		return
	}
	s.planned = true
	r.env.After(r.beats(sweepBeats)+time.Duration(s.kept)*sweepRest, func() {
		r.sweep(sweep{cursor: recordPrefix, onlyBrief: true}, func(result sweep) {
			if s.planned, s.kept = false, result.kept; result.briefKept || s.fresh {
				r.sweepSoon()
			}
		})
		s.fresh = false
	})
}

func (r *Records) sweepAll() {
	if r.mayForget() {
		r.sweep(sweep{cursor: recordPrefix}, func(sweep) {})
	}
}

// sweep is the progress of one pass over the store.
type sweep struct {
	cursor    string // empty at the end
	onlyBrief bool
	kept      int
	briefKept bool
}

// sweep purges the forgettable records, a chunk at a time.
func (r *Records) sweep(pass sweep, done func(sweep)) {
	var entries []*replicapb.Entry
	var latest int64
	store, now, keep := r.store, r.env.Now(), r.cfg.Keep
	r.env.Offload(func() {
		from, visited, size := pass.cursor, 0, 0
		pass.cursor = ""
		store.Scan([]byte(from), []byte(recordsEnd), func(key, data []byte) bool {
			if visited++; visited > sweepChunk || size > messageBytes {
				pass.cursor = string(key)
				return false
			}
			record, ok := decode(data)
			if !ok || !record.forgettable(now, keep) || pass.onlyBrief && !record.brief() {
				pass.kept, pass.briefKept = pass.kept+1, pass.briefKept || record.brief()
				return true
			}
			entries, size = append(entries, &replicapb.Entry{Key: bytes.Clone(key), Data: bytes.Clone(data)}), size+len(data)
			if !record.brief() {
				latest = max(latest, record.written)
			}
			return true
		})
	}, func() {
		r.notePurge(latest)
		if r.drop(entries, &r.Stats.Purged) == nil && pass.cursor != "" {
			r.sweep(pass, done)
		} else {
			done(pass)
		}
	})
}
