package env

import "time"

// Every runs fn about once a period, for as long as the peer lives. The first
// run comes at a random moment, so that peers started together drift apart.
func Every(e Env, period time.Duration, fn func()) {
	var tick func()
	tick = func() {
		e.After(period, tick)
		fn()
	}
	e.After(Jitter(e, period), tick)
}

// Coalesce returns a function that arranges for fn to run after delay. Calls
// made before it runs share that run.
func Coalesce(e Env, delay time.Duration, fn func()) func() {
	pending := false
	run := func() {
		pending = false
		fn()
	}
	return func() {
		if !pending {
			pending = true
			e.After(delay, run)
		}
	}
}

// Backoff is a jittered wait that doubles from First up to Max.
type Backoff struct{ First, Max time.Duration }

// Wait is how long to pause after the given number of failures, at least one.
func (b Backoff) Wait(e Env, failures int) time.Duration {
	wait := b.First
	for ; failures > 1 && wait < b.Max; failures-- {
		wait *= 2
	}
	return Jitter(e, min(wait, b.Max))
}

// Gather returns a function to be called n times. After the last call, done
// runs with the first error. When n is zero, done runs at once.
func Gather(n int, done func(error)) func(error) {
	if n == 0 {
		done(nil)
	}
	var first error
	return func(err error) {
		if first == nil {
			first = err
		}
		if n--; n == 0 {
			done(first)
		}
	}
}

// Each starts tasks 0 to n-1 with at most window of them unfinished, then runs
// done with the first error. A failed task does not stop the others.
func Each(n, window int, task func(i int, done func(error)), done func(error)) {
	finish := Gather(n, done)
	next, running, starting := 0, 0, false
	var start func()
	start = func() {
		// A task that finishes at once must not deepen the stack.
		if starting {
			return
		}
		starting = true
		for next < n && running < window {
			next, running = next+1, running+1
			task(next-1, func(err error) {
				running--
				finish(err)
				start()
			})
		}
		starting = false
	}
	start()
}
