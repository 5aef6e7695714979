package faults

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/sim/sources"
	"github.com/peercq/peercq/internal/wire/cqpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// rendering checks the promises of queries on pages that need a browser, which only
// some peers have: every change is told once, no peer takes the page's shell for it,
// and each version has its own picture. Besides the weather, browsers break and mend.
type rendering struct {
	web      sources.Web
	counters []*counter
	// flipped has the peers, by index, that have gained or lost a browser.
	flipped map[int]bool
	// began is the first step, and wasScarce says that there has since been a moment
	// with at most one browser, which the weather may have taken before the next.
	began     *Moment
	wasScarce bool
}

func newRendering() Workload {
	w := &rendering{flipped: map[int]bool{}}
	w.web.HasBrowser = w.hasBrowser
	for _, kind := range []string{plain, confirmed, edited, paused} {
		page := w.web.Page(pageURL(kind))
		page.Scripted = true
		w.counters = append(w.counters, &counter{kind: kind, page: page, render: &peercqv1.RenderSpec{Screenshot: true}})
	}
	return w
}

func (w *rendering) hasBrowser(p *sim.Peer) bool { return (p.Index%2 == 0) != w.flipped[p.Index] }

func (w *rendering) flip(r *Run, p *sim.Peer) {
	w.flipped[p.Index] = !w.flipped[p.Index]
	r.Log().Info("browser", "peer", p.Address(), "works", w.hasBrowser(p))
}

func (w *rendering) browsers(r *Run) int {
	return len(slices.DeleteFunc(slices.Clone(r.Live()), func(p *sim.Peer) bool { return !w.hasBrowser(p) }))
}

func (w *rendering) Configure(p *sim.Peer, cfg *node.Config) { cfg.Sources = w.web.Sources(p) }

func (w *rendering) Step(r *Run) {
	if w.began == nil {
		w.began = new(r.Mark())
	}
	p := r.Pick()
	switch {
	case p == nil:
	case r.Rand().IntN(60) == 0:
		w.flip(r, p)
	default:
		w.counters[r.Rand().IntN(len(w.counters))].step(r, p)
	}
	w.wasScarce = w.wasScarce || w.browsers(r) < 2
}

func (w *rendering) Check(r *Run) error {
	mayFail := w.wasScarce || !r.WholeSince(*w.began)
	if w.browsers(r) == 0 {
		w.flip(r, r.Pick())
	}
	for _, c := range w.counters {
		if c.watched {
			c.raise(r)
		}
	}
	// Long enough for a failing query's slowest pace.
	r.RunFor(2 * quietTime)
	for _, c := range w.counters {
		err := c.check(r, mayFail)
		if err == nil && c.watched {
			err = checkPictures(r, c)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", c.kind, err)
		}
	}
	return r.Eventually(2*time.Minute, func() error { return checkRunning(r) })
}

// checkPictures passes when the page was never fetched without a browser, and the
// newest versions have the pictures of their own texts.
func checkPictures(r *Run, c *counter) error {
	if slices.ContainsFunc(c.page.Visits, func(visit sources.Visit) bool { return !visit.InBrowser }) {
		return errors.New("a peer has fetched it without a browser")
	}
	req := &cqpb.VersionRequest{User: queryUser, Name: c.kind, WithScreenshot: true}
	for range 10 {
		version, err := sim.Await(r.Cluster, func(done func(*peercqv1.QueryVersion, error)) { r.Pick().Node.Queries.Version(req, done) })
		if err != nil || version == nil {
			return err
		}
		// A merge may keep an entry from one side, and the state of the other.
		mayLack := version.Screenshot == nil && !r.WholeSince(c.raised[0])
		if !mayLack && !bytes.Equal(version.Screenshot, c.page.Picture(version.Text)) {
			return fmt.Errorf("version %d has the text %q, and %q", version.Version, version.Text, version.Screenshot)
		}
		req.Version = version.Version
		req.Preceding = true
	}
	return nil
}
