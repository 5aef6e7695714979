package env

import (
	"cmp"
	"container/heap"
	"time"
)

const (
	// The wall clock is read at least this often while an alarm is set.
	alarmPatrol = 5 * time.Second
	// A smaller difference between the two clocks is no jump.
	leastJump = time.Second
	// So many alarms ring in one turn of the loop.
	alarmsPerTurn = 256
)

// Alarms runs calls at times of the wall clock.
//
// Env.After cannot: it measures a length of time, and so stands still while the
// machine sleeps and takes no notice when the clock is set. Alarms waits in short
// steps, and looks at the wall clock after each.
type Alarms struct {
	env Env
	set alarmHeap
	// serial orders the alarms of one millisecond by when they were set.
	serial uint64
	// timer is nil unless an alarm is set. It runs out at wakeMilli, if the
	// clock does not jump.
	timer     Timer
	wakeMilli int64
	// lastLook holds both clocks' readings at the last look.
	lastLook time.Time
	onJump   []func(by time.Duration)
}

// Alarm is one call, which may be set any number of times. It must not be copied
// while it is set.
type Alarm struct {
	Ring      func()
	unixMilli int64
	serial    uint64
	// place is one more than its index in the heap, and zero while it is not set.
	place int
}

// IsSet reports whether the alarm is yet to ring.
func (a *Alarm) IsSet() bool { return a.place != 0 }

// UnixMilli is the time for which the alarm was last set.
func (a *Alarm) UnixMilli() int64 { return a.unixMilli }

// NewAlarms makes a peer's wall-clock scheduler.
func NewAlarms(e Env) *Alarms { return &Alarms{env: e, lastLook: e.Now()} }

// OnJump has fn told when the wall clock is found to have jumped, forward by
// sleep or either way by being set. It is told before any alarm rings.
func (c *Alarms) OnJump(fn func(by time.Duration)) { c.onJump = append(c.onJump, fn) }

// Set has an alarm ring once the wall clock reads unixMilli or later, never
// before Set returns. It replaces an earlier setting.
func (c *Alarms) Set(a *Alarm, unixMilli int64) {
	c.Clear(a)
	c.serial++
	a.unixMilli = unixMilli
	a.serial = c.serial
	heap.Push(&c.set, a)
	if c.timer == nil || unixMilli < c.wakeMilli {
		c.wait()
	}
}

// Clear cancels an alarm, if it is set.
func (c *Alarms) Clear(a *Alarm) {
	if a.IsSet() {
		heap.Remove(&c.set, a.place-1)
	}
}

// wait sets the timer for the first alarm, or for the next look at the clock.
func (c *Alarms) wait() {
	if c.timer != nil {
		c.timer.Stop()
		c.timer = nil
	}
	if len(c.set) == 0 {
		return
	}
	now := c.env.Now()
	wait := min(time.UnixMilli(c.set[0].unixMilli).Sub(now), alarmPatrol)
	c.wakeMilli = now.Add(wait).UnixMilli()
	c.timer = c.env.After(wait, c.look)
}

// NoticeJump looks at the clocks now. Whoever is about to plan by the wall clock
// calls it first, so that a jump is applied only to what was planned before it.
func (c *Alarms) NoticeJump() {
	now := c.env.Now()
	// Round(0) drops the monotonic reading, which Sub would use.
	jump := now.Round(0).Sub(c.lastLook) - now.Sub(c.lastLook)
	c.lastLook = now
	if jump.Abs() >= leastJump {
		c.env.Log().Info("the clock has jumped, or the machine has slept", "by", jump.Round(time.Second))
		for _, fn := range c.onJump {
			fn(jump)
		}
	}
}

func (c *Alarms) look() {
	c.NoticeJump()
	now := c.env.Now()
	for range alarmsPerTurn {
		if len(c.set) == 0 || c.set[0].unixMilli > now.UnixMilli() {
			break
		}
		due := c.set[0]
		c.Clear(due)
		due.Ring()
	}
	c.wait()
}

// alarmHeap implements heap.Interface, the earliest first.
type alarmHeap []*Alarm

func (h alarmHeap) Len() int { return len(h) }

func (h alarmHeap) Less(i, j int) bool {
	return cmp.Or(cmp.Compare(h[i].unixMilli, h[j].unixMilli), cmp.Compare(h[i].serial, h[j].serial)) < 0
}

func (h alarmHeap) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].place = i + 1
	h[j].place = j + 1
}

func (h *alarmHeap) Push(pushed any) {
	a := pushed.(*Alarm)
	*h = append(*h, a)
	a.place = len(*h)
}

func (h *alarmHeap) Pop() any {
	last := len(*h) - 1
	a := (*h)[last]
	(*h)[last] = nil
	*h = (*h)[:last]
	a.place = 0
	return a
}
