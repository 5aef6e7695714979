package experiment

import (
	"math"
	"testing"
)

// The claims of the paper's sections 4.2 to 4.4.
func TestPeerCQTrends(t *testing.T) {
	t.Parallel()
	lab := &Lab{Seed: 1, Small: true}
	if err := runPeerCQ(lab); err != nil {
		t.Fatal(err)
	}
	identifiers := lab.Tables["peercq-identifiers"]
	held, peers := identifiers.Column("owned", "identifiers"), identifiers.Column("owned", "peers")
	owned, load := identifiers.Column("owned", "queries a peer"), identifiers.Column("executed", "load")
	var queries, all, cost float64
	for i := range held {
		queries, all, cost = queries+owned[i]*peers[i], all+held[i]*peers[i], cost+load[i]*held[i]*peers[i]
	}
	for i := range held {
		// Relaxed matching bounds a peer's load from above only.
		if share := queries * held[i] / all; math.Abs(owned[i]/share-1) > 0.25 || load[i] > 1.25*cost/all {
			t.Errorf("peers with %v identifiers own %v queries of a share of %v, and have load %v of a mean of %v", held[i], owned[i], share, load[i], cost/all)
		}
	}

	grouping := lab.Tables["peercq-grouping"]
	for _, column := range []string{"groups a peer", "mean load", "network cost"} {
		optimised, random := grouping.Column("optimised", column), grouping.Column("random", column)
		for i := range optimised {
			if optimised[i] > random[i] || i > 0 && optimised[i] >= optimised[i-1] {
				t.Errorf("%s: optimised %v, random %v", column, optimised, random)
			}
		}
	}
	optimised, random := grouping.Column("optimised", "balance"), grouping.Column("random", "balance")
	if optimised[0] >= optimised[len(optimised)-1] || optimised[0] >= random[0] {
		t.Errorf("balance: optimised %v, random %v", optimised, random)
	}

	protocol := lab.Tables["peercq-protocol"]
	// Whole nodes know no distance in advance.
	saving := 1 - protocol.Column("optimised, whole nodes", "network cost")[0]/protocol.Column("random, whole nodes", "network cost")[0]
	if saving < 0.35 {
		t.Errorf("real peers save %.0f%% of the network cost of random placement", 100*saving)
	}
	for _, column := range []string{"group size", "mean load", "network cost"} {
		whole, direct := protocol.Column("optimised, whole nodes", column)[0], protocol.Column("optimised, direct", column)[0]
		if math.Abs(whole/direct-1) > 0.25 {
			t.Errorf("%s: whole nodes give %v, and placing directly %v", column, whole, direct)
		}
	}
}
