package faults

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/sim/sources"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// More kinds of counter.
const (
	// regional has from, witnessed has witnesses, and gated has a login.
	regional  = "regional"
	witnessed = "witnessed"
	gated     = "gated"
)

const (
	gateURL      = "http://gated.example/signin"
	gatePassword = "secret"
	// staleText begins what a misled peer sees.
	staleText = "stale at "
)

var europe = map[string]string{"region": "eu"}

// addReach gives the query of one of these counters its key.
func addReach(q *peercqv1.QuerySpec) {
	switch q.Name {
	case regional:
		q.From = europe
	case witnessed:
		q.Witnesses = 2
	case gated:
		q.Login = &peercqv1.LoginSpec{Url: gateURL, Form: map[string]string{"user": queryUser, "pw": gatePassword}}
	}
}

// reach checks the queries that not just any peer can check by itself. Every change is
// told, as in the workload queries. Besides, no peer without the tag fetches for a query
// with from, nothing is told that one peer alone has seen, and the end of a session is
// no change.
type reach struct {
	web      sources.Web
	counters map[string]*counter
	// misled is the peer that sees another page than all others, or nil.
	misled *sim.Peer
}

var reachKinds = []string{regional, witnessed, gated}

func newReach() Workload {
	w := &reach{counters: map[string]*counter{}}
	for _, kind := range reachKinds {
		w.counters[kind] = &counter{kind: kind, page: w.web.Page(pageURL(kind))}
	}
	w.counters[witnessed].page.SeenBy = func(p *sim.Peer) string {
		if p == w.misled {
			return staleText + p.Address()
		}
		return ""
	}
	w.web.Gate(gateURL).Password = gatePassword
	w.counters[gated].page.Gate = w.web.Gate(gateURL)
	return w
}

// inEurope holds for one peer in three, and for few in a ring that is too large for one view.
func inEurope(p *sim.Peer) bool { return p.Index%3 == 0 && (p.Index < 9 || p.Index >= 39) }

func (w *reach) Configure(p *sim.Peer, cfg *node.Config) {
	cfg.Sources = w.web.Sources(p)
	if inEurope(p) {
		cfg.Queries.Tags = europe
	}
}

func (w *reach) Step(r *Run) {
	switch r.Rand().IntN(40) {
	case 0:
		w.misled = r.Pick()
	case 1:
		w.misled = nil
	case 2:
		w.web.Gate(gateURL).EndSessions()
	}
	if p := r.Pick(); p != nil {
		w.counters[reachKinds[r.Rand().IntN(len(reachKinds))]].step(r, p)
	}
}

func (w *reach) Check(r *Run) error {
	w.misled = nil
	// The weather may have left too few peers. The queries must go on once there are enough.
	for !canRunAll(r.Live()) {
		r.Add()
	}
	if err := r.Settle(); err != nil {
		return err
	}
	for _, kind := range reachKinds {
		if c := w.counters[kind]; c.watched {
			c.raise(r)
		}
	}
	// A session that has ended at once is not replaced for a minute.
	r.RunFor(time.Minute + 2*quietTime)
	for _, kind := range reachKinds {
		if err := w.counters[kind].check(r, true); err != nil {
			return fmt.Errorf("%s: %w", kind, err)
		}
	}
	if err := w.checkWhoSaw(r); err != nil {
		return err
	}
	return r.Eventually(2*time.Minute, func() error { return checkRunning(r) })
}

func canRunAll(live []*sim.Peer) bool { return len(live) > 1 && slices.ContainsFunc(live, inEurope) }

func (w *reach) checkWhoSaw(r *Run) error {
	for _, visit := range w.counters[regional].page.Visits {
		if !inEurope(visit.Peer) {
			return fmt.Errorf("%s has fetched without the tag", visit.Peer.Address())
		}
	}
	told, err := sources.Inbox(r.Cluster, queryUser, witnessed)
	for _, n := range told {
		if strings.HasPrefix(n.Text, staleText) || strings.HasPrefix(n.Previous, staleText) {
			return fmt.Errorf("what one peer saw is told: from %q to %q", n.Previous, n.Text)
		}
	}
	return err
}
