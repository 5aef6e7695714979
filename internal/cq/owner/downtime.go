package owner

import (
	"encoding/binary"
	"time"

	"github.com/peercq/peercq/internal/cq/lease"
	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/wire/cqpb"
)

const (
	// Quiet checks are written nowhere. Instead, an owner notes this often, in
	// its own store only, that it is running.
	runningKey      = "meta/cq/running"
	runningInterval = time.Minute
	// Leases granted this soon after a start are of queries that it had before.
	justStartedBeats = 240
	// A peer that dies may take with it checks that have been under way, or
	// waiting for their host, for this long.
	underWay = 10 * time.Minute
)

// downtime is when this peer may have left its queries unchecked.
type downtime struct {
	// from is zero unless the peer ran queries before this start.
	from, until time.Time
	// noting is set while the next note is planned.
	noting bool
	// doubt is what executors have said of checks that they may have missed.
	doubt lease.Doubt
}

// uptime is how long this peer has run, which no step of the clock changes.
func (o *Owner) uptime() time.Duration { return o.env.Now().Sub(o.downtime.until) }

func (o *Owner) loadDowntime() {
	o.downtime.until = o.env.Now()
	note, _ := o.env.Store().Get([]byte(runningKey))
	if len(note) == 8 {
		o.downtime.from = time.Unix(int64(binary.BigEndian.Uint64(note)), 0)
	}
}

// keepRunningNote notes the time, now and for as long as any query is to be checked.
func (o *Owner) keepRunningNote() {
	if o.downtime.noting || !o.upkeep() {
		return
	}
	o.downtime.noting = true
	note := binary.BigEndian.AppendUint64(nil, uint64(o.env.Now().Unix()))
	// A note that is lost costs only a spare check.
	_ = o.env.Store().Apply([]env.Write{{Key: []byte(runningKey), Value: note}})
	o.env.After(runningInterval, func() {
		o.downtime.noting = false
		if len(o.groups) > 0 {
			o.keepRunningNote()
		}
	})
}

func (o *Owner) heardBehind(seconds uint32) {
	o.downtime.doubt.Raise(time.Duration(seconds)*time.Second, o.env.Now())
}

// gap is how long a query that is being leased may have gone unchecked.
func (o *Owner) gap(state *cqpb.State) time.Duration {
	now := o.env.Now()
	gap := o.beats(lease.TakeoverBeats) + max(underWay, o.downtime.doubt.Behind(now))
	justStarted := o.uptime() < o.beats(justStartedBeats)
	if justStarted && !o.downtime.from.IsZero() {
		gap = max(gap, now.Sub(o.downtime.from))
	}
	sinceWrittenCheck := now.Sub(state.LastCheck.AsTime())
	if sinceWrittenCheck < 0 {
		return gap // by another peer's clock, or before this one was set back
	}
	return min(gap, sinceWrittenCheck)
}
