package rpc

import (
	"time"

	"github.com/peercq/peercq/internal/wire/peerpb"
)

const (
	// A detour lasts this many beats after the last probe that took it.
	relayBeats = 120
	maxRelays  = 4096
)

// relay is a detour to an address that this peer cannot reach itself.
type relay struct {
	via   string
	until time.Time
}

// noteRelay sends later traffic for a peer back the way its probe came. Other
// messages do not count: two peers would keep each other on the detour for ever.
func (e *Endpoint) noteRelay(from Peer, via string) {
	if len(e.relays) >= maxRelays {
		clear(e.relays)
	}
	e.relays[from.Address] = relay{via: via, until: e.env.Now().Add(e.beats(relayBeats))}
}

// ClearRelay ends the detour to a peer that has answered directly.
func (e *Endpoint) ClearRelay(to Peer) { delete(e.relays, to.Address) }

// Relayed reports whether traffic for a peer takes a detour.
func (e *Endpoint) Relayed(to Peer) bool { return e.detour(to.Address) != "" }

func (e *Endpoint) detour(address string) string {
	r, ok := e.relays[address]
	if ok && e.env.Now().After(r.until) {
		delete(e.relays, address)
		return ""
	}
	return r.via
}

func (e *Endpoint) transmit(address string, msg *peerpb.Envelope) {
	e.transmitVia(e.detour(address), address, msg)
}

func (e *Endpoint) transmitVia(via, address string, msg *peerpb.Envelope) {
	if via != "" {
		msg.RelayTo, address = address, via
	}
	e.Stats.Sent++
	e.Stats.SentBytes += uint64(len(msg.Payload))
	e.env.Send(address, msg)
}

// passOn serves as the relay. It never takes a detour of its own, so an
// envelope cannot circle.
func (e *Endpoint) passOn(msg *peerpb.Envelope) {
	e.Stats.Relayed++
	address := msg.RelayTo
	msg.RelayTo, msg.RelayedBy = "", e.self.Address
	e.transmitVia("", address, msg)
}
