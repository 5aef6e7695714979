package replica

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/rpc"
)

// What is removed for its age is gone for good, so no single clock may decide that.
// A peer's calendar is its wall clock, less the lead that it cannot vouch for:
//
//   - With partners, that is its lead over their clocks.
//   - Alone, it is how far its clock has jumped ahead, or has moved while the peer was
//     down. That may have been real, so it is worked off at one second a second.
const (
	// A smaller lead is ignored. Nothing that goes by the calendar lives so briefly.
	harmlessLead = time.Hour

	calendarKey = "meta/replica/calendar"
	// The calendar is written down this often, for the next start to compare with.
	calendarPeriod = 10 * time.Minute
)

type calendar struct {
	// lastLook holds both of this machine's clocks, when they were last compared.
	lastLook time.Time
	// jumped is what is left of the jumps, and witnessed the lead over the partners.
	jumped, witnessed time.Duration
	hasWitnesses      bool
	doubting          bool
	saved             time.Time
}

// wallReading is a partner's wall clock, and when it was heard.
type wallReading struct{ theirs, heard time.Time }

// Calendar is the time by which records are removed for their age. It is the wall
// clock, unless that has run ahead.
func (r *Records) Calendar() time.Time {
	c := &r.calendar
	now := r.env.Now()
	// Round(0) drops the monotonic reading, which Sub would use.
	elapsed := now.Sub(c.lastLook)
	jump := now.Round(0).Sub(c.lastLook) - elapsed
	c.lastLook = now
	c.jumped = max(c.jumped+jump-elapsed, 0)
	c.witnessed += jump
	lead := c.jumped
	if c.hasWitnesses {
		lead = c.witnessed
	}
	doubting := lead > harmlessLead
	if doubting && !c.doubting {
		r.env.Log().Warn("this peer's clock may be ahead; nothing expires by it meanwhile", "by", lead.Round(time.Minute))
	}
	c.doubting = doubting
	if !doubting {
		return now
	}
	return now.Add(-lead)
}

// hearWallClock takes a peer's clock in Unix seconds, or zero if it does not say.
func (r *Records) hearWallClock(from rpc.Peer, wall int64) {
	// This accounts for any jump of ours before the lead is measured anew.
	r.Calendar()
	now := r.env.Now()
	leads := make([]time.Duration, 0, len(r.partners))
	for _, p := range r.partners {
		if p.peer.ID == from.ID && wall > 0 {
			p.wall = wallReading{theirs: time.Unix(wall, 0), heard: now}
		}
		if !p.wall.theirs.IsZero() {
			leads = append(leads, now.Sub(p.wall.theirs.Add(now.Sub(p.wall.heard))))
		}
	}
	if len(leads) == 0 {
		return
	}
	slices.Sort(leads)
	c := &r.calendar
	// Of two in the middle the greater: keeping something too long does no harm.
	c.witnessed = leads[len(leads)/2]
	c.hasWitnesses = true
}

// visible is Record.Visible by the right clock. What an inbox holds cannot be had
// again, whereas other records that expire are brief, and refreshed by their writers.
func (r *Records) visible(record *Record) bool {
	switch {
	case record.Expires.IsZero():
		return !record.Deleted
	case record.Key.Space.Family() == InboxSpaces:
		return record.Visible(r.Calendar())
	}
	return record.Visible(r.env.Now())
}

func (r *Records) loadCalendar() {
	c := &r.calendar
	c.lastLook = r.env.Now()
	data, _ := r.store.Get([]byte(calendarKey))
	saved, size := binary.Varint(data)
	if size > 0 {
		c.jumped = max(c.lastLook.Sub(time.Unix(saved, 0)), 0)
	}
}

// saveCalendarIfDue needs no sync: an older reading only makes the peer more careful.
func (r *Records) saveCalendarIfDue() {
	c := &r.calendar
	if !c.saved.IsZero() && r.env.Now().Sub(c.saved) < calendarPeriod {
		return
	}
	value := binary.AppendVarint(nil, r.Calendar().Unix())
	err := r.store.Apply([]env.Write{{Key: []byte(calendarKey), Value: value}})
	if err == nil {
		c.saved = r.env.Now()
	}
}
