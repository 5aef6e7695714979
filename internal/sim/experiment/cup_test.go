package experiment

import (
	"slices"
	"testing"

	"github.com/peercq/peercq/internal/env/keyspace"
)

func runSmall(t *testing.T, run func(*Lab) error) map[string]*Table {
	t.Helper()
	if testing.Short() {
		t.Skip("simulates many peers")
	}
	t.Parallel()
	lab := &Lab{Seed: 1, Small: true}
	if err := run(lab); err != nil {
		t.Fatal(err)
	}
	return lab.Tables
}

func TestTheGridTakesShortestPaths(t *testing.T) {
	for dimensions, diameter := range map[int]int{2: 4 + 8, 3: 2 + 2 + 4, 7: 7} {
		grid, longest := cupGrid(128, dimensions), 0
		for from := range grid.peers {
			hops := 0
			for at := from; at != 5 && hops < 128; hops++ {
				at = int(grid.nextHop(at, keyspace.ID{Lo: 5}).ID.Lo) - 1
			}
			longest = max(longest, hops)
		}
		if longest != diameter {
			t.Errorf("in %d dimensions the longest path has %d hops, not %d", dimensions, longest, diameter)
		}
	}
}

func TestCUPSavesMoreThanItCosts(t *testing.T) {
	for name, table := range runSmall(t, cupScale) {
		const miss, gain = "miss cost over PCX's", "return on investment"
		slow, fast := table.Column("1 a second", gain), table.Column("10 a second", gain)
		if slices.Max(table.Column("1 a second", miss)) > 0.4 || slices.Max(table.Column("10 a second", miss)) > 0.1 ||
			slices.Min(fast) < 1.5 || fast[0] <= slow[0] || fast[1] <= slow[1] {
			t.Errorf("%s: %v", name, table.Rows)
		}
	}
}

func TestCUPUnderOtherWorkloads(t *testing.T) {
	tables := runSmall(t, cupWorkloads)
	const total = "total cost over PCX's"
	policies := tables["cup-policies"]
	for _, row := range policies.Rows[:4] {
		if policies.Column("second-chance", total)[0] >= policies.Column(row.Series, total)[0] {
			t.Errorf("at a low rate, second chance is no better than %s: %v", row.Series, policies.Rows)
		}
	}
	if costs := tables["cup-capacity"].Column("2.5 a second", total); costs[0] >= 1 || costs[0] <= costs[2] || costs[2] <= costs[4] {
		t.Errorf("the cost does not fall from below PCX's as capacity rises: %v", costs)
	}
	const gain = "return on investment"
	if steps := tables["cup-assumptions"]; steps.Column("+ 1 s a hop", gain)[1] < 2*steps.Column("ours", gain)[1] {
		t.Errorf("the paper's assumptions do not raise the return: %v", steps.Rows)
	}
	for _, row := range tables["cup-variants"].Rows {
		if miss := row.Values[1]; miss > 0.8 {
			t.Errorf("%s: CUP's misses cost %g of PCX's", row.Series, miss)
		}
	}
}
