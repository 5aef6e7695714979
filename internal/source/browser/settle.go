package browser

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/peercq/peercq/internal/source"
)

// A page is drawn when no request for its scripts or data is pending, the wanted
// items are in it, and it is either quiet or steady:
//
//   - Quiet: for quietTime there has been no traffic and no change to the DOM, and
//     no timer is due within the patience.
//   - Steady: the patience has passed, and for steadyTime the items have stayed the
//     same or the page has not grown. This is for pages that never rest.
//
// The patience is counted from when the page first had all its scripts and data.
const (
	quietTime  = 500 * time.Millisecond
	patience   = 5 * time.Second
	steadyTime = 2 * time.Second

	// lookInterval is the least time between two copies of a page, which are costly.
	lookInterval = time.Second
	pollInterval = 50 * time.Millisecond
)

const sayWhenDrawn = "if that is as it should be, name in render.wait_for what shows that the page is drawn"

// settling is one wait for a page to be drawn.
type settling struct {
	*rendering
	// glance is nil if no item is waited for.
	glance func(*source.Response) source.Glance
	// told says that the query has had its own say on when the page is drawn, so
	// that no request is waited for beyond the patience.
	told  bool
	began time.Time

	// calmSince starts the patience. It is zero until then.
	calmSince time.Time
	// awaited is the place of the request that holds the page up, or empty.
	awaited string
	pulse   pulse
	isQuiet bool

	// page is the last copy, taken at lookedAt, and seen what was in it.
	page     *source.Response
	lookedAt time.Time
	seen     source.Glance
	// changedAt is when the items last changed, and grewAt when the page last
	// passed its largest size.
	changedAt, grewAt time.Time
	largest           int
}

// settle waits until the page is drawn. If only an item is lacking when the time is
// up, it gives the page all the same: other queries may share it.
func (r *rendering) settle(ctx context.Context, glance func(*source.Response) source.Glance) (*source.Response, source.Glance, error) {
	s := &settling{rendering: r, glance: glance, told: saysWhenDrawn(r.request.Script), began: time.Now()}
	for {
		isTimeUp := !time.Now().Before(r.deadline)
		wait, err := s.observe(ctx, isTimeUp)
		switch {
		case err != nil:
			return nil, source.Glance{}, err
		case wait == 0 && s.isDrawn():
			return s.page, s.seen, nil
		case isTimeUp:
			return s.page, s.seen, s.lastWord()
		}
		err = pause(ctx, min(max(wait, pollInterval), time.Until(r.deadline)))
		if err != nil {
			return nil, source.Glance{}, err
		}
	}
}

// observe goes from the cheapest sign to the dearest. It gives how long to wait for
// one that speaks against the page, or zero once s.page is the page as it stands.
func (s *settling) observe(ctx context.Context, isTimeUp bool) (wait time.Duration, err error) {
	network := s.tab.traffic.activity()
	heedsRequests := !s.told || !isTimeUp && time.Since(s.began) < patience
	s.awaited = ""
	// At the end the page is asked in any case, since it may be what holds the request up.
	if heedsRequests && network.awaited != "" && !isTimeUp {
		return pollInterval, nil
	}
	if s.calmSince.IsZero() {
		s.calmSince = time.Now()
	}
	if heedsRequests && !isTimeUp && network.sinceDrawing < quietTime {
		return quietTime - network.sinceDrawing, nil
	}

	patienceLeft := patience - time.Since(s.calmSince)
	s.pulse, err = s.tab.pulse(ctx, min(patienceLeft, time.Until(s.deadline)))
	if err != nil {
		return 0, err
	}
	if heedsRequests && s.pulse.reading != "" {
		s.awaited = placeOf(parseAddress(s.pulse.reading))
		return quietTime / 2, nil
	}
	// The page may have been busy for long, and have sent requests before it answered.
	network = s.tab.traffic.activity()
	if heedsRequests && network.awaited != "" {
		s.awaited = network.awaited
		return pollInterval, nil
	}
	rest := min(s.pulse.still, network.idle)
	s.isQuiet = rest >= quietTime && s.pulse.loaded && !s.pulse.timerDue
	if !s.isQuiet && !isTimeUp && patienceLeft > steadyTime {
		return max(quietTime-rest, quietTime/4), nil
	}

	sinceLook := time.Since(s.lookedAt)
	switch {
	case sinceLook < lookInterval && !isTimeUp:
		return lookInterval - sinceLook, nil
	case s.isQuiet && s.seen.Lacks && s.pulse.still > sinceLook && !isTimeUp:
		// Nothing has happened that could bring the item.
		return quietTime, nil
	}
	err = s.look(ctx)
	if isGone(err) {
		s.isQuiet = false
		return pollInterval, nil
	}
	return 0, err
}

func (s *settling) look(ctx context.Context) error {
	page, err := s.read(ctx)
	if err != nil {
		return err
	}
	seen := source.Glance{Digest: page.Digest}
	if s.glance != nil {
		seen = s.glance(page)
	}
	now := time.Now()
	if s.page == nil || seen.Digest != s.seen.Digest {
		s.changedAt = now
	}
	if s.page == nil || len(page.Body) > s.largest {
		s.largest = len(page.Body)
		s.grewAt = now
	}
	s.page = page
	s.seen = seen
	s.lookedAt = now
	return nil
}

func (s *settling) isSteady() bool {
	return s.page != nil && (s.lookedAt.Sub(s.changedAt) >= steadyTime || s.lookedAt.Sub(s.grewAt) >= steadyTime)
}

func (s *settling) isDrawn() bool {
	isPatienceOver := time.Since(s.calmSince) >= patience
	// An item may well be empty, so that is waited out for less long than its absence.
	awaitsItem := s.seen.Lacks || s.seen.Empty && !isPatienceOver
	_, wrongAnswer := s.judgeDocument()
	if awaitsItem && wrongAnswer == nil {
		return false
	}
	return s.isQuiet || isPatienceOver && s.isSteady() && (s.pulse.loaded || s.told)
}

// lastWord judges a page for which the time is up.
func (s *settling) lastWord() error {
	switch {
	case s.awaited != "":
		return fmt.Errorf("timed out: after %v the page is still waiting for %s; %s", s.timeout, s.awaited, sayWhenDrawn)
	case s.page != nil && (s.isQuiet || s.isSteady() || s.told):
		return nil
	}
	return fmt.Errorf("timed out: after %v the page is still being drawn; allow more with timeout, or, %s", s.timeout, sayWhenDrawn)
}

// rest gives a page a moment before a step, since a button that is shown may not work
// until its scripts have come. It reports whether the page has come to rest.
func (r *rendering) rest(ctx context.Context, still, horizon time.Duration) (bool, error) {
	network := r.tab.traffic.activity()
	if network.awaited != "" || network.sinceDrawing < still {
		return false, nil
	}
	pulse, err := r.tab.pulse(ctx, horizon)
	isTimerDue := horizon > 0 && pulse.timerDue
	return pulse.still >= still && pulse.reading == "" && !isTimerDue, err
}

var errTimeUp = errors.New("the time is up")

// until polls a condition for some time, and then gives errTimeUp.
func until(ctx context.Context, deadline time.Time, holds func() (bool, error)) error {
	for {
		done, err := holds()
		if done || err != nil {
			return err
		}
		if !time.Now().Before(deadline) {
			return errTimeUp
		}
		err = pause(ctx, 2*pollInterval)
		if err != nil {
			return err
		}
	}
}

func pause(ctx context.Context, length time.Duration) error {
	timer := time.NewTimer(length)
	defer timer.Stop()
	select {
	case <-timer.C:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
