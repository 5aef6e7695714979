// Package rpc is request, reply, timeout and retry for all protocols, on top
// of a network that may lose, duplicate and reorder.
//
// A message's protobuf type selects its handler. It goes to a peer (To) or hop
// by hop to whoever owns a key (Owner); the reply comes straight back. A call
// is sent again until it is answered or its time is up, so a handler must be
// safe to run twice, also long after the first run. Errors are gRPC statuses.
// Unavailable from a key's owner means "not me, or not yet" and is retried.
package rpc

import (
	"hash/fnv"
	"strconv"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/meter"
	"github.com/peercq/peercq/internal/wire/peerpb"
)

// MaxHops bounds a routed message's path.
const MaxHops = 255

// Router is what an endpoint needs to know of the overlay.
type Router interface {
	// NextHop names a peer closer to key, or reports that this one owns it.
	NextHop(key keyspace.ID) (next Peer, local bool)
	// Heard is told of each sign of life before the message is handled.
	Heard(from Peer)
	// Unanswered is told when a peer is late with a reply.
	Unanswered(to Peer)
}

// Stats counts an endpoint's traffic with other peers.
type Stats struct {
	Sent, SentBytes, Received, Forwarded, Relayed uint64
	Resent, TimedOut                              uint64
	Malformed, Foreign, Misaddressed              uint64
}

// Endpoint is one peer's end of all conversations.
type Endpoint struct {
	// Router must be set before the first message is sent or received.
	Router Router
	// Suspected, when set, names the peers that are probably dead.
	Suspected func(id keyspace.ID) bool
	// HeardLineage, when set, is told of a lineage other than this peer's, before the
	// message that names it is judged. It may call SetLineage.
	HeardLineage func(from Peer, theirs Lineage)
	// MinReleaseRaised, when set, is told of each rise of the oldest release taken.
	MinReleaseRaised func(release uint32)
	Stats            Stats

	env         env.Env
	self        Peer
	selfProto   *peerpb.Peer
	alias       Peer
	ring        string
	fingerprint uint64
	lineage     Lineage
	minRelease  uint32
	handlers    map[uint32]handler
	calls       map[uint64]*call
	lastCall    uint64
	serving     map[servingKey]struct{}
	relays      map[string]relay
}

// NewEndpoint makes the endpoint of self. Ring describes, for people, the
// settings that peers must share; endpoints that differ in it refuse each other.
func NewEndpoint(e env.Env, self Peer, ring string) *Endpoint {
	hash := fnv.New64a()
	hash.Write([]byte(ring))
	return &Endpoint{
		env: e, self: self, selfProto: self.Proto(), alias: aliasOf(self), ring: ring, fingerprint: hash.Sum64(),
		handlers: map[uint32]handler{},
		calls:    map[uint64]*call{},
		serving:  map[servingKey]struct{}{},
		relays:   map[string]relay{},
		// A reply to an earlier incarnation must not match a call of this one.
		lastCall: e.Rand().Uint64() >> 8,
	}
}

// aliasOf names one run of a peer in a way that nobody connects with the peer.
func aliasOf(self Peer) Peer {
	alias := self
	alias.ID = keyspace.Hash(self.ID.String(), self.Address, strconv.FormatUint(self.Incarnation, 10))
	return alias
}

// Env is the world that the endpoint lives in.
func (e *Endpoint) Env() env.Env { return e.env }

// Self is the local peer.
func (e *Endpoint) Self() Peer { return e.self }

// Receive takes one envelope from the network. Whatever is wrong with it, it
// is at worst dropped and counted.
func (e *Endpoint) Receive(msg *peerpb.Envelope) {
	e.Stats.Received++
	from, ok := PeerFrom(msg.GetFrom())
	if ok {
		e.noteLineage(from, msg)
	}
	switch {
	case !ok:
		e.Stats.Malformed++
	case msg.Ring != e.fingerprint:
		e.refuse(from, msg)
	case msg.Foreign && msg.RelayTo == "":
		// This peer has taken the sender's lineage since, and sends its request again.
	case msg.Release < e.minRelease:
		e.refuseOlder(from, msg)
	case msg.RelayTo != "":
		e.passOn(msg)
	case len(msg.To) > 0 && !e.isSelf(msg.To):
		e.Stats.Misaddressed++
	default:
		e.RaiseMinRelease(msg.MinRelease)
		if from.ID != e.self.ID && msg.Hops <= 1 {
			e.Router.Heard(from)
			if msg.Urgent && msg.RelayedBy != "" {
				e.noteRelay(from, msg.RelayedBy)
			}
		}
		e.dispatch(from, msg)
	}
}

func (e *Endpoint) isSelf(id []byte) bool {
	to, _ := keyspace.FromBytes(id)
	return to == e.self.ID || to == e.alias.ID
}

// refuse answers a stranger's request with the reason, and lets such an answer
// through when the stranger is this peer.
func (e *Endpoint) refuse(from Peer, msg *peerpb.Envelope) {
	e.Stats.Foreign++
	switch {
	case msg.Kind != 0:
		e.reply(from, msg, nil, foreignError{status.Newf(codes.PermissionDenied, "the peer at %s belongs to %s", e.self.Address, e.Ring())})
	case codes.Code(msg.Code) == codes.PermissionDenied:
		e.answered(msg)
	}
}

func (e *Endpoint) dispatch(from Peer, msg *peerpb.Envelope) {
	if msg.Kind == 0 {
		e.answered(msg)
		return
	}
	caller := Caller{Peer: from, Hops: int(msg.Hops), Release: msg.Release}
	if len(msg.Key) > 0 {
		var ok bool
		if caller.Key, ok = keyspace.FromBytes(msg.Key); !ok || msg.Hops >= MaxHops {
			e.Stats.Malformed++
			return
		}
		if next, local := e.Router.NextHop(caller.Key); !local {
			if msg.Call != 0 && e.Suspected != nil && e.Suspected(next.ID) {
				// The caller tries again far sooner after a refusal than after silence.
				e.reply(from, msg, nil, status.Errorf(codes.Unavailable, "the peer at %s is not answering", next.Address))
				return
			}
			e.Stats.Forwarded++
			msg.Hops++
			msg.To, msg.RelayedBy = next.ID.Bytes(), ""
			e.transmit(next.Address, msg)
			return
		}
	}
	serve, ok := e.handlers[msg.Kind]
	if !ok {
		e.Stats.Malformed++
		e.reply(from, msg, nil, status.Errorf(codes.Unimplemented, "the peer at %s does not know this message; it may need an upgrade", e.self.Address))
		return
	}
	serve(caller, msg)
}

// send stamps an envelope of our own and sends it to dest. It returns the peer
// that gets it first.
func (e *Endpoint) send(dest Dest, msg *peerpb.Envelope) Peer {
	msg.Ring, msg.From, msg.Urgent = e.fingerprint, e.selfProto, dest.urgent
	if dest.unnamed {
		msg.From = e.alias.Proto()
	}
	msg.Lineage = e.lineage.ID
	msg.Restoring = e.lineage.Restoring
	msg.Release = env.Release
	msg.MinRelease = e.minRelease
	to := dest.peer
	if dest.routed {
		msg.Key = dest.key.Bytes()
		if to.Address == "" {
			to = e.self
			if next, local := e.Router.NextHop(dest.key); !local {
				to = next
			}
		}
	}
	if to.ID == e.self.ID {
		e.env.After(0, func() { e.dispatch(e.self, msg) })
		return to
	}
	if dest.routed {
		msg.Hops = 1
	}
	if !to.ID.IsZero() {
		msg.To = to.ID.Bytes()
	}
	if dest.pinned {
		e.transmitVia(dest.via, to.Address, msg)
	} else {
		e.transmit(to.Address, msg)
	}
	return to
}

func (e *Endpoint) beats(n int) time.Duration { return time.Duration(n) * e.env.Beat() }

// Report describes the endpoint's traffic.
func (e *Endpoint) Report(m meter.Meter) {
	s := e.Stats
	m.Counter("messages_sent_total", "Messages sent to other peers.", s.Sent)
	m.Counter("messages_sent_bytes_total", "Payload bytes sent to other peers.", s.SentBytes)
	m.Counter("messages_received_total", "Messages received from other peers.", s.Received)
	m.Counter("messages_forwarded_total", "Messages routed on towards a key's owner.", s.Forwarded)
	m.Counter("messages_relayed_total", "Messages passed between two peers that cannot reach each other.", s.Relayed)
	m.Counter("calls_resent_total", "Requests sent again for want of an answer.", s.Resent)
	m.Counter("calls_timed_out_total", "Requests that were never answered.", s.TimedOut)
	m.Gauge("calls_pending", "Requests awaiting an answer.", float64(len(e.calls)))
	const dropped = "Messages from other peers that were dropped unread."
	m.Counter("messages_dropped_total", dropped, s.Malformed, "reason", "malformed")
	m.Counter("messages_dropped_total", dropped, s.Foreign, "reason", "other_ring")
	m.Counter("messages_dropped_total", dropped, s.Misaddressed, "reason", "other_peer")
}
