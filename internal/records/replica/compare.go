package replica

import (
	"slices"
	"time"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/replicapb"
)

// An owner compares one page at a time with each partner.
const (
	// rangeRecords share one digest. More make a match cheaper and a mismatch dearer.
	rangeRecords = 128
	pageRanges   = 128
	pageBytes    = 8 << 20
	// A page this small skips the digests, which saves a round trip.
	itemisedRecords = 512

	upkeepBeats = 20
	// Failures are repaired as they happen, so the routine pass can be rare.
	// It rests a further routineRest for each record, which bounds its cost.
	routineBeats = 120
	routineRest  = time.Millisecond
)

// summary is what the local store has in one range.
type summary struct {
	span
	held   bool
	keys   []string
	hashes []uint64
}

func (s *summary) proto(itemised bool) *replicapb.Range {
	pb := &replicapb.Range{Lo: []byte(s.lo), Hi: []byte(s.hi), Count: uint32(len(s.hashes)), Held: s.held}
	for _, hash := range s.hashes {
		pb.Digest ^= hash
	}
	if itemised {
		pb.Hashes = s.hashes
	}
	return pb
}

// summarise cuts one page from the front of todo. It runs off the loop.
func summarise(store env.Store, todo []summary) (page []summary, records int) {
	size := 0
	full := func() bool { return len(page) >= pageRanges || size >= pageBytes }
	for _, s := range todo {
		if full() {
			break
		}
		end := s.hi
		store.Scan([]byte(s.lo), []byte(end), func(key, data []byte) bool {
			if len(s.keys) == rangeRecords || size >= pageBytes {
				s.hi = string(key)
				page, s = append(page, s), summary{span: span{string(key), end}, held: s.held}
				if full() {
					return false
				}
			}
			s.keys, s.hashes = append(s.keys, string(key)), append(s.hashes, hashEntry(key, data))
			records, size = records+1, size+len(key)+len(data)
			return true
		})
		if len(s.keys) > 0 || !full() {
			page = append(page, s)
		}
	}
	return page, records
}

// todo lists what is left to compare, beginning with what requests wait for.
func (p *partner) todo(awaited spans) (list []summary) {
	urgent := p.unheard.within(awaited)
	rest := join(p.behind, p.routine).minus(p.unheard)
	for _, set := range []spans{urgent, p.unheard.minus(urgent), rest} {
		for _, s := range set.within(p.held) {
			list = append(list, summary{span: s, held: true})
		}
		for _, s := range set.minus(p.held) {
			list = append(list, summary{span: s})
		}
	}
	return list
}

// comparison is one page's exchange with a partner.
type comparison struct {
	r       *Records
	partner *partner
	// equal is where the partner turns out to need nothing more.
	equal []span
}

func (r *Records) compare(p *partner) {
	if p.comparing || len(p.unheard)+len(p.behind)+len(p.routine) == 0 {
		return
	}
	p.comparing, p.unheardSince, p.behindSince = true, nil, nil
	c := &comparison{r: r, partner: p}
	todo, store := p.todo(r.awaited()), r.store
	var page []summary
	var records int
	r.env.Offload(func() { page, records = summarise(store, todo) }, func() {
		p.nextRoutine = p.nextRoutine.Add(time.Duration(records) * routineRest)
		c.ask(page, records <= itemisedRecords)
	})
}

func (c *comparison) ask(page []summary, itemised bool) {
	r := c.r
	if !slices.Contains(r.partners, c.partner) {
		return
	}
	req := &replicapb.Reconcile{Tenure: r.ownTenure(), Itemised: itemised}
	for i := range page {
		req.Ranges = append(req.Ranges, page[i].proto(itemised))
	}
	rpc.Call(r.endpoint, rpc.To(c.partner.peer), req, func(diff *replicapb.Difference, err error) {
		if err == nil {
			err = r.judgeTenure(c.partner.peer, diff.Tenure)
		}
		switch {
		case err != nil:
			c.finish(err)
		case itemised:
			c.exchange(page, diff)
		default:
			c.narrow(page, diff.Differing)
		}
	})
}

// narrow asks again, item by item, about the ranges whose digests differ.
func (c *comparison) narrow(page []summary, differing []uint32) {
	var again []summary
	for i, s := range page {
		if slices.Contains(differing, uint32(i)) {
			again = append(again, s)
		} else {
			c.equal = append(c.equal, s.span)
		}
	}
	if len(again) == 0 {
		c.finish(nil)
		return
	}
	c.ask(again, true)
}

// exchange takes what the partner has sent, and sends what it lacks.
func (c *comparison) exchange(page []summary, diff *replicapb.Difference) {
	r := c.r
	news, err := r.merge(c.partner.peer, diff.Entries)
	if err != nil {
		c.finish(err)
		return
	}
	if answered := int(diff.Answered); answered < len(page) {
		page = page[:answered+1]
		page[answered].hi = min(page[answered].hi, string(diff.Resume))
	}
	taken, lacking := map[string]bool{}, map[uint64]bool{}
	for _, entry := range news {
		taken[string(entry.Key)] = true
	}
	for _, hash := range diff.Lacking {
		lacking[hash] = true
	}
	var send []*replicapb.Entry
	for _, s := range page {
		c.equal = append(c.equal, s.span)
		for i, key := range s.keys {
			if key < s.hi && lacking[s.hashes[i]] && !taken[key] {
				if data, ok := r.store.Get([]byte(key)); ok {
					send = append(send, &replicapb.Entry{Key: []byte(key), Data: data})
				}
			}
		}
	}
	// Requests need only what we have heard, not that the partner be mended.
	c.heard()
	r.Stats.Repaired += uint64(len(send))
	finish := env.Gather(len(send)+1, c.finish)
	r.store.Sync(func(err error) { finish(r.storeError(err)) })
	for i := range send {
		r.push(c.partner.peer, send[i:i+1], finish)
	}
}

func (c *comparison) heard() {
	p := c.partner
	p.unheard = p.unheard.minus(join(c.equal).minus(p.unheardSince))
	c.r.wake()
}

func (c *comparison) finish(err error) {
	r, p := c.r, c.partner
	resume := func() {
		p.comparing = false
		r.wake()
	}
	if err != nil {
		p.failures++
		r.env.Log().Debug("cannot compare records", "address", p.peer.Address, "error", err)
		if !rpc.Retryable(err) {
			// A full disk, say: the requests that wait for this had better know.
			r.resolveWaiting(func(position keyspace.ID, _ waiter) (bool, error) {
				return p.unheard.meets(positionSpan(position)), err
			})
		}
		r.env.After(env.Backoff{First: r.env.Beat() / 4, Max: r.beats(4)}.Wait(r.env, p.failures), resume)
		return
	}
	p.failures = 0
	c.heard()
	equal := join(c.equal)
	p.behind = p.behind.minus(equal.minus(p.behindSince))
	p.routine = p.routine.minus(equal)
	resume()
}

// upkeep starts the routine comparisons that are due, and returns stray records.
func (r *Records) upkeep() {
	now := r.env.Now()
	for _, p := range r.partners {
		if len(p.routine) == 0 && now.After(p.nextRoutine) {
			p.routine, p.nextRoutine = p.held, now.Add(r.beats(routineBeats))
		}
	}
	r.wake()
	if r.caughtUp() && r.strays.waiting == nil {
		r.returnStrays(func(error) {})
	}
}
