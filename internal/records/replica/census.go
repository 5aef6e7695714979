package replica

import (
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/ring"
	"github.com/peercq/peercq/internal/wire/nodepb"
	"github.com/peercq/peercq/internal/wire/replicapb"
)

// After each change of its view, a peer that has done its repairs calls for a
// census. The call of the last to finish leads to one that succeeds. That settles
// the ledger, and only then does the change count as repaired.

const (
	// A peer has this long to answer a census.
	musterBeats = 4
	// musterWindow is how many peers are asked at once.
	musterWindow = 64
	// maxMustered bounds a census, and so a roster.
	maxMustered = 10_000
	// Between two censuses lies this long for each peer, which bounds their cost.
	censusRest = 10 * time.Millisecond
)

// The owner of censusPosition takes the censuses, so that not everyone asks everyone.
var censusPosition = keyspace.Hash("census")

// census is this peer's part in censuses, as one who calls and as one who takes them.
type census struct {
	// due is set from a change of the view or the ledger until a census has succeeded.
	due bool
	// calls counts the calls since that change, and recall is the timer of the next.
	calls  int
	recall env.Timer

	// taking is set during a census and the rest after it, and again if another
	// has been called for since it began.
	taking, again bool
	// released holds the incarnations of peers that have turned out to be of the
	// first release. They know nothing of ledgers, but do describe themselves.
	released map[keyspace.ID]uint64
}

func (r *Records) setUpCensus() {
	r.census.released = map[keyspace.ID]uint64{}
	rpc.Handle(r.endpoint, r.serveCallCensus)
	rpc.Handle(r.endpoint, r.serveMuster)
	rpc.Handle(r.endpoint, r.serveShareLedger)
}

// repaired reports whether all that this peer has is on its holders, and it has
// all that its neighbours have of what it owns.
func (r *Records) repaired() bool {
	repairing := slices.ContainsFunc(r.partners, func(p *partner) bool { return len(p.mustRepair) > 0 })
	return r.caughtUp() && !repairing && !r.strays.unchecked
}

func (r *Records) censusIsDue() {
	c := &r.census
	c.due = !r.ring.Config().PauseUpkeep
	c.calls = 0
	if c.recall != nil {
		c.recall.Stop()
		c.recall = nil
	}
	r.advanceSoon()
}

func (r *Records) callCensusIfDue() {
	c := &r.census
	if !c.due || c.recall != nil || !r.repaired() {
		return
	}
	c.calls++
	backoff := env.Backoff{First: r.env.Beat(), Max: r.beats(8)}
	c.recall = r.env.After(backoff.Wait(r.env, c.calls), func() {
		c.recall = nil
		r.callCensusIfDue()
	})
	if r.isReleased(r.ring.View().Owner(censusPosition)) {
		r.takeCensusSoon()
		return
	}
	taker := rpc.Owner(censusPosition).Within(r.beats(musterBeats))
	rpc.Call(r.endpoint, taker, &replicapb.CallCensus{}, func(_ *replicapb.Noted, err error) {
		if status.Code(err) == codes.Unimplemented {
			r.takeCensusSoon()
		}
	})
}

func (r *Records) isReleased(p rpc.Peer) bool {
	incarnation, known := r.census.released[p.ID]
	return known && incarnation == p.Incarnation
}

func (r *Records) serveCallCensus(_ rpc.Caller, _ *replicapb.CallCensus, reply func(*replicapb.Noted, error)) {
	r.takeCensusSoon()
	reply(&replicapb.Noted{}, nil)
}

func (r *Records) takeCensusSoon() {
	c := &r.census
	if c.taking {
		c.again = true
		return
	}
	c.taking = true
	c.again = false
	r.takeCensus(func() {
		r.env.After(time.Duration(r.ring.EstimateSize())*censusRest, func() {
			c.taking = false
			if c.again {
				r.takeCensusSoon()
			}
		})
	})
}

// censusIfDue spares the wait for another peer's census. In a large ring, where
// many peers may start at once, it leaves that to the one.
func (r *Records) censusIfDue(done func()) {
	if !r.census.due || r.viewIsPartial() {
		done()
		return
	}
	r.takeCensus(done)
}

// takeCensus settles the ledger on all peers, if all have done their repairs. It
// runs done either way.
func (r *Records) takeCensus(done func()) {
	if !r.repaired() || r.ring.Config().PauseUpkeep {
		r.env.After(0, done)
		return
	}
	r.callRoll(untilUnrepaired, func(roll *roll) {
		if !roll.complete() || !roll.viewsAgree() {
			done()
			return
		}
		r.Observe(r.losses.ledger.LatestStamp())
		r.losses.ledger.Settle(roll.peers(), r.Stamp().Generation)
		r.adoptLedger()
		r.shareLedger(roll, true, done)
	})
}

// rollExtent says how far a roll call goes.
type rollExtent bool

const (
	everyone        rollExtent = false
	untilUnrepaired rollExtent = true
)

// roll is the answers of the ring's peers. No peer has a large ring's member list,
// so each is asked whom it knows.
type roll struct {
	r       *Records
	extent  rollExtent
	asked   map[keyspace.ID]bool
	answers []rollAnswer
	// unrepaired is set once a peer has said so, or has failed to answer.
	unrepaired bool
	done       func(*roll)
}

type rollAnswer struct {
	peer        rpc.Peer
	known       []rpc.Peer
	viewChanges uint64
}

// callRoll asks the peers, and merges their ledgers.
func (r *Records) callRoll(extent rollExtent, done func(*roll)) {
	c := &roll{r: r, extent: extent, asked: map[keyspace.ID]bool{}, done: done}
	c.ask(c.unasked(append([]rpc.Peer{r.ring.Self()}, r.ring.Peers()...)))
}

// unasked picks those that are new to the roll, and enters them.
func (c *roll) unasked(peers []rpc.Peer) (fresh []rpc.Peer) {
	for _, p := range peers {
		if !c.asked[p.ID] && len(c.asked) < maxMustered {
			c.asked[p.ID] = true
			fresh = append(fresh, p)
		}
	}
	return fresh
}

func (c *roll) ask(wave []rpc.Peer) {
	if len(wave) == 0 || c.unrepaired && c.extent == untilUnrepaired {
		c.done(c)
		return
	}
	var next []rpc.Peer
	env.Each(len(wave), musterWindow, func(i int, done func(error)) {
		c.r.muster(wave[i], func(answer *replicapb.Mustered, _ error) {
			next = append(next, c.take(answer)...)
			done(nil)
		})
	}, func(error) { c.ask(next) })
}

// take enters an answer, which may be nil, and returns the new peers that it names.
func (c *roll) take(answer *replicapb.Mustered) []rpc.Peer {
	peer, ok := rpc.PeerFrom(answer.GetPeer())
	if !ok || !answer.Repaired {
		c.unrepaired = true
	}
	if !ok {
		return nil
	}
	c.r.Observe(answer.Clock)
	c.r.mergeLedger(answer.Ledger)
	known := rpc.DecodePeers(answer.Known)
	c.answers = append(c.answers, rollAnswer{peer: peer, known: known, viewChanges: answer.ViewChanges})
	return c.unasked(known)
}

func (c *roll) complete() bool { return !c.unrepaired && len(c.asked) < maxMustered }

func (c *roll) peers() []rpc.Peer {
	peers := make([]rpc.Peer, len(c.answers))
	for i, a := range c.answers {
		peers[i] = a.peer
	}
	return peers
}

// viewsAgree reports whether each peer has done its repairs with its true
// neighbours, and with their present runs.
func (c *roll) viewsAgree() bool {
	truth := ring.NewView(c.peers(), c.r.ring.Config().IdentifiersPerDonation)
	for _, a := range c.answers {
		if slices.Equal(a.known, truth.Peers()) {
			continue
		}
		for _, stretch := range truth.Stretches(a.peer.ID) {
			isUnknown := func(p rpc.Peer) bool { return !slices.Contains(a.known, p) }
			if slices.ContainsFunc(stretch.Neighbours, isUnknown) {
				return false
			}
		}
	}
	return true
}

// muster asks one peer, of any release.
func (r *Records) muster(p rpc.Peer, done func(*replicapb.Mustered, error)) {
	dest := rpc.To(p).Within(r.beats(musterBeats))
	if r.isReleased(p) {
		rpc.Call(r.endpoint, dest, &nodepb.Describe{}, func(d *nodepb.Description, err error) {
			repaired := d.GetReady() && d.GetUnderReplicated() == 0
			done(&replicapb.Mustered{Peer: d.GetPeer(), Repaired: repaired, Known: d.GetKnown()}, err)
		})
		return
	}
	rpc.Call(r.endpoint, dest, &replicapb.Muster{LedgerDigest: r.losses.ledger.Digest()}, func(answer *replicapb.Mustered, err error) {
		if status.Code(err) != codes.Unimplemented {
			done(answer, err)
			return
		}
		if len(r.census.released) >= maxMustered {
			clear(r.census.released)
		}
		r.census.released[p.ID] = p.Incarnation
		r.muster(p, done)
	})
}

func (r *Records) serveMuster(_ rpc.Caller, req *replicapb.Muster, reply func(*replicapb.Mustered, error)) {
	r.ring.NoticeStall()
	reply(&replicapb.Mustered{
		Peer:        r.ring.Self().Proto(),
		Repaired:    r.repaired(),
		Known:       rpc.EncodePeers(r.ring.Peers()),
		ViewChanges: r.strays.viewChanges,
		Clock:       r.nextGeneration(),
		Ledger:      r.ledgerUnless(req.LedgerDigest),
	}, nil)
}

// shareLedger gives the ledger to all on a roll. Settled says that it is that of a
// census. A peer that misses it gets it with its next comparison.
func (r *Records) shareLedger(c *roll, settled bool, done func()) {
	ledger := r.losses.ledger.Shared()
	env.Each(len(c.answers), musterWindow, func(i int, done func(error)) {
		a := c.answers[i]
		if r.isReleased(a.peer) {
			done(nil)
			return
		}
		msg := &replicapb.ShareLedger{Ledger: ledger}
		if settled {
			msg.Settles = a.viewChanges
		}
		rpc.Call(r.endpoint, rpc.To(a.peer).Within(r.beats(musterBeats)), msg, func(_ *replicapb.Noted, err error) { done(err) })
	}, func(error) { done() })
}

func (r *Records) serveShareLedger(_ rpc.Caller, msg *replicapb.ShareLedger, reply func(*replicapb.Noted, error)) {
	r.mergeLedger(msg.Ledger)
	if msg.Settles == r.strays.viewChanges {
		r.census.due = false
	}
	r.store.Sync(func(error) { reply(&replicapb.Noted{}, nil) })
}

// Forget gives up lost peers on all that answer. A lost stretch ends when all its
// holders are given up. Whatever one of them brings back later is merged as ever.
func (r *Records) Forget(ids []keyspace.ID, done func()) {
	r.callRoll(everyone, func(roll *roll) {
		r.losses.ledger.Forget(ids, r.Stamp().Generation)
		r.ledgerChanged()
		r.shareLedger(roll, false, done)
	})
}

// Bequeath tells the ring, after Evacuate, that nothing is lost with this peer.
func (r *Records) Bequeath(done func()) {
	r.callRoll(everyone, func(roll *roll) {
		self := r.ring.Self().ID
		heirs := slices.DeleteFunc(roll.peers(), func(p rpc.Peer) bool { return p.ID == self })
		if len(heirs) == 0 {
			done()
			return
		}
		r.losses.ledger.Bequeath(self, heirs, r.Stamp().Generation)
		r.shareLedger(roll, false, done)
	})
}
