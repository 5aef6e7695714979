package store

import (
	"time"

	"github.com/peercq/peercq/internal/env/meter"
)

// syncer is group commit: while one sync runs, all further requests gather for
// the next. Its state belongs to the loop.
type syncer struct {
	post    func(func())
	start   chan func(took time.Duration)
	stopped chan struct{}

	running bool
	waiting []func(error)
	// Counts of writes: those that the waiting need, and those known on disk.
	wanted, durable uint64
	durations       meter.Histogram
}

func startSyncer(sync func(), post func(func())) *syncer {
	s := &syncer{post: post, start: make(chan func(time.Duration), 1), stopped: make(chan struct{})}
	s.durations.Bounds = meter.Seconds
	go func() {
		defer close(s.stopped)
		for finish := range s.start {
			began := time.Now()
			sync()
			took := time.Since(began)
			post(func() { finish(took) })
		}
	}()
	return s
}

// request runs done once the first so many writes are durable.
func (s *syncer) request(writes uint64, done func(error)) {
	s.wanted, s.waiting = writes, append(s.waiting, done)
	if !s.running {
		s.running = true
		// Whatever else the loop has at hand gets to join this sync.
		s.post(s.next)
	}
}

func (s *syncer) next() {
	group, covered := s.waiting, s.wanted
	s.waiting = nil
	release := func() {
		s.durable = covered
		for _, done := range group {
			done(nil)
		}
		if s.running = len(s.waiting) > 0; s.running {
			s.post(s.next)
		}
	}
	if covered == s.durable {
		release()
		return
	}
	s.start <- func(took time.Duration) {
		s.durations.Observe(took.Seconds())
		release()
	}
}

func (s *syncer) stop() {
	close(s.start)
	<-s.stopped
}
