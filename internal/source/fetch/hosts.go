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

// hosts shares out turns and memory among the hosts that a client talks to.
type hosts struct {
	spacing time.Duration
	running *semaphore.Weighted
	memory  *semaphore.Weighted

	mu      sync.Mutex
	byName  map[string]*host
	fetches int
	sweepAt int
}

// host is one name and port.
type host struct {
	name        string
	running     *semaphore.Weighted
	memory      *semaphore.Weighted
	connectTime atomic.Int64

	// Guarded by hosts.mu.
	fetches  int
	nextTurn time.Time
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
func (h *hosts) enter(ctx context.Context, name string) (*host, error) {
	target, err := h.join(name)
	if err != nil {
		return nil, err
	}
	if err := acquire(ctx, target.running); err != nil {
		h.part(target)
		return nil, err
	}
	// The turn is taken with the slot in hand, or requests that had queued
	// behind a slow answer would all leave at once.
	if err = sleep(ctx, h.takeTurn(target)); err == nil {
		err = acquire(ctx, h.running)
	}
	if err != nil {
		target.running.Release(1)
		h.part(target)
		return nil, err
	}
	return target, nil
}

func (h *hosts) leave(target *host) {
	h.running.Release(1)
	target.running.Release(1)
	h.part(target)
}

func (h *hosts) join(name string) (*host, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.fetches >= maxFetches {
		return nil, &BusyError{Reason: "too many fetches are waiting on this peer", RetryAfter: 5 * time.Second}
	}
	target := h.byName[name]
	if target == nil {
		h.sweep()
		target = &host{
			name:    name,
			running: semaphore.NewWeighted(maxHostRunning),
			memory:  semaphore.NewWeighted(maxHostMemory),
		}
		h.byName[name] = target
	}
	if backlog := time.Duration(target.fetches) * h.spacing; backlog > maxWait || target.fetches >= maxHostFetches {
		return nil, &BusyError{
			Reason:     "too many fetches are waiting for " + name + " (see --host-rate)",
			RetryAfter: max(time.Second, backlog/2),
		}
	}
	h.fetches++
	target.fetches++
	return target, nil
}

func (h *hosts) part(target *host) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.fetches--
	target.fetches--
}

func (h *hosts) sweep() {
	if len(h.byName) < h.sweepAt {
		return
	}
	now := time.Now()
	maps.DeleteFunc(h.byName, func(_ string, idle *host) bool {
		return idle.fetches == 0 && idle.nextTurn.Before(now)
	})
	h.sweepAt = len(h.byName) + maxIdleHosts
}

// takeTurn books the host's next turn, and says how far off it is.
func (h *hosts) takeTurn(target *host) time.Duration {
	h.mu.Lock()
	defer h.mu.Unlock()
	now := time.Now()
	wait := max(0, target.nextTurn.Sub(now))
	target.nextTurn = now.Add(wait + h.spacing)
	return wait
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

func acquire(ctx context.Context, slots *semaphore.Weighted) error {
	if slots.TryAcquire(1) {
		return nil
	}
	limited, cancel := context.WithTimeout(ctx, maxWait)
	defer cancel()
	if err := slots.Acquire(limited, 1); err == nil || ctx.Err() != nil {
		return err
	}
	return &BusyError{Reason: "earlier fetches are still waiting for their answers", RetryAfter: 5 * time.Second}
}

func sleep(ctx context.Context, length time.Duration) error {
	if length <= 0 {
		return nil
	}
	select {
	case <-time.After(length):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
