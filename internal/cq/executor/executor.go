// Package executor is the role of the peer that checks a query on schedule.
//
// It fetches once for all queries with the same request. Of each query it
// remembers only the digest of the observation that the owner has said would
// change nothing, and it is silent for as long as it sees that. It stores
// nothing, so losing it loses nothing.
package executor

import (
	"time"

	"github.com/peercq/peercq/internal/cq/delegate"
	"github.com/peercq/peercq/internal/cq/hosts"
	"github.com/peercq/peercq/internal/cq/lease"
	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/meter"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/ring"
	"github.com/peercq/peercq/internal/source"
)

// So many reports await an owner's answer at a time.
const reportWindow = 256

// Config holds an Executor's links.
type Config struct {
	Endpoint *rpc.Endpoint
	Ring     *ring.Ring
	Alarms   *env.Alarms
	// Local knows the kinds of source, and Checker checks with other peers' help.
	Local   *source.Checker
	Checker *delegate.Checker
	Hosts   *hosts.Table
}

// Executor keeps the paper's executed set. Its methods run on the loop.
type Executor struct {
	cfg Config
	env env.Env

	sessions map[keyspace.ID]*session // by owner
	// sweepSoon plans the next look for sessions that have lapsed.
	sweepSoon func()

	groups   map[keyspace.ID]*group
	families map[keyspace.ID]*family
	jobCount int
	// load is the sum of the groups' costs.
	load  float64
	users map[string]*user
	// nextFirstCheck paces the queries that do not wait for their time.
	nextFirstCheck time.Time

	// owing is the jobs that owe a check and have a long wait for the next.
	owing map[*job]struct{}
	// doubt covers the checks that were owed by jobs which have left, or were slept through.
	doubt lease.Doubt

	reports *env.Window
	stats   stats
}

// New makes an executor. It must be called before the ring starts.
func New(cfg Config) *Executor {
	e := &Executor{
		cfg:      cfg,
		env:      cfg.Endpoint.Env(),
		sessions: map[keyspace.ID]*session{},
		groups:   map[keyspace.ID]*group{},
		families: map[keyspace.ID]*family{},
		owing:    map[*job]struct{}{},
		users:    map[string]*user{},
		reports:  env.NewWindow(reportWindow),
	}
	e.stats.delay.Bounds = meter.Seconds
	e.stats.duration.Bounds = meter.Seconds
	e.sweepSoon = env.Coalesce(e.env, e.beats(lease.RenewBeats), e.sweep)
	cfg.Alarms.OnJump(e.clockJumped)
	cfg.Ring.OnChange(e.ringChanged)
	rpc.Handle(cfg.Endpoint, e.serveBid)
	rpc.Handle(cfg.Endpoint, e.serveLease)
	rpc.Handle(cfg.Endpoint, e.serveProgress)
	return e
}

// Count is the size of the executed set.
func (e *Executor) Count() int { return e.jobCount }

// Groups visits, in no fixed order, the groups that this peer fetches for.
func (e *Executor) Groups(visit func(origin string, size int)) {
	for _, g := range e.groups {
		visit(e.cfg.Local.Origin(g.request), len(g.jobs))
	}
}

func (e *Executor) beats(n int) time.Duration { return time.Duration(n) * e.env.Beat() }
