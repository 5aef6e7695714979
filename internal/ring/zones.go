package ring

import (
	"slices"

	"github.com/peercq/peercq/internal/env/rpc"
)

// Zones never change who owns a key. They change which neighbours hold its
// records, and make the neighbour lists long enough to include those. In a ring
// of one zone, the holders are the owner and the nearest machine on each side.

// maxReach bounds one side of a neighbour list. In a small ring it is no limit.
const maxReach = SmallRing - 1

// zoneSet is the first few zones that have been met, which is all that matters.
type zoneSet struct {
	names [Holders]string
	size  int
}

func (s *zoneSet) has(zone string) bool { return slices.Contains(s.names[:s.size], zone) }

func (s *zoneSet) add(zone string) {
	if s.size < Holders && !s.has(zone) {
		s.names[s.size] = zone
		s.size++
	}
}

// countZones counts up to Holders.
func countZones(peers []rpc.Peer) int {
	var zones zoneSet
	for _, p := range peers {
		zones.add(p.Zone)
	}
	return zones.size
}

// listSide is one side of a point's neighbour list. It runs until it has met
// enough zones, the point's own not counted, and then for reach-1 more machines.
// So when a zone fails, whoever inherits a key has the surviving holders in its
// list, and a holder has the owner in its own.
func (v *View) listSide(from, direction int) []point {
	if v.zones == 1 {
		return v.side(from, direction, reach)
	}
	side := v.side(from, direction, maxReach)
	var met zoneSet
	for k, p := range side {
		met.add(v.peers[p.peer].Zone)
		if met.size == v.zones {
			return side[:min(k+reach, len(side))]
		}
	}
	return side
}

// putHoldersFirst moves the nearest machines of other zones up behind the owner.
// The rest keep their order, so with too few zones the nearest of them follow.
func (v *View) putHoldersFirst(list []rpc.Peer) {
	var taken zoneSet
	for i := 0; i < len(list) && taken.size < v.zones; i++ {
		p := list[i]
		if taken.has(p.Zone) {
			continue
		}
		copy(list[taken.size+1:i+1], list[taken.size:i])
		list[taken.size] = p
		taken.add(p.Zone)
	}
}
