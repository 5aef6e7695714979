package world

import (
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/wire/peerpb"
)

// Network says how messages fare. It may be changed at any time.
type Network struct {
	// A message takes Delay and up to Jitter more, so two may swap places.
	Delay, Jitter time.Duration
	// Loss and Duplication are chances for each message. A duplicate arrives
	// up to DuplicateDelay after the original.
	Loss, Duplication float64
	DuplicateDelay    time.Duration
	// Refusals makes a machine whose program has ended refuse messages, as a
	// kernel does connections. One without power stays silent.
	Refusals bool
	// Observe, when set, sees every message as it is sent. It must not change it.
	Observe func(from, to string, msg *peerpb.Envelope)
}

// Cut drops what one address sends to another, in that direction only.
func (w *World) Cut(from, to string) { w.cut[[2]string{from, to}] = true }

// Partition cuts both ways between two groups of addresses.
func (w *World) Partition(a, b []string) {
	for _, from := range a {
		for _, to := range b {
			w.Cut(from, to)
			w.Cut(to, from)
		}
	}
}

// Heal mends all cuts.
func (w *World) Heal() { clear(w.cut) }

func (w *World) send(from, to string, msg *peerpb.Envelope) {
	net := &w.Network
	if net.Observe != nil {
		net.Observe(from, to, msg)
	}
	if len(w.cut) > 0 && w.cut[[2]string{from, to}] || net.Loss > 0 && w.rand.Float64() < net.Loss {
		return
	}
	delay := w.Between(net.Delay, net.Delay+net.Jitter)
	if net.Duplication > 0 && w.rand.Float64() < net.Duplication {
		w.deliver(from, to, proto.CloneOf(msg), delay+w.Between(0, net.DuplicateDelay))
	}
	w.deliver(from, to, msg, delay)
}

func (w *World) deliver(from, to string, msg *peerpb.Envelope, delay time.Duration) {
	w.After(delay, func() {
		m := w.machines[to]
		if m != nil && !m.Up() && !m.powerless && w.Network.Refusals {
			w.refuse(from, to)
		}
		if m == nil || !m.Up() || m.boot.asleep {
			return
		}
		w.record(to, msg.Kind, msg.Payload)
		if b := m.boot; b.frozen {
			w.schedule(b, 0, func() { b.receive(msg) })
		} else {
			b.receive(msg)
		}
	})
}

// refuse tells the program at one address that nothing listens at another.
func (w *World) refuse(from, to string) {
	sender := w.machines[from]
	if sender == nil || !sender.Up() || sender.Refused == nil || w.cut[[2]string{to, from}] {
		return
	}
	refused := sender.Refused
	w.schedule(sender.boot, w.Network.Delay, func() { refused(to) })
}
