package experiment

import (
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/wire/peerpb"
)

const ringLookups = 2000

func runRing(lab *Lab) error {
	sizes, idle := []int{100, 1000, 10_000}, 16*time.Second
	if lab.Small {
		sizes, idle = []int{50, 500}, 4*time.Second
	}
	table := NewTable("ring", "peers", "hops", "known_machines", "messages_per_second", "bytes_per_second")
	for _, donation := range []int{1, 4} {
		for _, size := range sizes {
			// Ten thousand peers of donation 4 would take over 9 GB.
			if donation > 1 && (lab.Small || size > 1000) {
				continue
			}
			lab.Progress("%d peers with donation %d", size, donation)
			c := sim.New(sim.Options{Seed: lab.Seed, Peers: size, Converged: true, Donation: func(int) int { return donation }})
			messages, bytes := idleTraffic(c, idle)
			hops, err := meanHops(c)
			if err != nil {
				return err
			}
			known := 0
			for _, p := range c.Peers {
				known += len(p.Node.Ring.Peers())
			}
			table.Add(fmt.Sprint("donation ", donation), float64(size), hops, float64(known)/float64(size), messages, bytes)
		}
	}
	return lab.Report(table,
		Plot{Name: "ring-hops", Title: "Hops of a lookup", X: "peers", Y: "hops", LogX: true},
		Plot{Name: "ring-state", Title: "Machines that a peer knows", X: "peers", Y: "known_machines", LogX: true},
	)
}

// idleTraffic is what one peer sends each second when there is no work.
func idleTraffic(c *sim.Cluster, length time.Duration) (messages, bytes float64) {
	// A start makes every peer compare records with its neighbours, once.
	c.RunFor(2 * time.Second)
	scale := float64(len(c.Peers)) * length.Seconds()
	c.Network.Observe = func(_, _ string, msg *peerpb.Envelope) {
		messages, bytes = messages+1/scale, bytes+float64(proto.Size(msg))/scale
	}
	c.RunFor(length)
	c.Network.Observe = nil
	return messages, bytes
}

func meanHops(c *sim.Cluster) (mean float64, err error) {
	truth := c.Truth()
	err = c.Await(func(done func(error)) {
		finish := env.Gather(ringLookups, done)
		for range ringLookups {
			key := keyspace.Random(c.Rand())
			c.Pick().Node.Ring.Lookup(key, func(owner rpc.Peer, hops int, err error) {
				if mean += float64(hops) / ringLookups; err == nil && owner != truth.Owner(key) {
					err = fmt.Errorf("the lookup of %v ended at %s", key, owner.Address)
				}
				finish(err)
			})
		}
	})
	return mean, err
}
