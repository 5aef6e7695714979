package ring

import (
	"fmt"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
)

const (
	// reach is the paper's r, counted in distinct machines on each side. With
	// three, a list survives the death of two neighbours together.
	reach = 3
	// Holders is how many machines at the head of a neighbour list keep the
	// records of its keys.
	Holders = 3
	// SmallRing is how many machines a view keeps even if it needs fewer, so that a
	// ring of the usual size routes in one hop.
	SmallRing = 32
)

// Config holds the settings of a Ring. Name, GroupingFactor and
// IdentifiersPerDonation must be the same on all peers.
type Config struct {
	Name string
	// GroupingFactor is the paper's a: how many leading bits of a query's
	// identifier come from its request.
	GroupingFactor int
	// Donation is the paper's ED, from 1 to rpc.MaxDonation.
	Donation int
	// Zone is as in rpc.Peer.
	Zone string
	// IdentifiersPerDonation evens out load as it grows, and costs neighbours
	// in proportion.
	IdentifiersPerDonation int
	// Seeds finds addresses to join through, the best first, and answers on the loop. It is
	// asked again for as long as the peer lives. Nil means that there are none.
	Seeds func(done func(addresses []string))
	// MustMeet keeps a peer that knows of no ring from founding one, unless its
	// seeds name it. Alone, it would answer for a ring that is only out of reach.
	MustMeet bool
	// Converged, for simulations, is a view of the whole ring to start from
	// instead of joining.
	Converged *View
	// PauseUpkeep, for simulations, turns off probes, stabilisation and repair.
	PauseUpkeep bool
}

// DefaultConfig is what the daemon starts from.
func DefaultConfig() Config {
	return Config{Name: "default", GroupingFactor: 16, Donation: 2, IdentifiersPerDonation: 8}
}

// Validate names the first setting that is out of range.
func (c Config) Validate() error {
	switch {
	case c.Name == "":
		return fmt.Errorf("the ring needs a name")
	case c.Donation < 1 || c.Donation > rpc.MaxDonation:
		return fmt.Errorf("donation %d is not between 1 and %d", c.Donation, rpc.MaxDonation)
	case len(c.Zone) > rpc.MaxZone:
		return fmt.Errorf("the name of a zone may have at most %d bytes", rpc.MaxZone)
	case c.GroupingFactor < 0 || c.GroupingFactor > keyspace.Bits/2:
		return fmt.Errorf("grouping factor %d is not between 0 and %d", c.GroupingFactor, keyspace.Bits/2)
	case c.IdentifiersPerDonation < 1:
		return fmt.Errorf("%d identifiers per donation is too few", c.IdentifiersPerDonation)
	}
	return nil
}

// Describe words the shared settings. Peers whose descriptions differ refuse
// each other, so the wording may not change between releases.
func (c Config) Describe() string {
	return fmt.Sprintf("ring %q with grouping factor %d and %d identifiers per donation", c.Name, c.GroupingFactor, c.IdentifiersPerDonation)
}
