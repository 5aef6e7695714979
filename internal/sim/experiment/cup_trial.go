package experiment

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/peercq/peercq/internal/cup"
	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/sim/world"
	"github.com/peercq/peercq/internal/wire/peerpb"
)

// The settings of the paper's section III-B. It states no delay for a hop.
const (
	cupDuration = 3000 * time.Second
	cupLifetime = 5 * time.Minute
	cupRefresh  = 4 * time.Minute
	cupHopDelay = 100 * time.Millisecond
)

// cupTrial is one run: random peers look up keys whose entries are refreshed a
// minute before they expire.
type cupTrial struct {
	seed    uint64
	overlay cupOverlay
	policy  cup.Policy
	alpha   float64
	rate    float64
	// pareto, unless zero, is the shape of the gaps between queries.
	pareto float64
	// zipf, unless zero, is the skew of as many keys as there are peers.
	zipf     float64
	hopDelay time.Duration
	// oneClock is cupTap's. EveryPeer counts a query again at each peer that it is
	// passed to, with its wait there.
	oneClock, everyPeer bool
	// reduced, when set, is each peer's capacity while it is among the slow fifth.
	reduced []float64
}

// asPublished adds the three assumptions under which the paper's figures come out.
// It states none of them.
func (t cupTrial) asPublished() cupTrial {
	t.oneClock, t.everyPeer, t.hopDelay = true, true, time.Second
	return t
}

// cupCost is counted in hops.
type cupCost struct {
	queries, miss, overhead float64
	pushed                  []uint64 // by each peer
}

func (c cupCost) total() float64   { return c.miss + c.overhead }
func (c cupCost) latency() float64 { return c.miss / c.queries }

func (t cupTrial) run() (cost cupCost, err error) {
	w, hop := world.New(t.seed), cmp.Or(t.hopDelay, cupHopDelay)
	// A beat is longer than the longest path there and back.
	w.Network, w.Beat = world.Network{Delay: hop}, 300*hop
	tap := &cupTap{world: w, oneClock: t.oneClock}
	caches := t.start(w, tap)
	keys := make([]cup.Key, 1)
	// The workload has its own chance, so that it is the same under every policy.
	chance := rand.New(rand.NewPCG(t.seed, 2))
	pick := func() uint64 { return 0 }
	if t.zipf > 0 {
		keys = make([]cup.Key, len(caches))
		pick = rand.NewZipf(chance, t.zipf, 1, uint64(len(keys)-1)).Uint64
	}
	for i := range keys {
		keys[i] = cup.Key{Position: keyspace.Random(chance), Space: "sample"}
	}
	t.refresh(w, caches, keys)
	t.throttle(w, caches)
	for elapsed := t.gap(chance); elapsed < cupDuration; elapsed += t.gap(chance) {
		asked := world.Epoch.Add(elapsed)
		w.RunFor(asked.Sub(w.Now()))
		cost.queries++
		caches[chance.IntN(len(caches))].Get(keys[pick()], func(_ cup.Result, failure error) {
			cost.miss += float64(w.Now().Sub(asked)) / float64(hop)
			err = cmp.Or(err, failure)
		})
	}
	w.RunFor(world.Epoch.Add(cupDuration).Sub(w.Now()))
	for _, c := range caches {
		cost.overhead += float64(c.Stats.Pushed() + c.Stats.ClearBits)
		cost.pushed = append(cost.pushed, c.Stats.Pushed())
	}
	w.RunFor(w.Beat)
	if t.everyPeer {
		cost.queries, cost.miss = cost.queries+tap.relayed, cost.miss+tap.waited
	}
	if err != nil {
		err = fmt.Errorf("a lookup failed: %w", err)
	}
	return cost, err
}

func (t cupTrial) gap(chance *rand.Rand) time.Duration {
	seconds := chance.ExpFloat64()
	if t.pareto > 0 {
		seconds = (t.pareto - 1) * math.Expm1(seconds/t.pareto)
	}
	return time.Duration(min(seconds/t.rate, cupDuration.Seconds()) * float64(time.Second))
}

func (t cupTrial) start(w *world.World, tap *cupTap) []*cup.Service {
	cfg := cup.DefaultConfig()
	// Refreshes renew the lease, so it never ends before an entry does.
	cfg.Policy, cfg.Alpha, cfg.Lease = t.policy, t.alpha, 2*cupLifetime
	source := func(_ cup.Key, done func([]cup.Entry, error)) {
		refreshed := world.Epoch.Add(w.Now().Sub(world.Epoch).Truncate(cupRefresh))
		done([]cup.Entry{{Value: "replica", Expires: refreshed.Add(cupLifetime)}}, nil)
	}
	caches := make([]*cup.Service, len(t.overlay.peers))
	for i, self := range t.overlay.peers {
		w.NewMachine(self.Address).Boot(func(e env.Env) func(*peerpb.Envelope) {
			endpoint := rpc.NewEndpoint(e, self, t.overlay.name)
			endpoint.Router = cupRouter{&t.overlay, i}
			caches[i] = cup.New(endpoint, cfg)
			caches[i].Serve("sample", source)
			return func(msg *peerpb.Envelope) {
				if t.oneClock || t.everyPeer {
					tap.arriving(msg)
				}
				endpoint.Receive(msg)
			}
		})
	}
	w.RunFor(0)
	return caches
}

// refresh tells each key's authority when its entry gets a new lifetime.
func (t cupTrial) refresh(w *world.World, caches []*cup.Service, keys []cup.Key) {
	for _, key := range keys {
		for i, cache := range caches {
			if _, authority := (cupRouter{&t.overlay, i}).NextHop(key.Position); authority {
				for at := cupRefresh; at < cupDuration; at += cupRefresh {
					w.After(at, func() { cache.Changed(key) })
				}
			}
		}
	}
}

// throttle slows a random fifth of the peers for ten minutes in every fifteen.
func (t cupTrial) throttle(w *world.World, caches []*cup.Service) {
	chance := rand.New(rand.NewPCG(t.seed, 3))
	for at := 5 * time.Minute; t.reduced != nil && at+10*time.Minute <= cupDuration; at += 15 * time.Minute {
		for _, i := range chance.Perm(len(caches))[:len(caches)/5] {
			w.After(at, func() { caches[i].SetCapacity(t.reduced[i]) })
			w.After(at+10*time.Minute, func() { caches[i].SetCapacity(cup.DefaultConfig().Capacity) })
		}
	}
}
