package loop

import (
	"container/heap"
	"math"
	"time"

	"github.com/peercq/peercq/internal/env"
)

// timers belongs to the loop, so it needs neither locks nor a runtime timer
// for each call.
type timers struct {
	epoch time.Time
	last  uint64
	later timerHeap
	// next holds the timers without a delay, which need no sorting.
	next, spare []*timer
}

type timer struct {
	fn    func() // nil once run or stopped
	due   time.Duration
	order uint64
	heap  *timerHeap // nil unless the timer is in it
	index int
}

// After runs fn on the loop once d has passed.
func (l *Loop) After(d time.Duration, fn func()) env.Timer {
	ts, t := &l.timers, &timer{fn: fn}
	if d <= 0 {
		ts.next = append(ts.next, t)
		return t
	}
	ts.last++
	now := time.Since(ts.epoch)
	t.due, t.order = now+min(d, math.MaxInt64-now), ts.last
	heap.Push(&ts.later, t)
	return t
}

// Timers counts the pending timers. It may be called on the loop only.
func (l *Loop) Timers() int { return len(l.timers.later) + len(l.timers.next) }

func (t *timer) Stop() {
	t.fn = nil
	if t.heap != nil {
		heap.Remove(t.heap, t.index)
	}
}

func (t *timer) fire() {
	if fn := t.fn; fn != nil {
		t.Stop()
		fn()
	}
}

func (ts *timers) runDue(call func(func())) {
	now := time.Since(ts.epoch)
	for n := 0; n < turnSize && len(ts.later) > 0 && ts.later[0].due <= now; n++ {
		call(heap.Pop(&ts.later).(*timer).fire)
	}
	batch := ts.next
	ts.next = ts.spare[:0]
	for _, t := range batch {
		call(t.fire)
	}
	clear(batch)
	ts.spare = batch
}

func (ts *timers) untilNext() time.Duration {
	switch {
	case len(ts.next) > 0:
		return 0
	case len(ts.later) > 0:
		return ts.later[0].due - time.Since(ts.epoch)
	}
	return time.Hour
}

type timerHeap []*timer

func (h timerHeap) Len() int { return len(h) }

func (h timerHeap) Less(i, j int) bool {
	return h[i].due < h[j].due || h[i].due == h[j].due && h[i].order < h[j].order
}

func (h timerHeap) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].index, h[j].index = i, j
}

func (h *timerHeap) Push(x any) {
	t := x.(*timer)
	t.heap, t.index = h, len(*h)
	*h = append(*h, t)
}

func (h *timerHeap) Pop() any {
	last := len(*h) - 1
	t := (*h)[last]
	(*h)[last], t.heap = nil, nil
	*h = (*h)[:last]
	return t
}
