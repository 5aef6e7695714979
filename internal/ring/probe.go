package ring

import (
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/ringpb"
)

// Failure detection follows SWIM, with Lifeguard's local health. Time is
// counted in probe rounds of one beat, so a prober's own pause costs the
// probed peer nothing.
const (
	// After this many silent rounds the suspect's other neighbours are told.
	suspectRounds = 2
	// After this many it is dead. Fewer would fail over sooner, and evict a
	// peer that merely pauses.
	deadRounds = 6
	// A slow or cut-off peer adds up to this many rounds.
	maxDistrust = 12
	// Every round but the first also goes through this many third peers.
	witnesses = 2
	// A peer that stands still for this many beats may have been given up.
	stallBeats = deadRounds - 1
)

type probing struct {
	queue    []rpc.Peer // who is left in this pass over the view
	lastTick time.Time
	lastAck  time.Time // from anyone
	distrust int
}

// probeNext probes one machine a beat, however many identifiers it has.
func (r *Ring) probeNext() {
	late := r.env.Now().Sub(r.probing.lastTick) - r.env.Beat()
	r.NoticeStall()
	r.probing.lastTick = r.env.Now()
	if late > r.env.Beat()/2 {
		r.probing.distrust = min(r.probing.distrust+2*int(1+late/r.env.Beat()), maxDistrust)
	} else if r.probing.distrust > 0 {
		r.probing.distrust--
	}
	if len(r.probing.queue) == 0 {
		queue := r.others()
		r.env.Rand().Shuffle(len(queue), func(i, j int) { queue[i], queue[j] = queue[j], queue[i] })
		r.probing.queue = queue
	}
	if len(r.probing.queue) > 0 {
		r.probe(r.probing.queue[0], 0)
		r.probing.queue = r.probing.queue[1:]
	}
}

// NoticeStall renews every epoch if this peer has stood still for so long that
// others may have taken over from it. Whoever is about to act as an owner calls
// it first, since a waking peer may see a request before its next timer.
func (r *Ring) NoticeStall() {
	stood := r.env.Now().Sub(r.probing.lastTick)
	if r.cfg.PauseUpkeep || stood < r.beats(stallBeats) {
		return
	}
	r.env.Log().Warn("this peer stood still; catching up with its neighbours", "for", stood.Round(time.Millisecond))
	r.Stats.Stalls++
	r.probing.lastTick, r.probing.distrust = r.env.Now(), maxDistrust
	for _, p := range r.others() {
		r.renewEpoch(r.link(p.ID))
	}
	r.changed()
}

// Suspected reports whether a machine has missed several probes in a row.
func (r *Ring) Suspected(id keyspace.ID) bool {
	l, ok := r.links[id]
	return ok && l.misses >= suspectRounds
}

// Unanswered probes a peer that is late with a reply.
func (r *Ring) Unanswered(to rpc.Peer) { r.probe(to, 0) }

// LinkBroken probes the peer at an address whose connection has failed.
func (r *Ring) LinkBroken(address string) {
	for _, p := range r.view.peers {
		if p.Address == address {
			r.probe(p, 0)
		}
	}
}

func (r *Ring) probeIfQuiet(p rpc.Peer) {
	if !r.cfg.PauseUpkeep && r.env.Now().Sub(r.link(p.ID).heard) > r.beats(8) {
		r.probe(p, 0)
	}
}

// probe goes on until p answers or is dead. Missed counts the rounds that
// another peer has already waited.
func (r *Ring) probe(p rpc.Peer, missed int) {
	if r.cfg.PauseUpkeep || !r.member(p) {
		return
	}
	l := r.link(p.ID)
	if l.misses = max(l.misses, missed); !l.probing {
		l.probing, l.accused = true, false
		r.probeRound(p, l)
	}
}

func (r *Ring) probeRound(p rpc.Peer, l *link) {
	paths := []string{""}
	if l.misses > 0 {
		paths = append(paths, r.pickWitnesses(p)...)
	}
	answered, direct, began := false, false, r.env.Now()
	finish := env.Gather(len(paths), func(error) {
		if r.links[p.ID] != l {
			return
		}
		switch {
		case answered:
			l.probing = false
		case l.misses > 0 && l.heard.After(began):
			r.probeRound(p, l) // it is slow or the network lossy, but it is not dead
		default:
			r.missed(p, l, len(paths) > 1)
		}
	})
	for _, via := range paths {
		rpc.Call(r.endpoint, rpc.To(p).Probe(via).Within(r.env.Beat()), &ringpb.Ping{Admission: l.admission}, func(ack *ringpb.Ping, err error) {
			switch {
			case err == nil:
				answered, direct = true, direct || via == ""
				l.misses, r.probing.lastAck = 0, r.env.Now()
				if direct {
					r.endpoint.ClearRelay(p)
				}
				r.noteAdmission(p, ack.Admission)
			case status.Code(err) == codes.NotFound && r.links[p.ID] == l:
				r.hearGoodbye(rpc.Caller{Peer: p}, nil)
			}
			finish(nil)
		})
	}
}

func (r *Ring) pickWitnesses(p rpc.Peer) []string {
	var addresses []string
	for _, w := range r.Sample(witnesses + 2) {
		if w.ID != p.ID && w.ID != r.self.ID && len(addresses) < witnesses {
			addresses = append(addresses, w.Address)
		}
	}
	return addresses
}

func (r *Ring) missed(p rpc.Peer, l *link, witnessed bool) {
	l.misses++
	if l.misses == suspectRounds {
		r.Stats.Suspected++
		l.accused = true
		r.spreadSuspicion(p)
	}
	patience := deadRounds + r.probing.distrust
	if len(r.view.peers) > 2 && !witnessed && r.env.Now().Sub(r.probing.lastAck) > r.beats(deadRounds/2) {
		// When nobody at all answers, the fault is likelier to be our own.
		patience += deadRounds / 2
	}
	if l.misses < patience {
		r.probeRound(p, l)
		return
	}
	if l.accused && !r.small() {
		// The first notices may have been routed through another dead peer.
		r.spreadSuspicion(p)
	}
	r.Stats.Evicted++
	r.remove(p, "not answering", endLease)
}

func (r *Ring) servePing(from rpc.Caller, ping *ringpb.Ping, reply func(*ringpb.Ping, error)) {
	if r.phase == departed {
		reply(nil, errDeparted)
		return
	}
	r.noteAdmission(from.Peer, ping.Admission)
	r.consider([]rpc.Peer{from.Peer}, "")
	reply(&ringpb.Ping{Admission: r.admissionOf(from.Peer)}, nil)
}

var errDeparted = status.Error(codes.NotFound, "the peer has left the ring")

// spreadSuspicion lets all of a suspect's neighbours wait out its silence at
// the same time. In a large ring most are strangers, found by its identifiers.
func (r *Ring) spreadSuspicion(p rpc.Peer) {
	if r.small() {
		r.tellSuspicion(p, r.others())
		return
	}
	for _, id := range Identifiers(p, r.cfg.IdentifiersPerDonation) {
		r.passSuspicion(p, id, 0)
	}
}

func (r *Ring) tellSuspicion(suspect rpc.Peer, peers []rpc.Peer) {
	for _, p := range peers {
		if p.ID != suspect.ID && p.ID != r.self.ID {
			r.endpoint.Tell(rpc.To(p), &ringpb.Suspect{Peer: suspect.Proto()})
		}
	}
}

// passSuspicion routes as usual, except around the suspect.
func (r *Ring) passSuspicion(suspect rpc.Peer, towards keyspace.ID, hops uint32) {
	around := slices.DeleteFunc(r.trusted(r.view.Neighbours(towards)), func(p rpc.Peer) bool { return p.ID == suspect.ID })
	switch {
	case len(around) == 0 || hops >= keyspace.Bits/4:
	case around[0].ID == r.self.ID:
		r.tellSuspicion(suspect, around)
	default:
		r.endpoint.Tell(rpc.To(around[0]), &ringpb.Suspect{Peer: suspect.Proto(), Towards: towards.Bytes(), Hops: hops + 1})
	}
}

func (r *Ring) hearSuspect(_ rpc.Caller, msg *ringpb.Suspect) {
	suspect, ok := rpc.PeerFrom(msg.Peer)
	if !ok || suspect.ID == r.self.ID {
		return
	}
	if towards, ok := keyspace.FromBytes(msg.Towards); ok {
		r.passSuspicion(suspect, towards, msg.Hops)
	}
	if r.member(suspect) && r.env.Now().Sub(r.link(suspect.ID).heard) >= r.beats(suspectRounds) {
		r.probe(suspect, suspectRounds)
	}
}
