package node

import (
	"errors"
	"fmt"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/nodepb"
)

const identityKey = "meta/node/identity"

// ErrRetired is why a peer that has left its ring does not start again.
var ErrRetired = errors.New("this data folder belongs to a peer that has left its ring; remove the folder to start as a new peer")

// incarnate reads the peer's identity, or makes one, and counts this start.
func incarnate(e env.Env, cfg Config) (rpc.Peer, error) {
	var stored nodepb.Identity
	id := cfg.ID
	if data, ok := e.Store().Get([]byte(identityKey)); ok {
		err := proto.Unmarshal(data, &stored)
		if id, ok = keyspace.FromBytes(stored.Id); err != nil || !ok {
			return rpc.Peer{}, fmt.Errorf("read the peer's identity: %w", replica.ErrDamaged)
		}
	}
	if stored.Retired {
		return rpc.Peer{}, ErrRetired
	}
	if id.IsZero() {
		id = keyspace.Random(e.Rand())
	}
	// The clock keeps the number rising when a backup is restored.
	incarnation := max(stored.Incarnation+1, uint64(e.Now().UnixMilli()))
	if err := saveIdentity(e, &nodepb.Identity{Id: id.Bytes(), Incarnation: incarnation}); err != nil {
		return rpc.Peer{}, fmt.Errorf("store the peer's identity: %w", err)
	}
	e.Store().Sync(func(error) {})
	return rpc.Peer{ID: id, Address: cfg.Address, Incarnation: incarnation, Donation: cfg.Ring.Donation, Zone: cfg.Ring.Zone}, nil
}

func saveIdentity(e env.Env, identity *nodepb.Identity) error {
	data, err := proto.Marshal(identity)
	if err != nil {
		return err
	}
	return e.Store().Apply([]env.Write{{Key: []byte(identityKey), Value: data}})
}

// Stop is Drain, once others have copied what this peer alone may have. Until
// then it stays in the ring and goes on watching, but takes no requests.
func (n *Node) Stop(done func()) {
	n.stopping = true
	n.Records.ShareLastCopies(func() { n.Drain(done) })
}

// Drain tells the neighbours to take over. The records stay, for a restart.
// After done, the peer may be switched off.
func (n *Node) Drain(done func()) {
	n.stopping = true
	n.Ring.Depart()
	// Long enough for the goodbyes to leave, and for what is on its way here to
	// be passed on.
	n.env.After(n.env.Beat()/4, done)
}

// Leave gives away the peer's records and retires its identity. After success,
// the peer may be switched off. After a failure, it is back in the ring.
func (n *Node) Leave(done func(error)) {
	switch {
	case n.stopping:
		done(status.Error(codes.FailedPrecondition, "the peer is stopping already"))
		return
	case len(n.Ring.Peers()) == 1 && n.Ring.Alive(n.Ring.Self().ID):
		done(status.Error(codes.FailedPrecondition, "this is the only live peer, so nobody can take its records; stop it with SIGTERM instead"))
		return
	}
	n.stopping = true
	n.Ring.Acquire(func() {
		n.Ring.Depart()
		n.Records.Evacuate(func(err error) {
			n.Ring.Release()
			if err == nil {
				err = saveIdentity(n.env, &nodepb.Identity{Id: n.Ring.Self().ID.Bytes(), Retired: true})
			}
			if err != nil {
				n.stopping = false
				n.room.place = inRing
				n.Ring.Return()
				done(status.Errorf(codes.FailedPrecondition, "the peer stays in the ring: %s", status.Convert(err).Message()))
				return
			}
			n.Records.Bequeath(func() { n.env.Store().Sync(done) })
		})
	})
}
