package experiment

import "testing"

func TestPartitionsSpreadSkewedNames(t *testing.T) {
	table := runSmall(t, matrixRegistrations)["matrices-registrations"]
	// The first row of each series is without partitions.
	growing, stable := table.Column("growing", "share that succeed"), table.Column("stable", "share that succeed")
	variation := table.Column("stable", "variation of names held")
	if stable[0] > 0.85 || stable[1] < 0.95 || growing[1] >= stable[1] || variation[1] >= variation[0] {
		t.Fatal(table.Rows)
	}
}

func TestQueryOptimisationSavesMessages(t *testing.T) {
	tables := runSmall(t, matrixQueries)
	for _, column := range []string{"messages a query", "messages a registration"} {
		if costs := tables["matrices-costs"]; costs.Column("optimised", column)[0] >= costs.Column("random pair", column)[0] {
			t.Errorf("%s: %v", column, costs.Rows)
		}
	}
	if success := tables["matrices-queries"].Column("optimised", "share that succeed")[0]; success < 0.95 {
		t.Errorf("%g of optimised queries succeed", success)
	}
}
