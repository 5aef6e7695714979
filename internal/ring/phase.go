package ring

import "github.com/peercq/peercq/internal/env"

// phase is how far a peer is through its life in the ring. It usually passes
// through them in this order.
type phase int

const (
	// A searching peer looks for its neighbours, who do not see it yet.
	searching phase = iota
	// A greeting peer has shown itself, and waits to hear back. It owns nothing
	// yet, since its view may lack a machine that is closer to a key.
	greeting
	// A ready peer owns the keys that are closest to its identifiers.
	ready
	// A departed peer has said goodbye. It owns nothing, but still routes. If
	// it cannot leave after all, it goes back to greeting.
	departed
)

func (p phase) String() string {
	return [...]string{"searching", "greeting", "ready", "departed"}[p]
}

// setPhase checks and logs a step. The caller tells the watchers, once the view
// fits the new phase.
func (r *Ring) setPhase(next phase) {
	env.Assert(next != searching, "a peer searches only at its start")
	if next == ready {
		startsConverged := r.phase == searching && r.cfg.Converged != nil
		env.Assert(r.phase == greeting || startsConverged, "a peer greets its neighbours before it owns keys")
	}
	r.env.Log().Debug("ring phase", "from", r.phase, "to", next)
	r.phase = next
}

// Ready reports whether the peer has joined and not departed.
func (r *Ring) Ready() bool { return r.phase == ready }
