package replica

import (
	"slices"
	"time"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/errcode"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/replicapb"
)

const (
	// A page this small skips the digests, which saves a round trip.
	itemisedRecords = 512

	// Failures are repaired as they happen, so the routine pass can be rare.
	// It rests a further routineRest for each record, which bounds its cost.
	routineBeats = 120
	routineRest  = time.Millisecond
)

// comparison is the owner's side of one page's exchange with a partner:
//
//  1. Read the page from the local store (compare).
//  2. Send each range's digest, and learn which differ (ask, narrow).
//  3. Send those ranges' hashes, one for each record (ask).
//  4. Merge what the partner sends back, and push what it lacks (exchange).
//  5. Strike the page off what is left to compare (finish).
//
// The partner's side is serveReconcile.
type comparison struct {
	r       *Records
	partner *partner
	// covered holds the ranges that are equal, or will be once step 4 has succeeded.
	covered []span
}

// compare begins the next page with a partner, if one is due and none is under way.
func (r *Records) compare(p *partner) {
	nothingLeft := len(p.mustPull) == 0 && len(p.mustRepair) == 0 && len(p.routine) == 0
	if p.comparing || nothingLeft {
		return
	}
	p.comparing = true
	p.mustPullAgain = nil
	p.mustRepairAgain = nil
	c := &comparison{r: r, partner: p}
	todo := p.leftToCompare(r.awaited())
	var page *summaryPage
	r.env.Offload(func() {
		page = readPage(r.store, todo)
	}, func() {
		env.Assert(len(page.ranges) > 0, "a comparison makes progress")
		p.nextRoutine = p.nextRoutine.Add(time.Duration(page.records) * routineRest)
		c.ask(page.ranges, page.records <= itemisedRecords)
	})
}

// ask sends the digests of ranges, and if itemised each record's hash as well.
func (c *comparison) ask(ranges []summary, itemised bool) {
	r := c.r
	if !slices.Contains(r.partners, c.partner) {
		// The view has changed. If the machine is still a neighbour, the partner
		// that has replaced this one starts afresh.
		return
	}
	req := &replicapb.Reconcile{Tenure: r.ownTenure(), Itemised: itemised, LedgerDigest: r.losses.ledger.Digest()}
	for i := range ranges {
		req.Ranges = append(req.Ranges, ranges[i].proto(itemised))
	}
	rpc.Call(r.endpoint, rpc.To(c.partner.peer), req, func(diff *replicapb.Difference, err error) {
		if err == nil {
			err = r.judgeTenure(c.partner.peer, diff.Tenure)
		}
		if err == nil {
			// Before it serves a key, an owner must know if that was lost.
			r.mergeLedger(diff.Ledger)
		}
		switch {
		case err != nil:
			c.finish(err)
		case itemised:
			c.exchange(ranges, diff)
		default:
			c.narrow(ranges, diff.Differing)
		}
	})
}

// narrow asks again, item by item, about the ranges whose digests differ.
func (c *comparison) narrow(ranges []summary, differing []uint32) {
	var again []summary
	for i, s := range ranges {
		if slices.Contains(differing, uint32(i)) {
			again = append(again, s)
		} else {
			c.covered = append(c.covered, s.span)
		}
	}
	if len(again) == 0 {
		c.finish(nil)
		return
	}
	c.ask(again, true)
}

// exchange takes what the partner has sent, and sends what it lacks.
func (c *comparison) exchange(ranges []summary, diff *replicapb.Difference) {
	r := c.r
	news, err := r.merge(c.partner.peer, diff.Entries)
	if err != nil {
		c.finish(err)
		return
	}
	ranges = answeredPart(ranges, diff)
	for _, s := range ranges {
		c.covered = append(c.covered, s.span)
	}
	repairs := c.lackedEntries(ranges, diff.Lacking, news)
	// Requests need only what we have pulled, and do not wait for the repairs.
	c.markPulled()
	r.Stats.Repaired += uint64(len(repairs))
	partDone := env.Gather(1+len(repairs), c.finish)
	r.sync(partDone)
	// One at a time, so that the queue can cut them into messages of any size.
	for i := range repairs {
		r.push(c.partner.peer, repairs[i:i+1], partDone)
	}
}

// answeredPart cuts ranges off where the partner's answer was full.
func answeredPart(ranges []summary, diff *replicapb.Difference) []summary {
	whole := int(diff.Answered)
	if whole >= len(ranges) {
		return ranges
	}
	partial := &ranges[whole]
	partial.hi = min(partial.hi, string(diff.Resume))
	return ranges[:whole+1]
}

// lackedEntries reads the records whose hashes the partner lacks. It leaves out
// those that the partner's own news has just replaced.
func (c *comparison) lackedEntries(ranges []summary, hashes []uint64, news []*replicapb.Entry) []*replicapb.Entry {
	lacked := map[uint64]bool{}
	for _, hash := range hashes {
		lacked[hash] = true
	}
	replaced := map[string]bool{}
	for _, entry := range news {
		replaced[string(entry.Key)] = true
	}
	var entries []*replicapb.Entry
	for _, s := range ranges {
		for i, key := range s.keys {
			// Of a range that was cut off, the partner has not looked at the rest.
			if key >= s.hi || !lacked[s.hashes[i]] || replaced[key] {
				continue
			}
			// The record may have been purged or handed off since the page was read.
			data, ok := c.r.store.Get([]byte(key))
			if ok {
				entries = append(entries, &replicapb.Entry{Key: []byte(key), Data: data})
			}
		}
	}
	return entries
}

// markPulled notes that we have all that the partner has in the covered ranges.
func (c *comparison) markPulled() {
	p := c.partner
	pulled := union(c.covered).minus(p.mustPullAgain)
	p.mustPull = p.mustPull.minus(pulled)
	c.r.advanceSoon()
}

func (c *comparison) finish(err error) {
	if err != nil {
		c.retryLater(err)
		return
	}
	p := c.partner
	p.failures = 0
	c.markPulled()
	covered := union(c.covered)
	repaired := covered.minus(p.mustRepairAgain)
	p.mustRepair = p.mustRepair.minus(repaired)
	p.routine = p.routine.minus(covered)
	c.allowNextPage()
}

func (c *comparison) retryLater(err error) {
	r := c.r
	p := c.partner
	p.failures++
	r.env.Log().Debug("cannot compare records", "address", p.peer.Address, "error", err)
	if !errcode.Retryable(err) {
		// The cause will last, as a full disk does. The requests that wait for
		// this partner are better off with it than with a timeout.
		r.waiting.resolve(func(position keyspace.ID, _ waiter) (bool, error) {
			return p.mustPull.overlaps(positionSpan(position)), err
		})
	}
	backoff := env.Backoff{First: r.env.Beat() / 4, Max: r.beats(4)}
	r.env.After(backoff.Wait(r.env, p.failures), c.allowNextPage)
}

func (c *comparison) allowNextPage() {
	env.Assert(c.partner.comparing, "a comparison ends once")
	c.partner.comparing = false
	c.r.advanceSoon()
}
