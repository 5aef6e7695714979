package node_test

import (
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/host/auth"
	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/records/revocation"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/wire/peerpb"
)

func TestListPeersCrawlsARingThatNobodyKnowsWhole(t *testing.T) {
	c := sim.New(sim.Options{Seed: 1, Peers: 120, Converged: true, PauseUpkeep: true, IdentifiersPerDonation: 2})
	c.Peers[7].Crash()
	list, _ := sim.Await(c, func(done func([]node.Status, error)) {
		c.Peers[0].Node.ListPeers(func(list []node.Status) { done(list, nil) })
	})
	if len(list) != 119 || len(c.Peers[0].Node.Ring.Peers()) > 60 {
		t.Errorf("it lists %d peers and knows %d", len(list), len(c.Peers[0].Node.Ring.Peers()))
	}
}

func TestATerminatedPeerIsReplacedAtOnce(t *testing.T) {
	c := sim.New(sim.Options{Seed: 1, Peers: 3, Converged: true})
	c.RunFor(time.Second)
	p := c.Peers[0]
	p.Terminate()
	c.RunUntil(time.Minute, func() bool { return !p.Up() })
	if err := c.CheckSettled(); err != nil {
		t.Errorf("by the time it exits: %v", err)
	}
}

// survives delivers whatever send makes up, from a member of the ring, and
// checks that the peer still works.
func survives(t *testing.T, send func(c *sim.Cluster, from, to *node.Node)) {
	t.Helper()
	c := sim.New(sim.Options{Seed: 1, Peers: 2, Converged: true, IdentifiersPerDonation: 1})
	for _, p := range c.Peers {
		// The one handler that the daemon adds to the node's own.
		revocation.Start(p.Node.Endpoint, p.Node.Records, auth.NewBlocklist())
	}
	c.RunFor(100 * time.Millisecond)
	send(c, c.Peers[0].Node, c.Peers[1].Node)
	c.RunFor(5 * time.Second)
	for _, p := range c.Peers {
		if !p.Up() {
			t.Fatalf("%s halted: %v", p.Address(), p.Halted)
		}
	}
	key := replica.Key{Position: keyspace.Hash("afterwards"), Space: 0xff}
	if err := c.Await(func(done func(error)) { c.Peers[1].Node.Records.Put(key, nil, time.Time{}, done) }); err != nil {
		t.Fatal(err)
	}
}

func FuzzPeerMessage(f *testing.F) {
	for kind := range 80 {
		f.Add(uint8(kind), []byte{}, []byte{})
		f.Add(uint8(kind), []byte("\x0a\x02\x08\x01\x12\x01x\x18\x01"), keyspace.Max.Bytes())
	}
	f.Fuzz(func(t *testing.T, kind uint8, payload, key []byte) {
		survives(t, func(c *sim.Cluster, _, to *node.Node) {
			var sample *peerpb.Envelope
			c.Network.Observe = func(from, _ string, msg *peerpb.Envelope) {
				if from == "p0" {
					sample = msg
				}
			}
			c.RunUntil(time.Minute, func() bool { return sample != nil })
			kinds := append(to.Endpoint.Kinds(), 0, 1)
			to.Receive(&peerpb.Envelope{Ring: sample.Ring, From: sample.From, Call: 1, Kind: kinds[int(kind)%len(kinds)], Payload: payload, Key: key})
			if raw := (&peerpb.Envelope{}); proto.Unmarshal(payload, raw) == nil {
				to.Receive(raw)
			}
		})
	})
}

// Random bytes rarely decode. This fills every peer message, field by field,
// with values of the right type and no sense.
func TestSenselessMessagesCrashNobody(t *testing.T) {
	var types []protoreflect.MessageType
	protoregistry.GlobalTypes.RangeMessages(func(m protoreflect.MessageType) bool {
		if name := string(m.Descriptor().FullName()); strings.HasPrefix(name, "peercq.") && !strings.HasPrefix(name, "peercq.v1.") {
			types = append(types, m)
		}
		return true
	})
	for _, messageType := range types {
		t.Run(string(messageType.Descriptor().FullName()), func(t *testing.T) {
			chance := rand.New(rand.NewPCG(1, 1))
			survives(t, func(c *sim.Cluster, from, to *node.Node) {
				for i := range 60 {
					msg := messageType.New()
					fill(chance, msg, 3)
					from.Endpoint.Tell([]rpc.Dest{rpc.To(to.Ring.Self()), rpc.Owner(keyspace.Random(chance))}[i%2], msg.Interface())
					c.RunFor(5 * time.Millisecond)
				}
			})
		})
	}
}

func fill(chance *rand.Rand, msg protoreflect.Message, depth int) {
	fields := msg.Descriptor().Fields()
	for i := range fields.Len() {
		field := fields.Get(i)
		switch {
		case field.IsMap() || chance.IntN(5) == 0 || field.Message() != nil && depth == 0:
		case field.IsList():
			list := msg.Mutable(field).List()
			for range chance.IntN(4) {
				list.Append(senseless(chance, field, list.NewElement(), depth))
			}
		default:
			msg.Set(field, senseless(chance, field, msg.NewField(field), depth))
		}
	}
}

func senseless(chance *rand.Rand, field protoreflect.FieldDescriptor, empty protoreflect.Value, depth int) protoreflect.Value {
	n := []int64{0, 1, 1, 2, 3, 100, -1, 1 << 31, 1 << 62, -1 << 63}[chance.IntN(10)]
	switch empty.Interface().(type) {
	case protoreflect.Message:
		fill(chance, empty.Message(), depth-1)
		return empty
	case bool:
		return protoreflect.ValueOf(n%2 == 0)
	case int32:
		return protoreflect.ValueOf(int32(n))
	case int64:
		return protoreflect.ValueOf(n)
	case uint32:
		return protoreflect.ValueOf(uint32(n))
	case uint64:
		return protoreflect.ValueOf(uint64(n))
	case float32:
		return protoreflect.ValueOf(float32(n) / float32(chance.IntN(3)))
	case float64:
		return protoreflect.ValueOf(float64(n) / float64(chance.IntN(3)))
	case protoreflect.EnumNumber:
		return protoreflect.ValueOf(protoreflect.EnumNumber(n))
	}
	data := make([]byte, []int{0, 1, 3, keyspace.Size, keyspace.Size, 40}[chance.IntN(6)])
	for i := range data {
		data[i] = "r\x00\x01\x08\x0aa="[chance.IntN(7)]
	}
	if field.Kind() == protoreflect.StringKind {
		return protoreflect.ValueOf(string(data))
	}
	return protoreflect.ValueOf(data)
}
