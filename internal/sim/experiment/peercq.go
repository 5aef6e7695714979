package experiment

import (
	"fmt"
	"maps"
	"slices"

	"github.com/peercq/peercq/internal/cq/placement"
)

var cqMatchers = []struct {
	name  string
	match placement.Matcher
}{{"optimised", placement.Optimised}, {"random", placement.Random}}

// cqSizes scales the experiment. There are always 100 queries to a peer.
type cqSizes struct {
	peers, protocolPeers     int
	factors, protocolFactors []int
	// rings are the sizes at which the default grouping factor is judged.
	rings []int
}

func runPeerCQ(lab *Lab) error {
	sizes := cqSizes{10_000, 50, []int{0, 4, 8, 12, 16}, []int{4, 16}, []int{5, 50, 500}}
	if lab.Small {
		sizes = cqSizes{150, 50, []int{0, 6, 16}, []int{16}, []int{5}}
	}
	w := newCQWorkload(lab.Seed, sizes.peers)
	for _, part := range []func(*Lab, *cqWorkload, cqSizes) error{cqIdentifiers, cqGrouping, cqRingSizes, cqAgreement} {
		if err := part(lab, w, sizes); err != nil {
			return err
		}
	}
	return nil
}

// cqIdentifiers is the paper's figure 3.
func cqIdentifiers(lab *Lab, w *cqWorkload, _ cqSizes) error {
	lab.Progress("queries against identifiers")
	table := NewTable("peercq-identifiers", "identifiers", "peers", "queries a peer", "load")
	placed := w.place(0, placement.Optimised)
	for _, set := range []struct {
		name  string
		count func(cqPeer) int
	}{{"owned", func(p cqPeer) int { return p.owned }}, {"executed", cqPeer.executed}} {
		peers, queries, load := map[int]float64{}, map[int]float64{}, map[int]float64{}
		for _, p := range placed {
			peers[p.donation]++
			queries[p.donation] += float64(set.count(p))
			load[p.donation] += p.load()
		}
		for _, donation := range slices.Sorted(maps.Keys(peers)) {
			table.Add(set.name, float64(donation*cqIdentifiersPerDonation), peers[donation], queries[donation]/peers[donation], load[donation]/peers[donation])
		}
	}
	return lab.Report(table, Plot{Name: table.Name, Title: "Queries follow the identifiers that a peer holds", X: "identifiers", Y: "queries a peer"})
}

var cqColumns = []string{"grouping factor", "group size", "groups a peer", "mean load", "network cost", "balance", "highest load / mean", "fetches a request"}

// cqGrouping is the paper's figures 4 to 8.
func cqGrouping(lab *Lab, w *cqWorkload, sizes cqSizes) error {
	table := NewTable("peercq-grouping", cqColumns...)
	for _, m := range cqMatchers {
		for _, a := range sizes.factors {
			lab.Progress("%s matching, grouping factor %d", m.name, a)
			table.Add(m.name, w.measure(a, w.place(a, m.match))...)
		}
	}
	plot := func(name, title, y string, log bool) Plot {
		return Plot{Name: "peercq-" + name, Title: title, X: "grouping factor", Y: y, LogY: log}
	}
	return lab.Report(table,
		plot("group-size", "Queries that share one fetch", "group size", false),
		plot("load", "Mean load of a peer", "mean load", false),
		plot("network", "Network cost of a peer", "network cost", false),
		plot("balance", "Variance of load over its mean (lower is better)", "balance", true))
}

// cqRingSizes asks what the default should be for the rings that people run.
func cqRingSizes(lab *Lab, _ *cqWorkload, sizes cqSizes) error {
	table := NewTable("peercq-ring-sizes", cqColumns...)
	for _, peers := range sizes.rings {
		lab.Progress("a ring of %d", peers)
		w := newCQWorkload(lab.Seed, peers)
		for _, a := range []int{0, 4, 8, 12, 16, 20} {
			table.Add(fmt.Sprint(peers, " peers"), w.measure(a, w.place(a, placement.Optimised))...)
		}
	}
	return lab.Report(table, Plot{Name: table.Name, Title: "Fetches for each distinct request (1 is the least)", X: "grouping factor", Y: "fetches a request"})
}

// cqAgreement posts the same queries to whole nodes, which know only the distances
// that they have measured, to show that placing them directly gives their result.
func cqAgreement(lab *Lab, _ *cqWorkload, sizes cqSizes) error {
	table := NewTable("peercq-protocol", cqColumns...)
	w := newCQWorkload(lab.Seed, sizes.protocolPeers)
	for _, m := range cqMatchers {
		for _, a := range sizes.protocolFactors {
			lab.Progress("whole nodes, %s matching, grouping factor %d", m.name, a)
			placed, err := w.placeByProtocol(a, m.match)
			if err != nil {
				return err
			}
			table.Add(m.name+", whole nodes", w.measure(a, placed)...)
			table.Add(m.name+", direct", w.measure(a, w.place(a, m.match))...)
		}
	}
	return lab.Report(table)
}
