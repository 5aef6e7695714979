package trie

import (
	"time"

	"github.com/peercq/peercq/internal/env"
)

// A copy this many periods old is worth a short wait for a new one.
const stalePeriods = 8

// refresher keeps a local copy of ring-wide state fairly new, for as long as
// the copy is used. An old copy costs quality or speed but no match, so nobody
// waits long for it.
type refresher struct {
	env    env.Env
	period time.Duration
	// load replaces the copy if it can, and then calls done.
	load func(done func())

	asked, settled time.Time
	loading        bool
	waiting        []func()
}

// ensure runs use, at once unless the copy is very old.
func (r *refresher) ensure(use func()) {
	now := r.env.Now()
	if !r.loading && now.Sub(r.asked) >= r.period {
		r.asked, r.loading = now, true
		r.load(func() {
			r.loading = false
			r.settle()
		})
	}
	if !r.loading || now.Sub(r.settled) < stalePeriods*r.period {
		use()
		return
	}
	if r.waiting = append(r.waiting, use); len(r.waiting) == 1 {
		r.env.After(2*r.env.Beat(), r.settle)
	}
}

func (r *refresher) settle() {
	waiting := r.waiting
	r.waiting, r.settled = nil, r.env.Now()
	for _, use := range waiting {
		use()
	}
}
