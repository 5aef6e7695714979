package world

import (
	"container/heap"
	"time"
)

// event is a call at a time. It is also an env.Timer.
type event struct {
	at     time.Duration
	serial uint64
	boot   *boot // whose loop runs it; nil for the world's own
	fn     func()
}

func (e *event) Stop() { e.fn = nil }

// events is a heap, earliest first and then in the order of scheduling.
type events []*event

func (q events) Len() int      { return len(q) }
func (q events) Swap(i, j int) { q[i], q[j] = q[j], q[i] }
func (q *events) Push(e any)   { *q = append(*q, e.(*event)) }

func (q events) Less(i, j int) bool {
	return q[i].at < q[j].at || q[i].at == q[j].at && q[i].serial < q[j].serial
}

func (q *events) Pop() any {
	last := len(*q) - 1
	e := (*q)[last]
	(*q)[last], *q = nil, (*q)[:last]
	return e
}

func (w *World) schedule(b *boot, d time.Duration, fn func()) *event {
	e := &event{boot: b, fn: fn}
	w.push(e, d)
	return e
}

func (w *World) push(e *event, d time.Duration) {
	w.serial++
	e.at, e.serial = w.elapsed+max(d, 0), w.serial
	heap.Push(&w.events, e)
}

func (w *World) pop() *event { return heap.Pop(&w.events).(*event) }
