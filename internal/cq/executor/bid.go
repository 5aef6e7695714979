package executor

import (
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/cq/lease"
	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/cqpb"
)

var errNotInRing = status.Error(codes.Unavailable, "the peer is joining or leaving the ring")

// serveBid gives an owner the inputs of relaxed matching. It measures the hosts
// that are new to this peer, and for new queries waits a moment for that.
func (e *Executor) serveBid(_ rpc.Caller, req *cqpb.BidRequest, reply func(*cqpb.BidResponse, error)) {
	if !e.cfg.Ring.Ready() {
		reply(nil, errNotInRing)
		return
	}
	if !req.Wait {
		for _, origin := range req.Origins {
			e.cfg.Hosts.Measure(origin, nil)
		}
		reply(e.bid(req), nil)
		return
	}
	answered := false
	answer := func() {
		if !answered {
			answered = true
			reply(e.bid(req), nil)
		}
	}
	// The rest of the owner's patience is for the messages.
	patience := e.env.After(e.beats(lease.BidBeats)*3/4, answer)
	measured := env.Gather(len(req.Origins), func(error) {
		patience.Stop()
		answer()
	})
	for _, origin := range req.Origins {
		e.cfg.Hosts.Measure(origin, func() { measured(nil) })
	}
}

func (e *Executor) bid(req *cqpb.BidRequest) *cqpb.BidResponse {
	e.cfg.Alarms.NoticeJump()
	bid := &cqpb.BidResponse{
		BehindSeconds: e.behindSeconds(),
		Load:          max(e.load, 0),
		GroupLoads:    make([]float64, len(req.Groups)),
		ConnectMicros: make([]uint32, len(req.Hosts)),
		Failing:       make([]bool, len(req.Hosts)),
		Release:       env.Release,
		Rules:         e.cfg.Local.Rules,
		Kinds:         e.cfg.Local.Kinds(),
		Tags:          e.cfg.Local.Tags,
	}
	for i, encoded := range req.Groups {
		id, _ := keyspace.FromBytes(encoded)
		if g := e.groups[id]; g != nil {
			bid.GroupLoads[i] = g.cost()
		}
		if f := e.families[id]; f != nil {
			bid.GroupLoads[i] += f.cost
		}
	}
	// An owner of the first release names no origins, and learns no distances.
	for i := range min(len(req.Hosts), len(req.Origins)) {
		connect, failing := e.cfg.Hosts.Lookup(req.Origins[i])
		bid.ConnectMicros[i] = uint32(min(connect, time.Minute).Microseconds())
		bid.Failing[i] = failing
	}
	return bid
}
