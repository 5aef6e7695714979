// Package loop runs a real peer's callbacks one at a time: posted work, timers,
// and the completions of work offloaded to a pool.
package loop

import (
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

// turnSize bounds the posted calls, and the due timers, of one turn, so that
// neither kind starves the other.
const turnSize = 512

// Loop is a single-threaded executor. After may be called on the loop only;
// the other methods are safe anywhere.
type Loop struct {
	mu             sync.Mutex
	urgent, posted []func()
	hasUrgent      atomic.Bool
	stopping       atomic.Bool
	wake           chan struct{}
	done           chan struct{}
	timers         timers
	pool           *pool
}

// Start runs a loop until Stop is called.
func Start() *Loop {
	l := &Loop{wake: make(chan struct{}, 1), done: make(chan struct{}), timers: timers{epoch: time.Now()}}
	// Offloaded scans wait for the disk, so there are more workers than cores.
	l.pool = newPool(runtime.GOMAXPROCS(0) + 2)
	go l.run()
	return l
}

// Post runs fn on the loop, unless that stops first. It never blocks: callers
// bound what they have posted.
func (l *Loop) Post(fn func()) { l.enqueue(&l.posted, fn) }

// PostUrgent is Post ahead of everything else that waits.
func (l *Loop) PostUrgent(fn func()) { l.enqueue(&l.urgent, fn) }

func (l *Loop) enqueue(queue *[]func(), fn func()) {
	if l.stopping.Load() {
		return
	}
	l.mu.Lock()
	*queue = append(*queue, fn)
	l.hasUrgent.Store(len(l.urgent) > 0)
	l.mu.Unlock()
	l.signal()
}

func (l *Loop) signal() {
	select {
	case l.wake <- struct{}{}:
	default:
	}
}

// Do runs fn on the loop and waits for it, so it must not be called there. It
// reports false when the loop has stopped.
func (l *Loop) Do(fn func()) bool {
	ran := make(chan struct{})
	l.Post(func() {
		fn()
		close(ran)
	})
	select {
	case <-ran:
		return true
	case <-l.done:
		return false
	}
}

// Offload runs work on the pool, then done on the loop.
func (l *Loop) Offload(work, done func()) {
	l.pool.submit(func() {
		work()
		l.Post(done)
	})
}

// Stop lets the running callback finish and starts no other. It does not wait.
func (l *Loop) Stop() {
	l.stopping.Store(true)
	l.signal()
}

// Stopping reports whether Stop has been called.
func (l *Loop) Stopping() bool { return l.stopping.Load() }

// Done is closed once the loop and its workers have stopped.
func (l *Loop) Done() <-chan struct{} { return l.done }

// Backlog counts the posted calls that wait.
func (l *Loop) Backlog() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.posted)
}

// run takes posted calls before timers. A reply that has arrived thus beats
// its timeout, and what a batch of messages defers with After(0) is done once.
func (l *Loop) run() {
	defer close(l.done)
	defer l.pool.close()
	alarm := time.NewTimer(time.Hour)
	defer alarm.Stop()
	for !l.stopping.Load() {
		l.runUrgent()
		batch := l.takePosted()
		for i, fn := range batch {
			batch[i] = nil
			l.call(fn)
		}
		l.timers.runDue(l.call)
		if wait := l.timers.untilNext(); wait > 0 && len(batch) < turnSize {
			alarm.Reset(wait)
			select {
			case <-l.wake:
			case <-alarm.C:
			}
		}
	}
}

func (l *Loop) takePosted() []func() {
	l.mu.Lock()
	defer l.mu.Unlock()
	n := min(len(l.posted), turnSize)
	batch := l.posted[:n]
	l.posted = l.posted[n:]
	return batch
}

func (l *Loop) call(fn func()) {
	l.runUrgent()
	if !l.stopping.Load() {
		fn()
	}
}

func (l *Loop) runUrgent() {
	if !l.hasUrgent.Load() {
		return
	}
	l.mu.Lock()
	urgent := l.urgent
	l.urgent = nil
	l.hasUrgent.Store(false)
	l.mu.Unlock()
	for _, fn := range urgent {
		if !l.stopping.Load() {
			fn()
		}
	}
}
