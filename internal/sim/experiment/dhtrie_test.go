package experiment

import "testing"

func TestDHTrieShowsThePapersTrends(t *testing.T) {
	if testing.Short() {
		t.Skip("takes seconds")
	}
	t.Parallel()
	lab := &Lab{Seed: 1, Small: true}
	if err := Named("dhtrie").Run(lab); err != nil {
		t.Fatal(err)
	}
	column := func(table, series, name string) []float64 { return lab.Tables["dhtrie-"+table].Column(series, name) }
	routed := func(table, series string) []float64 { return column(table, series, trieRouted) }
	below := func(claim string, a, b float64) {
		t.Helper()
		if a >= b {
			t.Errorf("%s: %v is not below %v", claim, a, b)
		}
	}

	below("recursion saves messages", routed("ring", "Re")[1], routed("ring", "It")[1])
	below("the cache halves the iterative method's", routed("ring", "ItC")[1], routed("ring", "It")[1]/2)
	below("the cache halves the recursive method's", routed("ring", "ReC")[1], routed("ring", "Re")[1]/2)
	for _, m := range trieMethods {
		below(m.name+" grows slowly with the ring", routed("ring", m.name)[1], 3*routed("ring", m.name)[0])
		below(m.name+" grows with the document", routed("length", m.name)[0], routed("length", m.name)[1])
	}
	for _, m := range trieCached {
		below(m.name+" gains from a larger cache", routed("cache", m.name)[1], routed("cache", m.name)[0])
		below(m.name+" gains from training", routed("training", m.name)[1], routed("training", m.name)[0])
	}
	below("splits relieve the busiest peers", column("load", "k = 7", trieFiltering)[2], 0.8*column("load", "k = 0", trieFiltering)[2])
	if with, without := column("splits", "k = 7", "notifications")[0], column("splits", "k = 0", "notifications")[0]; with != without || with == 0 {
		t.Errorf("%v notifications with splits, %v without", with, without)
	}
}
