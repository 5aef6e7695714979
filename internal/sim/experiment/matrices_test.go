package experiment

import "testing"

func TestPartitionsLetSkewedNamesRegister(t *testing.T) {
	table := runSmall(t, matrixRegistrations)["matrices-registrations"]
	with, without := table.Column("P ≤ 200", "share that succeed"), table.Column("P ≤ 1", "share that succeed")
	if stable := with[len(with)-1]; stable < 0.95 || without[len(without)-1] > 0.85 || with[0] >= stable {
		t.Fatal(table.Rows)
	}
}

func TestMoreLoadIsSpreadMoreEvenly(t *testing.T) {
	variation := runSmall(t, matrixSpread)["matrices-variation"].Column("skewed", "variation of names held")
	if low, high := variation[0], variation[1]; high > 0.8*low {
		t.Fatal(variation)
	}
}

func TestQueryOptimisationAvoidsOverload(t *testing.T) {
	table := runSmall(t, matrixQueries)["matrices-queries"]
	if ours := table.Column("optimised", "share that succeed")[0]; ours < 0.95 || ours <= table.Column("random pair", "share that succeed")[0] {
		t.Fatal(table.Rows)
	}
}

func TestQueryOptimisationSavesMessages(t *testing.T) {
	costs := runSmall(t, matrixCosts)["matrices-costs"]
	for _, column := range []string{"messages a query", "messages a registration"} {
		if costs.Column("optimised", column)[0] >= costs.Column("random pair", column)[0] {
			t.Errorf("%s: %v", column, costs.Rows)
		}
	}
}
