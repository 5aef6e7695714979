package executor

import (
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/cqpb"
)

// An executor knows its distance to this many hosts.
const maxHosts = 8192

var errNotInRing = status.Error(codes.Unavailable, "the peer is joining or leaving the ring")

// serveBid gives an owner the inputs of relaxed matching.
func (e *Executor) serveBid(_ rpc.Caller, req *cqpb.BidRequest, reply func(*cqpb.BidResponse, error)) {
	if !e.cfg.Ring.Ready() {
		reply(nil, errNotInRing)
		return
	}
	bid := &cqpb.BidResponse{
		Load:          max(e.load, 0),
		GroupLoads:    make([]float64, len(req.Groups)),
		ConnectMicros: make([]uint32, len(req.Hosts)),
	}
	for i, encoded := range req.Groups {
		id, _ := keyspace.FromBytes(encoded)
		if g := e.groups[id]; g != nil {
			bid.GroupLoads[i] = g.cost()
		}
	}
	for i, host := range req.Hosts {
		distance := e.connect[host]
		if e.cfg.Distance != nil {
			distance = e.cfg.Distance(host)
		}
		bid.ConnectMicros[i] = uint32(min(distance, time.Minute).Microseconds())
	}
	reply(bid, nil)
}

// noteConnect follows a host's distance slowly, so that one slow connection decides nothing.
func (e *Executor) noteConnect(host string, took time.Duration) {
	known, ok := e.connect[host]
	switch {
	case took <= 0:
	case ok:
		e.connect[host] = known + (took-known)/8
	case len(e.connect) >= maxHosts:
		e.connect = map[string]time.Duration{host: took}
	default:
		e.connect[host] = took
	}
}
