package node

import (
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/nodepb"
)

const (
	// A peer has this long to give its condition.
	examineBeats = 4
	// A condition names at most so many refused users.
	maxNamedUsers = 100
)

// examined is one peer's status and condition.
type examined struct {
	Status
	// condition is nil for a peer of the first release.
	condition *nodepb.Condition
	// lead is how far its clock is ahead of the asker's, give or take doubt.
	lead, doubt time.Duration
}

// examineAll asks every peer of the ring, and lists those that answer by ID. Complete
// says that none is missing.
func (n *Node) examineAll(done func(peers []examined, complete bool)) {
	never := func([]Status) bool { return false }
	n.walkPeers(never, func(listed []Status, complete bool) {
		peers := make([]examined, len(listed))
		env.Each(len(listed), 64, func(i int, done func(error)) {
			peers[i].Status = listed[i]
			n.examine(&peers[i], done)
		}, func(err error) { done(peers, complete && err == nil) })
	})
}

func (n *Node) examine(p *examined, done func(error)) {
	asked := n.env.Now()
	rpc.Call(n.Endpoint, rpc.To(p.Peer).Within(examineBeats*n.env.Beat()), &nodepb.Examine{}, func(condition *nodepb.Condition, err error) {
		if status.Code(err) == codes.Unimplemented {
			err = nil
		}
		p.condition = condition
		p.doubt = n.env.Now().Sub(asked) / 2
		p.lead = time.UnixMilli(condition.GetClock()).Sub(asked.Add(p.doubt))
		done(err)
	})
}

func (n *Node) serveExamine(_ rpc.Caller, _ *nodepb.Examine, reply func(*nodepb.Condition, error)) {
	running, late, stalled := n.Queries.Lateness()
	refused := n.Usage.Refused()
	lineage := n.Endpoint.Lineage()
	condition := &nodepb.Condition{
		Settings: n.settings,
		Clock:    n.env.Now().UnixMilli(),
		Room:     uint32(n.env.Store().Room()),
		Running:  uint64(running),
		Late:     uint64(late),
		Stalled:  uint64(stalled),
		Refused:  refused[:min(len(refused), maxNamedUsers)],
		Lineage:  &nodepb.Lineage{Id: lineage.ID, Restoring: lineage.Restoring},
		HasData:  n.hasData(),
		Waiting:  n.Waiting(),
		Known:    uint32(len(n.Ring.Peers())),
		Settled:  n.Records.Settled() || n.StandsAside(),
	}
	for _, p := range n.room.bystanders() {
		condition.Aside = append(condition.Aside, p.Address)
	}
	reply(condition, nil)
}
