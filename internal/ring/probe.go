package ring

import (
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env"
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
	// If its machine refuses connections, this many rounds through witnesses
	// suffice. They tell an ended process from a firewall on one path.
	refusedRounds = 2
	// A slow or cut-off peer adds up to this many rounds.
	maxSelfDistrust = 12
	// Every round but the first also goes through this many third peers.
	witnesses = 2
	// A peer that stands still for this many beats may have been given up.
	stallBeats = deadRounds - 1
	// A next hop that has been silent for this many beats is probed out of turn.
	quietBeats = 8
)

// probing is the state of failure detection that is not about one machine.
type probing struct {
	// queue lists who is left in this pass over the view.
	queue []rpc.Peer
	// lastTick is when probeNext last ran. It shows how late this peer is.
	lastTick time.Time
	// lastAck is when any machine last answered a probe.
	lastAck time.Time
	// selfDistrust is Lifeguard's local health: the extra rounds that this peer
	// allows others because it has been slow itself.
	selfDistrust int
}

// probeNext probes one machine a beat, however many identifiers it has.
func (r *Ring) probeNext() {
	late := r.env.Now().Sub(r.probing.lastTick) - r.env.Beat()
	r.NoticeStall()
	r.probing.lastTick = r.env.Now()
	r.updateSelfDistrust(late)
	if len(r.probing.queue) == 0 {
		// Shuffled passes, unlike random picks, bound the wait for a probe.
		r.probing.queue = r.others()
		r.shuffle(r.probing.queue)
	}
	if len(r.probing.queue) > 0 {
		r.probe(r.probing.queue[0], 0)
		r.probing.queue = r.probing.queue[1:]
	}
}

// updateSelfDistrust adds two rounds for each beat by which a tick is late, and
// takes one off for a tick on time.
func (r *Ring) updateSelfDistrust(late time.Duration) {
	p := &r.probing
	if late > r.env.Beat()/2 {
		lateBeats := int(1 + late/r.env.Beat())
		p.selfDistrust = min(p.selfDistrust+2*lateBeats, maxSelfDistrust)
	} else if p.selfDistrust > 0 {
		p.selfDistrust--
	}
}

// NoticeStall renews every epoch if this peer has stood still for so long that
// others may have taken over from it. Whoever is about to act as an owner calls
// it first, since a waking peer may see a request before its next timer.
func (r *Ring) NoticeStall() {
	now := r.env.Now()
	// A machine's sleep shows on the wall clock alone. So does a clock that is set
	// forward, which costs one needless comparison.
	stood := max(now.Sub(r.probing.lastTick), now.Round(0).Sub(r.probing.lastTick))
	if r.cfg.PauseUpkeep || stood < r.beats(stallBeats) {
		return
	}
	r.env.Log().Warn("this peer stood still; catching up with its neighbours", "for", stood.Round(time.Millisecond))
	r.Stats.Stalls++
	r.probing.lastTick = now
	r.probing.selfDistrust = maxSelfDistrust
	for _, p := range r.others() {
		r.renewEpoch(r.link(p.ID))
	}
	r.notifyWatchers()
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

// Refused takes the news that nothing listens at an address. A slow or frozen
// process still has its port, so this is evidence that silence is not.
func (r *Ring) Refused(address string) {
	for _, p := range r.others() {
		// A peer that needs a detour has been refusing while it was alive.
		if p.Address != address || r.cfg.PauseUpkeep || r.endpoint.Relayed(p) {
			continue
		}
		l := r.link(p.ID)
		if l.refused {
			continue
		}
		l.refused = true
		l.refusedMisses = 0
		// The round under way may have no witnesses, so another replaces it.
		r.startRound(p, l)
	}
}

func (r *Ring) probeIfQuiet(p rpc.Peer) {
	if !r.cfg.PauseUpkeep && r.silence(p) > r.beats(quietBeats) {
		r.probe(p, 0)
	}
}

// probe goes on until p answers or is dead. Missed counts the rounds that
// another peer has already waited.
func (r *Ring) probe(p rpc.Peer, missed int) {
	if r.cfg.PauseUpkeep || !r.isMember(p) {
		return
	}
	l := r.link(p.ID)
	l.misses = max(l.misses, missed)
	if l.round == nil {
		r.startRound(p, l)
	}
}

// probeRound is one beat's pings to one machine, by one path or several.
type probeRound struct {
	r     *Ring
	peer  rpc.Peer
	link  *link
	began time.Time
	// witnessed says that pings also go through third peers.
	witnessed bool
	// answered says that any ping was answered, and answeredDirectly that the
	// one without a witness was.
	answered         bool
	answeredDirectly bool
}

// directPath stands in for a witness's address when a ping goes through none.
const directPath = ""

func (r *Ring) startRound(p rpc.Peer, l *link) {
	if l.round == nil {
		l.accused = false
	}
	paths := []string{directPath}
	if l.misses > 0 || l.refused {
		// It may be only the way from here to there that is broken.
		paths = append(paths, r.pickWitnesses(p)...)
	}
	round := &probeRound{r: r, peer: p, link: l, began: r.env.Now(), witnessed: len(paths) > 1}
	l.round = round
	pingDone := env.Gather(len(paths), func(error) { round.finish() })
	for _, via := range paths {
		dest := rpc.To(p).Probe(via).Within(r.env.Beat())
		rpc.Call(r.endpoint, dest, &ringpb.Ping{Admission: l.ourAdmission}, func(ack *ringpb.Ping, err error) {
			round.takeAnswer(via, ack, err)
			pingDone(nil)
		})
	}
}

func (r *Ring) pickWitnesses(p rpc.Peer) []string {
	var addresses []string
	// Two more than needed, as the sample may hold p and this peer.
	for _, w := range r.Sample(witnesses + 2) {
		if w.ID != p.ID && w.ID != r.self.ID && len(addresses) < witnesses {
			addresses = append(addresses, w.Address)
		}
	}
	return addresses
}

func (round *probeRound) takeAnswer(via string, ack *ringpb.Ping, err error) {
	r := round.r
	if err != nil {
		if status.Code(err) == status.Code(errDeparted) && !round.obsolete() {
			r.removeDeparted(round.peer)
		}
		return
	}
	round.answered = true
	if via == directPath {
		round.answeredDirectly = true
	}
	round.link.misses = 0
	r.probing.lastAck = r.env.Now()
	if round.answeredDirectly {
		r.endpoint.ClearRelay(round.peer)
	}
	r.noteAdmission(round.peer, ack.Admission)
}

// obsolete reports whether the machine has left the view since the round began.
func (round *probeRound) obsolete() bool { return round.r.links[round.peer.ID] != round.link }

// finish runs once every ping of the round is answered or has timed out.
func (round *probeRound) finish() {
	if round.obsolete() || round.link.round != round {
		return
	}
	l := round.link
	switch {
	case round.answered:
		l.round = nil
	case l.misses > 0 && l.lastHeard.After(round.began):
		// Something else came from it. It is slow or the network lossy, but it
		// is not dead, so the round does not count.
		round.r.startRound(round.peer, l)
	default:
		round.countMiss()
	}
}

// countMiss takes a silent machine one step towards suspicion and eviction.
func (round *probeRound) countMiss() {
	r := round.r
	l := round.link
	l.misses++
	if l.misses == suspectRounds {
		r.Stats.Suspected++
		l.accused = true
		r.spreadSuspicion(round.peer)
	}
	if l.refused {
		l.refusedMisses++
	}
	ended := l.refused && l.refusedMisses >= refusedRounds
	if !ended && l.misses < round.patience() {
		r.startRound(round.peer, l)
		return
	}
	if l.accused && !r.small() {
		// The first notices may have been routed through another dead peer.
		r.spreadSuspicion(round.peer)
	}
	r.Stats.Evicted++
	why := "not answering"
	if ended {
		why = "refusing connections"
	}
	r.remove(round.peer, why, endLease)
}

// patience is the number of missed rounds after which the machine counts as dead.
func (round *probeRound) patience() int {
	r := round.r
	rounds := deadRounds + r.probing.selfDistrust
	nobodyAnswers := r.env.Now().Sub(r.probing.lastAck) > r.beats(deadRounds/2)
	if len(r.view.peers) > 2 && !round.witnessed && nobodyAnswers {
		// When nobody at all answers, the fault is likelier to be our own.
		rounds += deadRounds / 2
	}
	return rounds
}

// errDeparted answers a ping in place of a goodbye that may have been lost.
var errDeparted = status.Error(codes.NotFound, "the peer has left the ring")

func (r *Ring) servePing(from rpc.Caller, ping *ringpb.Ping, reply func(*ringpb.Ping, error)) {
	if r.phase == departed {
		reply(nil, errDeparted)
		return
	}
	r.noteAdmission(from.Peer, ping.Admission)
	// If we had given the sender up, this is how it gets back in.
	r.consider([]rpc.Peer{from.Peer}, "")
	reply(&ringpb.Ping{Admission: r.admissionOf(from.Peer)}, nil)
}
