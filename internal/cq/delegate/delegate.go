// Package delegate makes a check on this peer or, if this peer cannot, on another.
//
// A source may be closed to one peer alone: by that peer's address guard, by the
// network between them, or by the site, with a 403 or a 429. Such a failure says
// little of the source, so it counts only if other peers meet the same. A request
// with rare needs goes only to the peers that fit it.
package delegate

import (
	"time"

	"github.com/peercq/peercq/internal/cq/directory"
	"github.com/peercq/peercq/internal/cq/hosts"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/meter"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/ring"
	"github.com/peercq/peercq/internal/source"
)

// MaxFetches bounds the peers that one check has send a request. A peer that is
// refused by its own guard sends none.
const MaxFetches = 4

// Config holds a Checker's links.
type Config struct {
	Endpoint  *rpc.Endpoint
	Ring      *ring.Ring
	Local     *source.Checker
	Hosts     *hosts.Table
	Directory *directory.Directory
}

// Checker is source.Checker with the help of other peers.
type Checker struct {
	cfg Config
	// batches holds the checks that are about to be sent by At.
	batches map[batchKey]*batch
	// delegated counts the checks that other peers were asked to make.
	delegated uint64
}

// New makes a checker. It must be called before the ring starts.
func New(cfg Config) *Checker {
	c := &Checker{cfg: cfg, batches: map[batchKey]*batch{}}
	rpc.Handle(cfg.Endpoint, c.serveCheck)
	return c
}

// Report gives the checker's metric.
func (c *Checker) Report(m meter.Meter) {
	m.Counter("query_delegations_total", "Checks that another peer was asked to make, because this one could not reach the source, or as a witness.", c.delegated)
}

// Result is how a check went, wherever it was made.
type Result struct {
	source.Result
	// Better is the peer that got further than this one, or zero.
	Better keyspace.ID
	// By is the peer that got the source's answer, unless that is this one.
	By keyspace.ID
	// NextTurn is the turn at which the next check should start.
	NextTurn int
}

// Here makes a check on this peer alone.
func (c *Checker) Here(check source.Check, done func(Result)) {
	c.cfg.Local.Run(check, func(result source.Result) {
		var connect time.Duration
		if result.Response != nil {
			connect = result.Response.ConnectTime
		}
		c.cfg.Hosts.Note(c.cfg.Local.Origin(check.Request), connect, result.Failure)
		done(Result{Result: result})
	})
}

// Anywhere has peers take turns until one reaches the source. This peer's is turn
// zero, the neighbours of the request's group follow, and then the other peers
// that it knows. For rare needs it is the peers that fit instead.
// Turn is zero unless the last check gave another as its NextTurn.
func (c *Checker) Anywhere(check source.Check, turn int, done func(Result)) {
	a := &attempt{Checker: c, check: check, needs: c.cfg.Local.NeedsOf(check.Request), firstTurn: turn, done: done}
	if turn == 0 && c.cfg.Local.Fits(a.needs) {
		// Nearly every check ends here, without looking for neighbours.
		a.turns = 1
		a.tryHere()
		return
	}
	a.nextTurn()
}
