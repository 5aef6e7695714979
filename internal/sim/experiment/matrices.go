package experiment

import (
	"errors"
	"fmt"
	"time"
)

func init() {
	experiments["matrices"] = Experiment{"Load balancing matrices: registrations that succeed, and the spread of names", matrixRegistrations}
	experiments["matrices-queries"] = Experiment{"Load balancing matrices: queries that succeed, and messages for each operation", matrixQueries}
}

// matrixRegistrations is the paper's figures 10 and 12. The names are sent once
// while the matrices grow, and some again when they are stable.
func matrixRegistrations(lab *Lab) error {
	_, _, scale := matrixScale(lab)
	success := NewTable("matrices-registrations", "most partitions", "names a second", "share that succeed", "variation of names held")
	spread := NewTable("matrices-spread", "names held, over the mean", "share of peers")
	for _, run := range []struct {
		maxPartitions int
		rate, seconds float64
	}{{1, 5000, 2}, {200, 5000, 12}, {200, 2000, 10}, {200, 10_000, 10}} {
		if lab.Small {
			if run.rate != 5000 {
				continue
			}
			run.rate, run.seconds = 2000, min(run.seconds, 6)
		}
		rate := run.rate * scale
		lab.Progress("%g names a second, at most %d partitions", rate, run.maxPartitions)
		t := newMatrixTrial(lab, matrixSetup{maxPartitions: run.maxPartitions})
		names := t.names(int(rate*run.seconds), time.Hour)
		for _, phase := range []string{"growing", "stable"} {
			tally := t.register(names, rate)
			if err := t.finish(tally); err != nil {
				return err
			}
			success.Add(phase, float64(run.maxPartitions), rate, tally.success(), t.variation())
			names = names[:min(len(names), int(rate*3))]
		}
		series := fmt.Sprintf("%g/s, P up to %d", rate, run.maxPartitions)
		for load := 0.0; load <= 4; load += 0.25 {
			spread.Add(series, load, t.shareHolding(load))
		}
	}
	return errors.Join(lab.Report(success), lab.Report(spread, Plot{
		Name: spread.Name, Title: "How evenly peers hold skewed names", X: spread.Columns[0], Y: spread.Columns[1],
	}))
}

func matrixQueries(lab *Lab) error {
	if err := matrixQuerySuccess(lab); err != nil {
		return err
	}
	return matrixCosts(lab)
}

var matrixSchemes = []struct {
	name   string
	random bool
}{{"optimised", false}, {"random pair", true}}

// briefTTL keeps results small. Only a matrix's size matters to a query's cost.
const briefTTL = time.Second

// matrixQuerySuccess is the paper's figure 11.
func matrixQuerySuccess(lab *Lab) error {
	_, _, scale := matrixScale(lab)
	table, rates := NewTable("matrices-queries", "queries a second", "share that succeed"), []float64{5000, 100_000}
	if lab.Small {
		rates = rates[:1]
	}
	for _, scheme := range matrixSchemes {
		for _, rate := range rates {
			lab.Progress("%s, %g queries a second", scheme.name, rate*scale)
			t := newMatrixTrial(lab, matrixSetup{randomPair: scheme.random})
			if err := t.finish(t.register(t.names(int(2000*scale*6), briefTTL), 2000*scale)); err != nil {
				return err
			}
			// Rates are measured over a second, so a run must last longer than that.
			tally := t.locate(int(scale*max(2*rate, 20_000)), rate*scale)
			if err := t.finish(tally); err != nil {
				return err
			}
			table.Add(scheme.name, rate*scale, tally.success())
		}
	}
	return lab.Report(table)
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
		table.Add(scheme.name, names.perEach(), queries.perEach(), names.response(), queries.response())
	}
	return lab.Report(table)
}
