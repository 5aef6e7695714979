package cq

import (
	"encoding/binary"
	"time"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/wire/cqpb"
)

const (
	// A takeover is over within this long, so a check may have been missed in it.
	takeoverBeats = 30

	// Quiet checks are written nowhere. Instead, an owner notes this often, in
	// its own store only, that it is running.
	runningKey      = "meta/cq/running"
	runningInterval = time.Minute
	// Leases granted this soon after a start are of queries that it had before.
	justStartedBeats = 240
)

// downtime is when this peer may have left its queries unchecked.
type downtime struct {
	// from is zero unless the peer ran queries before this start.
	from, until time.Time
	noting      bool
}

func (o *owner) loadDowntime() {
	o.downtime.until = o.env.Now()
	if data, ok := o.env.Store().Get([]byte(runningKey)); ok && len(data) == 8 {
		o.downtime.from = time.Unix(int64(binary.BigEndian.Uint64(data)), 0)
	}
}

func (o *owner) keepRunningNote() {
	if o.downtime.noting || !o.upkeep() {
		return
	}
	o.downtime.noting = true
	// A note that is lost costs only a spare check.
	_ = o.env.Store().Apply([]env.Write{{Key: []byte(runningKey), Value: binary.BigEndian.AppendUint64(nil, uint64(o.env.Now().Unix()))}})
	o.env.After(runningInterval, func() {
		if o.downtime.noting = false; len(o.groups) > 0 {
			o.keepRunningNote()
		}
	})
}

// gap is how long a query that is being leased may have gone unchecked.
func (o *owner) gap(state *cqpb.State) time.Duration {
	now, d := o.env.Now(), o.downtime
	gap := o.beats(takeoverBeats)
	if !d.from.IsZero() && now.Sub(d.until) < o.beats(justStartedBeats) {
		gap = max(gap, now.Sub(d.from))
	}
	return max(min(gap, now.Sub(state.LastCheck.AsTime())), 0)
}
