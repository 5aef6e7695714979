package ring

import (
	"slices"
	"time"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
)

// How often the upkeep runs. Probes go out once a beat.
const (
	stabiliseBeats = 8
	rejoinBeats    = 4
)

// Ring is one peer's membership and routing.
type Ring struct {
	Stats Stats

	cfg      Config
	env      env.Env
	endpoint *rpc.Endpoint
	self     rpc.Peer
	// ids are this peer's identifiers on the circle, in rising order.
	ids []keyspace.ID
	// phase is changed by setPhase alone.
	phase phase
	// search is nil once the peer has shown itself.
	search *search

	// view holds the machines that this peer knows, itself included. Routing is
	// the same view, except that a departed peer leaves itself out, so that it
	// passes on what used to be its own. Both are changed by setView alone.
	view    *View
	routing *View
	needs   needs
	// links holds what this peer knows of each machine in its view.
	links map[keyspace.ID]*link
	// serial is the last number given out as an admission or an epoch.
	serial   uint64
	watchers []func()
	// pruneSoon schedules dropUnneeded.
	pruneSoon func()

	// greetings holds the machines whose answer to a greeting is awaited.
	greetings map[keyspace.ID]bool
	probing   probing
	contacts  contacts
	leases    leases
}

// New makes the ring and becomes the endpoint's router.
func New(endpoint *rpc.Endpoint, cfg Config) *Ring {
	self := endpoint.Self()
	r := &Ring{
		cfg:       cfg,
		env:       endpoint.Env(),
		endpoint:  endpoint,
		self:      self,
		ids:       Identifiers(self, cfg.IdentifiersPerDonation),
		view:      NewView([]rpc.Peer{self}, cfg.IdentifiersPerDonation),
		links:     map[keyspace.ID]*link{},
		greetings: map[keyspace.ID]bool{},
		// A random start keeps an admission from repeating one of an earlier run.
		serial: endpoint.Env().Rand().Uint64() >> 8,
	}
	r.routing = r.view
	r.contacts.saveSoon = env.Coalesce(r.env, r.env.Beat(), r.saveContacts)
	r.pruneSoon = env.Coalesce(r.env, r.env.Beat(), r.dropUnneeded)
	endpoint.Router = r
	endpoint.Suspected = r.Suspected
	rpc.Handle(endpoint, r.servePing)
	rpc.Handle(endpoint, r.serveGreet)
	rpc.Handle(endpoint, r.serveFind)
	rpc.Handle(endpoint, r.serveEnter)
	rpc.Handle(endpoint, r.serveLease)
	rpc.Listen(endpoint, r.hearRelease)
	rpc.Listen(endpoint, r.hearSuspect)
	rpc.Listen(endpoint, r.hearGoodbye)
	rpc.Listen(endpoint, r.hearTwin)
	return r
}

// Start joins the ring and begins its upkeep.
func (r *Ring) Start() {
	env.Assert(r.phase == searching, "a ring is started once")
	r.probing.lastTick = r.env.Now()
	if r.cfg.Converged != nil {
		r.setPhase(ready)
		r.setView(NewView(r.cfg.Converged.needed(r.self), r.cfg.IdentifiersPerDonation))
	} else {
		r.join()
	}
	if !r.cfg.PauseUpkeep {
		env.Every(r.env, r.env.Beat(), r.probeNext)
		env.Every(r.env, r.beats(stabiliseBeats), r.stabilise)
		env.Every(r.env, r.beats(rejoinBeats), r.rejoin)
	}
}

// Config returns the ring's settings.
func (r *Ring) Config() Config { return r.cfg }

// Self is the local peer.
func (r *Ring) Self() rpc.Peer { return r.self }

// View is the ring as this peer sees it now.
func (r *Ring) View() *View { return r.routing }

// Peers lists the live machines that this peer knows, itself included, by ID.
func (r *Ring) Peers() []rpc.Peer { return r.routing.Peers() }

// Alive reports whether a machine is in the view. Far from this peer's own
// identifiers in a large ring, a live machine may not be.
func (r *Ring) Alive(id keyspace.ID) bool {
	_, ok := r.routing.Peer(id)
	return ok
}

// Owns reports whether key belongs to this peer.
func (r *Ring) Owns(key keyspace.ID) bool {
	return r.Ready() && r.routing.Owner(key).ID == r.self.ID
}

// Neighbours is the neighbour list around key, beginning with its owner.
func (r *Ring) Neighbours(key keyspace.ID) []rpc.Peer { return r.routing.Neighbours(key) }

// OnChange has fn run whenever the view, an epoch or readiness changes. It
// runs in the middle of the change, so it should do little or coalesce.
func (r *Ring) OnChange(fn func()) { r.watchers = append(r.watchers, fn) }

func (r *Ring) notifyWatchers() {
	for _, fn := range r.watchers {
		fn()
	}
}

// Sample picks up to n random peers that are not under suspicion. This peer is
// as likely as any other.
func (r *Ring) Sample(n int) []rpc.Peer {
	peers := r.unsuspected(r.routing.peers)
	r.shuffle(peers)
	return peers[:min(n, len(peers))]
}

func (r *Ring) shuffle(peers []rpc.Peer) {
	r.env.Rand().Shuffle(len(peers), func(i, j int) { peers[i], peers[j] = peers[j], peers[i] })
}

// unsuspected copies a list without the peers that are missing their probes.
func (r *Ring) unsuspected(peers []rpc.Peer) []rpc.Peer {
	return slices.DeleteFunc(slices.Clone(peers), func(p rpc.Peer) bool { return r.Suspected(p.ID) })
}

// others lists the machines in the view besides this one.
func (r *Ring) others() []rpc.Peer { return except(r.view.peers, r.self.ID) }

// except copies a list without one machine.
func except(peers []rpc.Peer, id keyspace.ID) []rpc.Peer {
	return slices.DeleteFunc(slices.Clone(peers), func(p rpc.Peer) bool { return p.ID == id })
}

func (r *Ring) beats(n int) time.Duration { return time.Duration(n) * r.env.Beat() }
