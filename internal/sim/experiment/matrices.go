package experiment

import (
	"fmt"
	"time"

	"github.com/peercq/peercq/internal/lbm"
)

// reportRow adds a row and reports the table so far, as a row can take a minute.
func reportRow(lab *Lab, table *Table, plot Plot, series string, values ...float64) error {
	table.Add(series, values...)
	return lab.Report(table, plot)
}

// matrixRegistrations is the paper's figure 10, followed through time. Its initial
// and stable runs each register all names, which takes 20 s.
func matrixRegistrations(lab *Lab) error {
	table := NewTable("matrices-registrations", "seconds", "share that succeed", "share that met a change", "share that met overload")
	plot := Plot{Name: table.Name, Title: "Registrations that succeed while matrices grow", X: "seconds", Y: "share that succeed"}
	type run struct{ maxPartitions, seconds int }
	rate, runs := 5000.0, []run{{200, 40}, {1, 4}}
	if lab.Small {
		rate, runs = 200, []run{{200, 8}, {1, 4}}
	}
	for _, run := range runs {
		lab.Progress("%g names a second, at most %d partitions", rate, run.maxPartitions)
		t := newMatrixTrial(lab, matrixSetup{maxPartitions: run.maxPartitions})
		for _, period := range t.register(rate, run.seconds, time.Hour).periods {
			if err := t.finish(period); err != nil {
				return err
			}
			if err := reportRow(lab, table, plot, fmt.Sprint("P ≤ ", run.maxPartitions),
				period.until.Seconds(), period.each(period.smooth), period.each(period.refused), period.each(period.overloaded)); err != nil {
				return err
			}
		}
	}
	return nil
}

// matrixSpread is the paper's figure 12. The rate rises in steps on one ring, as a
// sudden load would spend most of the run on repeating refused names.
func matrixSpread(lab *Lab) error {
	variation := NewTable("matrices-variation", "names a second", "variation of names held", "share of peers with none", "variation of arcs owned", "cells")
	spread := NewTable("matrices-spread", "names held, over the mean", "share of peers")
	rates, seconds := []float64{2000, 10_000}, 7
	if lab.Small {
		rates = []float64{40, 200}
	}
	t, step := newMatrixTrial(lab, matrixSetup{}), rates[0]/8
	for _, rate := range rates {
		lab.Progress("rising to %g names a second", rate)
		var loads []*matrixTally
		for ; step < 0.75*rate; step *= 2 {
			loads = append(loads, t.register(step, 2, time.Hour).all)
			t.RunFor(2 * time.Second)
		}
		if err := t.finish(append(loads, t.register(rate, seconds, time.Hour).all)...); err != nil {
			return err
		}
		step = 2 * rate
		sizes, err := t.sizes()
		if err != nil {
			return err
		}
		held := t.ofPeers(heldBy)
		for load := 0.0; load <= 4; load += 0.25 {
			spread.Add(fmt.Sprintf("%g a second", rate), load, shareUpTo(held, load))
		}
		variation.Add("skewed", rate, variationOf(held), shareUpTo(held, 0), variationOf(t.ofPeers(arcsOf)), float64(sizes.cells))
		if err := lab.Report(variation); err != nil {
			return err
		}
	}
	return lab.Report(spread, Plot{Name: spread.Name, Title: "Peers that hold at most so many names", X: spread.Columns[0], Y: spread.Columns[1]})
}

var matrixSchemes = []struct {
	name   string
	random bool
}{{"optimised", false}, {"random pair", true}}

// briefTTL keeps results small. Only a matrix's size matters to a query's cost.
const briefTTL = time.Second

// matrixQueries is the paper's figure 11. Each scheme has one ring, on which the
// rate rises in steps.
func matrixQueries(lab *Lab) error {
	_, _, scale := matrixScale(lab)
	table := NewTable("matrices-queries", "queries a second", "share that succeed", "share that met a change", "share that met overload", "most replicas")
	plot := Plot{Name: table.Name, Title: "Queries that succeed", X: table.Columns[0], Y: table.Columns[1], LogX: true}
	for _, scheme := range matrixSchemes {
		rates, growth, seconds := []float64{1000, 5000, 20_000, 100_000}, 8, 2
		if lab.Small {
			rates, growth, seconds = []float64{500}, 6, 4
		} else if scheme.random {
			// The last step would be some ten million messages.
			rates = rates[:3]
		}
		lab.Progress("%s, registering names", scheme.name)
		t := newMatrixTrial(lab, matrixSetup{randomPair: scheme.random})
		if err := t.finish(t.register(2000*scale, growth, briefTTL).all); err != nil {
			return err
		}
		for _, rate := range rates {
			lab.Progress("%s, %g queries a second", scheme.name, rate)
			all := t.locate(rate, seconds).all
			if err := t.finish(all); err != nil {
				return err
			}
			sizes, err := t.sizes()
			if err != nil {
				return err
			}
			if err := reportRow(lab, table, plot, scheme.name,
				rate, all.each(all.smooth), all.each(all.refused), all.each(all.overloaded), float64(sizes.largest.Replicas)); err != nil {
				return err
			}
		}
	}
	return nil
}

// matrixCosts is the paper's figures 14 to 16. Its run begins with 1 × 1 matrices;
// a second one follows here, on the matrices that the first has grown.
func matrixCosts(lab *Lab) error {
	_, _, scale := matrixScale(lab)
	table := NewTable("matrices-costs", "run", "messages a registration", "accepted a registration", "messages a query", "accepted a query",
		"ms a registration", "ms a query", "share of matrices 1 × 1", "most partitions", "most replicas")
	runs := []int{17, 3}
	if lab.Small {
		runs = []int{4, 1}
	}
	for _, scheme := range matrixSchemes {
		t := newMatrixTrial(lab, matrixSetup{randomPair: scheme.random, share: 0.5})
		for i, seconds := range runs {
			lab.Progress("%s, names and queries together, run %d", scheme.name, i+1)
			before := t.accepted()
			names, queries := t.register(1000*scale, seconds, briefTTL).all, t.locate(5000*scale, seconds).all
			if err := t.finish(names, queries); err != nil {
				return err
			}
			after := t.accepted()
			sizes, err := t.sizes()
			if err != nil {
				return err
			}
			table.Add(scheme.name, float64(i+1),
				names.each(names.messages), names.each(int(after.Stored-before.Stored)),
				queries.each(queries.messages), queries.each(int(after.Queried-before.Queried)),
				names.response(), queries.response(),
				float64(sizes.single)/matrixPairs, float64(sizes.largest.Partitions), float64(sizes.largest.Replicas))
			if err := lab.Report(table); err != nil {
				return err
			}
		}
	}
	return nil
}

// accepted counts the requests that cells have served, rather than redirected or refused.
func (t *matrixTrial) accepted() (sum lbm.Stats) {
	for _, p := range t.Peers {
		sum.Stored += p.Node.Content.Stats.Stored
		sum.Queried += p.Node.Content.Stats.Queried
	}
	return sum
}
