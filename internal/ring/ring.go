package ring

import (
	"math"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/meter"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/ringpb"
)

// phase is how far a peer is through its life in the ring.
type phase int

const (
	searching phase = iota // looking for its neighbours, unseen by them
	greeting               // seen, and waiting to hear back
	ready
	departed // still forwarding, but owning nothing
)

// Stats counts what has happened to the view.
type Stats struct {
	Admitted, Evicted, Departed, Suspected, Stalls uint64
}

// Ring is one peer's membership and routing.
type Ring struct {
	Stats Stats

	cfg      Config
	env      env.Env
	endpoint *rpc.Endpoint
	self     rpc.Peer
	ids      []keyspace.ID
	phase    phase

	view     *View // always includes self
	routing  *View // the same, but without self after departure
	needs    needs
	links    map[keyspace.ID]*link
	serial   uint64
	watchers []func()
	prune    func()

	greetings map[keyspace.ID]bool
	probing   probing
	contacts  contacts
	leases    leases
}

// New makes the ring and becomes the endpoint's router.
func New(endpoint *rpc.Endpoint, cfg Config) *Ring {
	self := endpoint.Self()
	r := &Ring{
		cfg: cfg, env: endpoint.Env(), endpoint: endpoint, self: self,
		ids:       Identifiers(self, cfg.IdentifiersPerDonation),
		view:      NewView([]rpc.Peer{self}, cfg.IdentifiersPerDonation),
		links:     map[keyspace.ID]*link{},
		greetings: map[keyspace.ID]bool{},
		serial:    endpoint.Env().Rand().Uint64() >> 8,
	}
	r.routing = r.view
	r.contacts.save = env.Coalesce(r.env, r.env.Beat(), r.saveContacts)
	r.prune = env.Coalesce(r.env, r.env.Beat(), r.dropUnneeded)
	endpoint.Router, endpoint.Suspected = r, r.Suspected
	rpc.Handle(endpoint, r.servePing)
	rpc.Handle(endpoint, r.serveGreet)
	rpc.Handle(endpoint, r.serveFind)
	rpc.Handle(endpoint, r.serveEnter)
	rpc.Handle(endpoint, r.serveLease)
	rpc.Listen(endpoint, r.hearRelease)
	rpc.Listen(endpoint, r.hearSuspect)
	rpc.Listen(endpoint, r.hearGoodbye)
	return r
}

// Start joins the ring and begins its upkeep.
func (r *Ring) Start() {
	r.probing.lastTick = r.env.Now()
	if r.cfg.Converged != nil {
		r.phase = ready
		r.setView(NewView(r.cfg.Converged.needed(r.self), r.cfg.IdentifiersPerDonation))
	} else {
		r.join()
	}
	if !r.cfg.PauseUpkeep {
		env.Every(r.env, r.env.Beat(), r.probeNext)
		env.Every(r.env, r.beats(8), r.stabilise)
		env.Every(r.env, r.beats(4), r.rejoin)
	}
}

// Config returns the ring's settings.
func (r *Ring) Config() Config { return r.cfg }

// Self is the local peer.
func (r *Ring) Self() rpc.Peer { return r.self }

// Ready reports whether the peer has joined and not departed.
func (r *Ring) Ready() bool { return r.phase == ready }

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
func (r *Ring) Owns(key keyspace.ID) bool { return r.Ready() && r.routing.Owner(key).ID == r.self.ID }

// Neighbours is the neighbour list around key, beginning with its owner.
func (r *Ring) Neighbours(key keyspace.ID) []rpc.Peer { return r.routing.Neighbours(key) }

// OnChange has fn run whenever the view, an epoch or readiness changes. It
// runs in the middle of the change, so it should do little or coalesce.
func (r *Ring) OnChange(fn func()) { r.watchers = append(r.watchers, fn) }

// NextHop names the known machine closest to key, which is strictly closer
// than this one unless it is this one.
func (r *Ring) NextHop(key keyspace.ID) (next rpc.Peer, local bool) {
	next = r.routing.Owner(key)
	if next.ID == r.self.ID {
		return next, true
	}
	// Forwarding is not acknowledged, so a dead finger would go unnoticed.
	r.probeIfQuiet(next)
	return next, false
}

// Lookup finds the owner of key and the number of hops to it.
func (r *Ring) Lookup(key keyspace.ID, done func(owner rpc.Peer, hops int, err error)) {
	rpc.Call(r.endpoint, rpc.Owner(key), &ringpb.Find{}, func(found *ringpb.Peers, err error) {
		owner, ok := rpc.PeerFrom(found.GetSender())
		if err == nil && !ok {
			err = status.Error(codes.Internal, "the owner's answer does not name it")
		}
		done(owner, int(found.GetHops()), err)
	})
}

func (r *Ring) serveFind(from rpc.Caller, _ *ringpb.Find, reply func(*ringpb.Peers, error)) {
	reply(r.answer(r.routing.Neighbours(from.Key), from.Hops), nil)
}

func (r *Ring) answer(peers []rpc.Peer, hops int) *ringpb.Peers {
	return &ringpb.Peers{Sender: r.self.Proto(), Peers: rpc.EncodePeers(r.trusted(peers)), Hops: uint32(hops), Ready: r.Ready()}
}

// Sample picks up to n random peers that are not under suspicion. This peer is
// as likely as any other.
func (r *Ring) Sample(n int) []rpc.Peer {
	peers := r.trusted(r.routing.peers)
	r.env.Rand().Shuffle(len(peers), func(i, j int) { peers[i], peers[j] = peers[j], peers[i] })
	return peers[:min(n, len(peers))]
}

func (r *Ring) trusted(peers []rpc.Peer) []rpc.Peer {
	return slices.DeleteFunc(slices.Clone(peers), func(p rpc.Peer) bool { return r.Suspected(p.ID) })
}

// EstimateSize is the number of machines in the ring: exact for a small one,
// and otherwise judged by the density of identifiers around this peer's own.
func (r *Ring) EstimateSize() int {
	known := len(r.routing.peers)
	if r.small() {
		return known
	}
	seen, span := 0, 0.0
	for _, window := range r.windows() {
		seen += (r.view.successor(window.Last) - r.view.successor(window.First) + len(r.view.points)) % len(r.view.points)
		span += window.Fraction()
	}
	// Machines with many identifiers are likelier to be neighbours; the
	// harmonic mean undoes that bias.
	machinesPerIdentifier := 0.0
	for _, p := range r.view.peers {
		machinesPerIdentifier += 1 / float64(p.Donation*r.cfg.IdentifiersPerDonation*len(r.view.peers))
	}
	return max(known, int(math.Round(float64(seen)/span*machinesPerIdentifier)))
}

func (r *Ring) beats(n int) time.Duration { return time.Duration(n) * r.env.Beat() }

// Report describes the view.
func (r *Ring) Report(m meter.Meter) {
	suspects := len(r.view.peers) - len(r.trusted(r.view.peers))
	m.Gauge("ring_known_peers", "Live machines in this peer's view, itself included.", float64(len(r.routing.peers)))
	m.Gauge("ring_estimated_peers", "Machines in the ring: exact below 32, estimated above.", float64(r.EstimateSize()))
	m.Gauge("ring_suspected_peers", "Machines in the view that are not answering probes.", float64(suspects))
	m.Gauge("ring_share_ratio", "The part of the identifier circle that this peer owns.", r.routing.Share(r.self.ID))
	m.Gauge("ring_donation", "This peer's effective donation.", float64(r.self.Donation))
	m.Gauge("ring_self_distrust", "Extra probe rounds that this peer allows because it is slow itself.", float64(r.probing.distrust))
	const changes = "Changes to this peer's view."
	m.Counter("ring_changes_total", changes, r.Stats.Admitted, "change", "admitted")
	m.Counter("ring_changes_total", changes, r.Stats.Evicted, "change", "evicted")
	m.Counter("ring_changes_total", changes, r.Stats.Departed, "change", "departed")
	m.Counter("ring_suspicions_total", "Times that a machine fell under suspicion.", r.Stats.Suspected)
	m.Counter("ring_stalls_total", "Times that this peer stood still long enough to have been given up.", r.Stats.Stalls)
}
