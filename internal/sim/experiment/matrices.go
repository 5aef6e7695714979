package experiment

import (
	"fmt"
	"time"
)

// reportRow adds a row and reports the table so far, as a row takes minutes.
func reportRow(lab *Lab, table *Table, series string, values ...float64) error {
	table.Add(series, values...)
	return lab.Report(table)
}

// matrixRegistrations is the paper's figure 10. Names are sent while the matrices
// grow, and some again afterwards.
func matrixRegistrations(lab *Lab) error {
	table := NewTable("matrices-registrations", "most partitions", "share that succeed", "variation of names held")
	rate, seconds := 5000, 12
	if lab.Small {
		rate, seconds = 200, 6
	}
	for _, run := range []struct{ maxPartitions, seconds int }{{200, seconds}, {1, 2}} {
		lab.Progress("%d names a second, at most %d partitions", rate, run.maxPartitions)
		t := newMatrixTrial(lab, matrixSetup{maxPartitions: run.maxPartitions})
		names := t.names(rate*run.seconds, time.Hour)
		for _, phase := range []string{"growing", "stable"} {
			tally := t.register(names, float64(rate))
			if err := t.finish(tally); err != nil {
				return err
			}
			if err := reportRow(lab, table, phase, float64(run.maxPartitions), tally.success(), t.variation()); err != nil {
				return err
			}
			names = names[:2*rate]
		}
	}
	return nil
}

// matrixSpread is the paper's figure 12.
func matrixSpread(lab *Lab) error {
	variation := NewTable("matrices-variation", "names a second", "variation of names held")
	spread := NewTable("matrices-spread", "names held, over the mean", "share of peers")
	rates := []float64{10_000, 2000}
	if lab.Small {
		rates = []float64{200, 40}
	}
	for _, rate := range rates {
		lab.Progress("%g names a second", rate)
		t, series := newMatrixTrial(lab, matrixSetup{}), fmt.Sprintf("%g a second", rate)
		if err := t.finish(t.register(t.names(int(10*rate), time.Hour), rate)); err != nil {
			return err
		}
		for load := 0.0; load <= 4; load += 0.25 {
			spread.Add(series, load, t.shareHolding(load))
		}
		if err := reportRow(lab, variation, "skewed", rate, t.variation()); err != nil {
			return err
		}
	}
	return lab.Report(spread, Plot{Name: spread.Name, Title: "How evenly peers hold skewed names", X: spread.Columns[0], Y: spread.Columns[1]})
}

var matrixSchemes = []struct {
	name   string
	random bool
}{{"optimised", false}, {"random pair", true}}

// briefTTL keeps results small. Only a matrix's size matters to a query's cost.
const briefTTL = time.Second

// matrixQueries is the last point of the paper's figure 11.
func matrixQueries(lab *Lab) error {
	_, _, scale := matrixScale(lab)
	// Rates are measured over a second, so a run must last longer than that.
	table, rate, seconds := NewTable("matrices-queries", "queries a second", "share that succeed"), 100_000.0, 2.0
	if lab.Small {
		rate, seconds = 500, 4
	}
	for _, scheme := range matrixSchemes {
		lab.Progress("%s, %g queries a second", scheme.name, rate)
		t := newMatrixTrial(lab, matrixSetup{randomPair: scheme.random})
		if err := t.finish(t.register(t.names(int(2000*scale*6), briefTTL), 2000*scale)); err != nil {
			return err
		}
		tally := t.locate(int(rate*seconds), rate)
		if err := t.finish(tally); err != nil {
			return err
		}
		if err := reportRow(lab, table, scheme.name, rate, tally.success()); err != nil {
			return err
		}
	}
	return nil
}

// matrixCosts is the paper's figures 15 and 16.
func matrixCosts(lab *Lab) error {
	_, _, scale := matrixScale(lab)
	table, seconds := NewTable("matrices-costs", "messages a registration", "messages a query", "ms a registration", "ms a query"), 16.6
	if lab.Small {
		seconds = 5
	}
	for _, scheme := range matrixSchemes {
		lab.Progress("%s, names and queries together", scheme.name)
		t := newMatrixTrial(lab, matrixSetup{randomPair: scheme.random, share: 0.5})
		names := t.register(t.names(int(1000*scale*seconds), briefTTL), 1000*scale)
		queries := t.locate(int(5000*scale*seconds), 5000*scale)
		if err := t.finish(names, queries); err != nil {
			return err
		}
		if err := reportRow(lab, table, scheme.name, names.perEach(), queries.perEach(), names.response(), queries.response()); err != nil {
			return err
		}
	}
	return nil
}
