package experiment

import (
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/sim/world"
	"github.com/peercq/peercq/internal/wire/cuppb"
	"github.com/peercq/peercq/internal/wire/peerpb"
)

// cupTap sits between the network and the peers, to try out what the paper may
// have assumed.
type cupTap struct {
	world *world.World
	// oneClock corrects each clock reading for its time under way, which real
	// peers cannot know. An entry then expires everywhere at once.
	oneClock bool
	// relayed counts the queries that peers have had from neighbours, and waited
	// is their wait there in hops, once all have been answered.
	relayed, waited float64
}

// arriving tells CUP's three messages apart by their envelopes.
func (t *cupTap) arriving(msg *peerpb.Envelope) {
	hop := t.world.Network.Delay
	now := float64(t.world.Now().Sub(world.Epoch)) / float64(hop)
	switch {
	case msg.Call == 0:
		var batch cuppb.Queries
		_ = proto.Unmarshal(msg.Payload, &batch)
		t.relayed += float64(len(batch.Queries))
		t.waited -= now * float64(len(batch.Queries))
		t.correct(msg, &batch, &batch.Clock, hop)
	case msg.Kind == 0:
		var receipt cuppb.Receipt
		_ = proto.Unmarshal(msg.Payload, &receipt)
		t.correct(msg, &receipt, &receipt.Clock, hop)
	default:
		var batch cuppb.Updates
		_ = proto.Unmarshal(msg.Payload, &batch)
		for _, update := range batch.Updates {
			if update.Follows == 0 && !update.Cancelled {
				t.waited += now - 1
			}
		}
	}
}

func (t *cupTap) correct(msg *peerpb.Envelope, body proto.Message, clock *int64, by time.Duration) {
	if t.oneClock {
		*clock += int64(by)
		msg.Payload, _ = proto.Marshal(body)
	}
}
