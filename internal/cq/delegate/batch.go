package delegate

import (
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/source"
)

// batchKey names the checks that one peer can make with one fetch.
type batchKey struct{ peer, fetch keyspace.ID }

// batch is such checks, while they are being gathered.
type batch struct {
	check source.Check
	// waiting has one for each wish of the check.
	waiting []func(source.Finding, *source.Failure)
}

// At has one peer, which may be this one, make a check with a single wish. The
// queries of a group hear of a change together, so checks of one request that come
// within a moment share a fetch. A peer that does not answer has Refused.
func (c *Checker) At(peer rpc.Peer, check source.Check, done func(source.Finding, *source.Failure)) {
	key := batchKey{peer.ID, c.cfg.Local.FetchID(check.Request)}
	b := c.batches[key]
	if b == nil {
		b = &batch{check: check}
		b.check.Wishes = nil
		c.batches[key] = b
		e := c.cfg.Endpoint.Env()
		e.After(e.Beat()/5, func() {
			delete(c.batches, key)
			c.send(peer, b)
		})
	}
	b.check.Timeout = max(b.check.Timeout, check.Timeout)
	b.check.Wishes = append(b.check.Wishes, check.Wishes[0])
	b.waiting = append(b.waiting, done)
}

func (c *Checker) send(peer rpc.Peer, b *batch) {
	c.ask(peer, b.check, func(result source.Result, err error) {
		if err != nil {
			result.Failure = &source.Failure{Err: err, Cause: source.Refused}
		}
		for i, done := range b.waiting {
			finding := result.Finding(i)
			if !finding.LeftOut {
				done(finding, result.Failure)
				continue
			}
			again := b.check
			again.Wishes = b.check.Wishes[i : i+1]
			c.At(peer, again, done)
		}
	})
}
