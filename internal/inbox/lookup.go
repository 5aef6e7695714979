package inbox

import (
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/inbox/named"
)

// lookups holds this peer's latest readings of one user's named targets, which
// another peer may own. A reading serves for named.Lease, so a busy inbox costs a
// few reads a second, however many notifications it takes.
type lookups struct {
	// latest may still be under way.
	latest *reading
	// good is the latest that has succeeded, if any has.
	good *reading
	// troubled is set when a reading fails or is overdue, until one succeeds.
	troubled bool
}

// reading is one request for a user's targets.
type reading struct {
	started  time.Time
	finished bool
	targets  named.Set
	err      error
	waiting  []func(named.Set, error)
}

// isYounger reports whether a reading, which may be nil, started less than age ago.
func (r *reading) isYounger(age time.Duration, now time.Time) bool {
	return r != nil && !now.Before(r.started) && now.Sub(r.started) < age
}

var errLookupOverdue = status.Error(codes.Unavailable, "the peer that keeps them does not answer")

// lookUp gets a user's targets, with every change that the user has seen succeed.
// It may run done before it returns.
func (s *Service) lookUp(user string, done func(named.Set, error)) {
	r := s.readingOf(user)
	if r.finished {
		done(r.targets, r.err)
		return
	}
	r.waiting = append(r.waiting, done)
}

// lookUpBriefly is lookUp for an append, which must not stall while the targets are
// out of reach. It waits a beat at most, and not at all once that has been in vain.
func (s *Service) lookUpBriefly(user string, done func(named.Set, error)) {
	r := s.readingOf(user)
	if r.finished {
		done(r.targets, r.err)
		return
	}
	l := s.lookups[user]
	if l.troubled {
		done(nil, errLookupOverdue)
		return
	}
	overdue := false
	timeout := s.env.After(s.env.Beat(), func() {
		overdue = true
		l.troubled = true
		done(nil, errLookupOverdue)
	})
	r.waiting = append(r.waiting, func(targets named.Set, err error) {
		if !overdue {
			timeout.Stop()
			done(targets, err)
		}
	})
}

// readingOf gives a reading that is within its lease, and starts one if need be.
func (s *Service) readingOf(user string) *reading {
	l, ok := s.lookups[user]
	if !ok {
		if s.lookups == nil {
			s.lookups = map[string]*lookups{}
		}
		l = new(lookups)
		s.lookups[user] = l
	}
	now := s.env.Now()
	// The next reading starts halfway through the lease, so a stream never waits for one.
	if !l.latest.isYounger(named.Lease/2, now) {
		s.startReading(user, l)
	}
	if l.good.isYounger(named.Lease, now) {
		return l.good
	}
	return l.latest
}

func (s *Service) startReading(user string, l *lookups) {
	r := &reading{started: s.env.Now()}
	l.latest = r
	named.ReadAll(s.records, user, func(targets named.Set, err error) {
		r.finished = true
		r.targets = targets
		r.err = err
		l.troubled = err != nil
		if err == nil && (l.good == nil || l.good.started.Before(r.started)) {
			l.good = r
		}
		for _, done := range r.waiting {
			done(targets, err)
		}
		r.waiting = nil
		s.env.After(named.Lease, func() {
			if l.latest == r {
				delete(s.lookups, user)
			}
		})
	})
}
