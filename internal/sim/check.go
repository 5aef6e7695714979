package sim

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/ring"
)

// Truth is the view of all live peers, which none of them may have. At least
// one must be live.
func (c *Cluster) Truth() *ring.View {
	var peers []rpc.Peer
	for _, p := range c.Live() {
		peers = append(peers, p.Node.Ring.Self())
	}
	return ring.NewView(peers, c.options.IdentifiersPerDonation)
}

// Settle runs until CheckSettled passes, for at most five minutes.
func (c *Cluster) Settle() error { return c.Eventually(5*time.Minute, c.CheckSettled) }

// CheckSettled passes when the live peers form one right ring, and each has
// caught up and repaired what it owns.
func (c *Cluster) CheckSettled() error {
	live := c.Live()
	for _, p := range live {
		switch {
		case !p.Node.Ready():
			return fmt.Errorf("%s is not ready", p.Address())
		case !p.Node.Records.Settled():
			return fmt.Errorf("%s has not caught up", p.Address())
		case p.Node.Records.UnderReplicated() > 0:
			return fmt.Errorf("%s has records to repair", p.Address())
		}
	}
	return c.CheckRing()
}

// CheckRing passes when every live peer's neighbour lists are the true ones,
// and a small ring is whole in every view.
func (c *Cluster) CheckRing() error {
	live := c.Live()
	if len(live) == 0 {
		return fmt.Errorf("no peer is live")
	}
	truth := c.Truth()
	for _, p := range live {
		view, self := p.Node.Ring.View(), p.Node.Ring.Self()
		if len(live) < ring.SmallRing && !slices.Equal(view.Peers(), truth.Peers()) {
			return fmt.Errorf("%s sees %v, not %v", p.Address(), addresses(view.Peers()), addresses(truth.Peers()))
		}
		for _, id := range ring.Identifiers(self, c.options.IdentifiersPerDonation) {
			if got, want := view.Neighbours(id), truth.Neighbours(id); !slices.Equal(got, want) {
				return fmt.Errorf("%s has the neighbours %v at %v, not %v", p.Address(), addresses(got), id, addresses(want))
			}
		}
	}
	return nil
}

func addresses(peers []rpc.Peer) []string {
	list := make([]string, len(peers))
	for i, p := range peers {
		list[i] = p.Address
	}
	return list
}

// Records visits what is on a peer's disk, tombstones included.
func (p *Peer) Records(visit func(record replica.Record, data []byte)) {
	p.Disk.Scan([]byte{}, []byte{0xff}, func(key, data []byte) bool {
		if record, ok := replica.DecodeRecord(key, data); ok {
			visit(record, data)
		}
		return true
	})
}

// CheckCopies passes when each record is the same on all its holders, and on no
// other live peer.
func (c *Cluster) CheckCopies() (err error) {
	truth, peers := c.Truth(), map[string]*Peer{}
	for _, p := range c.Live() {
		peers[p.Address()] = p
	}
	for _, p := range c.Live() {
		p.Records(func(record replica.Record, data []byte) {
			holders := addresses(truth.Neighbours(record.Key.Position))
			holders = holders[:min(len(holders), replica.Copies)]
			if !slices.Contains(holders, p.Address()) {
				err = fmt.Errorf("%s still has %q, which %v hold", p.Address(), record.Key.Name, holders)
			}
			for _, holder := range holders {
				if theirs, _ := peers[holder].Disk.Get(record.Key.Encode()); !bytes.Equal(theirs, data) {
					err = fmt.Errorf("%s and %s differ on %q in space %#x", p.Address(), holder, record.Key.Name, record.Key.Space)
				}
			}
		})
	}
	return err
}
