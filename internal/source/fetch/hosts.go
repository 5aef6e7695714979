package fetch

import (
	"context"
	"maps"
	"net/http/httptrace"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"
)

// hosts shares out turns and memory among the hosts that a client talks to, and
// each host's turns among the users who wait for one.
type hosts struct {
	spacing time.Duration
	running *semaphore.Weighted
	memory  *semaphore.Weighted

	mu     sync.Mutex
	byName map[string]*host
	// fetches counts those that wait or run.
	fetches int
	sweepAt int
}

// host is one name and port.
type host struct {
	name        string
	memory      *semaphore.Weighted
	connectTime atomic.Int64

	// Guarded by hosts.mu.
	running  int
	nextTurn time.Time
	waiting  fairQueue
	// timer is set while fetches wait only for nextTurn.
	timer *time.Timer
}

func newHosts(rate float64) *hosts {
	h := &hosts{
		running: semaphore.NewWeighted(maxRunning),
		memory:  semaphore.NewWeighted(maxMemory),
		byName:  map[string]*host{},
		sweepAt: maxIdleHosts,
	}
	if rate > 0 {
		h.spacing = time.Duration(float64(time.Second) / rate)
	}
	return h
}

// enter waits until a request may be sent to the named host. Leave must follow.
// Queued, unless nil, is set during the wait.
func (h *hosts) enter(ctx context.Context, name, user string, queued *atomic.Bool) (*host, error) {
	target, w, err := h.join(name, user)
	if err != nil {
		return nil, err
	}
	if w == nil && h.running.TryAcquire(1) {
		return target, nil
	}
	if queued != nil {
		queued.Store(true)
		defer queued.Store(false)
	}
	// The backlog that join allows takes maxWait. More users may come meanwhile.
	limited, cancel := context.WithTimeout(ctx, maxWait+maxHostPause+h.spacing)
	defer cancel()
	hasTurn := w == nil || h.awaitTurn(limited, target, w)
	if hasTurn {
		if err := h.running.Acquire(limited, 1); err == nil {
			return target, nil
		}
		h.endTurn(target)
	}
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	return nil, &BusyError{Reason: "earlier fetches are still waiting for their answers", RetryAfter: 5 * time.Second}
}

func (h *hosts) leave(target *host) {
	h.running.Release(1)
	h.endTurn(target)
}

// join gives a fetch its turn at once, and then no waiter, or else a place in the queue.
func (h *hosts) join(name, user string) (*host, *waiter, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	target := h.hostNamed(name)
	own, ahead := target.waiting.backlog(user)
	if h.fetches >= maxFetches && own > 0 || h.fetches >= maxFetches+spareFetches {
		return nil, nil, &BusyError{Reason: "too many fetches are waiting on this peer", RetryAfter: 5 * time.Second}
	}
	backlog := time.Duration(ahead) * h.spacing
	if own > 0 && backlog > maxWait || own >= maxUserFetches {
		return nil, nil, &BusyError{
			Reason:     "too many fetches are waiting for " + name + " (see --host-rate)",
			RetryAfter: max(time.Second, backlog/2),
		}
	}
	h.fetches++
	now := time.Now()
	if target.waiting.empty() && target.running < maxHostRunning && !now.Before(target.nextTurn) {
		h.beginTurn(target, now)
		return target, nil, nil
	}
	w := target.waiting.push(user)
	h.dispatch(target)
	return target, w, nil
}

func (h *hosts) hostNamed(name string) *host {
	target := h.byName[name]
	if target == nil {
		h.sweep()
		target = &host{name: name, memory: semaphore.NewWeighted(maxHostMemory)}
		h.byName[name] = target
	}
	return target
}

func (h *hosts) sweep() {
	if len(h.byName) < h.sweepAt {
		return
	}
	now := time.Now()
	maps.DeleteFunc(h.byName, func(_ string, idle *host) bool {
		return idle.running == 0 && idle.waiting.empty() && idle.nextTurn.Before(now)
	})
	h.sweepAt = len(h.byName) + maxIdleHosts
}

// awaitTurn reports whether the turn came before ctx ended.
func (h *hosts) awaitTurn(ctx context.Context, target *host, w *waiter) bool {
	select {
	case <-w.turn:
		return true
	case <-ctx.Done():
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	wasWaiting := target.waiting.remove(w)
	if wasWaiting {
		h.fetches--
	}
	return !wasWaiting
}

// dispatch gives out the turns that have come. The caller holds the lock.
func (h *hosts) dispatch(target *host) {
	for !target.waiting.empty() && target.running < maxHostRunning && target.timer == nil {
		now := time.Now()
		if now.Before(target.nextTurn) {
			target.timer = time.AfterFunc(target.nextTurn.Sub(now), func() { h.turnHasCome(target) })
			return
		}
		h.beginTurn(target, now)
		close(target.waiting.pop().turn)
	}
}

func (h *hosts) turnHasCome(target *host) {
	h.mu.Lock()
	defer h.mu.Unlock()
	target.timer = nil
	h.dispatch(target)
}

// beginTurn spaces turns from when each really begins, or requests that had
// queued behind a slow answer would all leave at once.
func (h *hosts) beginTurn(target *host, now time.Time) {
	target.running++
	// A timer is always a little late, which must not add up to a lower rate.
	if now.Sub(target.nextTurn) > timerSlack {
		target.nextTurn = now
	}
	target.nextTurn = target.nextTurn.Add(h.spacing)
}

func (h *hosts) endTurn(target *host) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.fetches--
	target.running--
	h.dispatch(target)
}

func (h *hosts) pause(target *host, length time.Duration) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if until := time.Now().Add(min(length, maxHostPause)); until.After(target.nextTurn) {
		target.nextTurn = until
	}
}

// timeConnects notes how long a request's new connection, if any, takes to open.
func (h *host) timeConnects(ctx context.Context) context.Context {
	var started atomic.Pointer[time.Time]
	return httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{
		ConnectStart: func(_, _ string) { started.Store(new(time.Now())) },
		ConnectDone: func(_, _ string, err error) {
			if err == nil {
				h.connectTime.Store(max(1, int64(time.Since(*started.Load()))))
			}
		},
	})
}
