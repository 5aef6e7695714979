package cq

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/meter"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/cqpb"
)

// An executor knows its distance to this many hosts.
const maxHosts = 8192

var errNotInRing = status.Error(codes.Unavailable, "the peer is joining or leaving the ring")

// executor keeps the paper's executed set.
type executor struct {
	*peer
	tenancies map[keyspace.ID]*tenancy // by owner
	groups    map[keyspace.ID]*group
	jobCount  int
	load      float64
	// connect holds the time that connections to each host have taken.
	connect map[string]time.Duration
	// nextFirstCheck paces the queries that do not wait for their time.
	nextFirstCheck time.Time
	reports        window
	sweep          func()
	stats          executorStats
}

// tenancy is the executor's side of a session.
type tenancy struct {
	owner rpc.Peer
	// next is the sequence number of the request that is due.
	session, next uint64
	jobs          map[uint64]*job // by epoch
	// missed counts sweeps, not time, so that a stall here lapses nothing.
	missed int
}

func newExecutor(p *peer) *executor {
	e := &executor{
		peer: p, tenancies: map[keyspace.ID]*tenancy{}, groups: map[keyspace.ID]*group{},
		connect: map[string]time.Duration{}, reports: window{free: 256},
	}
	e.stats.delay.Bounds, e.stats.duration.Bounds = meter.Seconds, meter.Seconds
	e.sweep = env.Coalesce(p.env, p.beats(renewBeats), e.lapse)
	p.Ring.OnChange(e.ringChanged)
	rpc.Handle(p.Endpoint, e.serveBid)
	rpc.Handle(p.Endpoint, e.serveLease)
	rpc.Handle(p.Endpoint, e.serveProgress)
	return e
}

func (e *executor) serveBid(_ rpc.Caller, req *cqpb.BidRequest, reply func(*cqpb.BidResponse, error)) {
	if !e.Ring.Ready() {
		reply(nil, errNotInRing)
		return
	}
	bid := &cqpb.BidResponse{Load: max(e.load, 0), GroupLoads: make([]float64, len(req.Groups)), ConnectMicros: make([]uint32, len(req.Hosts))}
	for i, encoded := range req.Groups {
		if id, _ := keyspace.FromBytes(encoded); e.groups[id] != nil {
			bid.GroupLoads[i] = e.groups[id].cost()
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
func (e *executor) noteConnect(host string, took time.Duration) {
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

func (e *executor) serveLease(from rpc.Caller, req *cqpb.LeaseRequest, reply func(*cqpb.LeaseResponse, error)) {
	t := e.tenancies[from.ID]
	age := 1
	if t != nil {
		age = cmp.Or(cmp.Compare(from.Incarnation, t.owner.Incarnation), cmp.Compare(req.Session, t.session))
	}
	switch {
	case !e.Ring.Ready() || age < 0 || age > 0 && req.Sequence > 0 || age == 0 && req.Sequence > t.next:
		reply(&cqpb.LeaseResponse{UnknownSession: true}, nil)
		return
	case age > 0:
		// The old jobs go last, so that their groups keep what they know of the source.
		defer e.evict(t)
		t = &tenancy{owner: from.Peer, session: req.Session, jobs: map[uint64]*job{}}
		e.tenancies[from.ID] = t
	}
	if req.Sequence == t.next {
		t.next, t.missed = t.next+1, 0
		for _, grant := range req.Grants {
			e.addJob(t, grant)
		}
		for _, epoch := range req.Revoked {
			e.removeJob(t.jobs[epoch])
		}
	}
	if e.upkeep() {
		e.sweep()
	}
	reply(&cqpb.LeaseResponse{}, nil)
}

func (e *executor) evict(t *tenancy) {
	if t != nil {
		for _, epoch := range slices.Sorted(maps.Keys(t.jobs)) {
			e.removeJob(t.jobs[epoch])
		}
	}
}

func (e *executor) endTenancies(ends func(*tenancy) bool) {
	for _, id := range slices.SortedFunc(maps.Keys(e.tenancies), keyspace.ID.Compare) {
		if t := e.tenancies[id]; ends(t) {
			e.evict(t)
			delete(e.tenancies, id)
		}
	}
}

func (e *executor) lapse() {
	e.endTenancies(func(t *tenancy) bool {
		t.missed++
		return t.missed > lapseRenewals
	})
	if len(e.tenancies) > 0 {
		e.sweep()
	}
}

// ringChanged stops all checks once the peer has said goodbye: their owners
// have heard that too, and place them elsewhere.
func (e *executor) ringChanged() {
	if !e.Ring.Ready() {
		e.endTenancies(func(*tenancy) bool { return true })
	}
}

func (e *executor) serveProgress(from rpc.Caller, req *cqpb.ProgressRequest, reply func(*cqpb.ProgressResponse, error)) {
	progress := &cqpb.ProgressResponse{}
	if t := e.tenancies[from.ID]; t != nil && t.jobs[req.Epoch] != nil {
		j := t.jobs[req.Epoch]
		progress.NextCheck, progress.Error, progress.Failures = timestamppb.New(j.next.time()), j.problem, j.failures
		if j.last != 0 {
			progress.LastCheck = timestamppb.New(j.last.time())
		}
	}
	reply(progress, nil)
}
