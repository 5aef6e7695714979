package experiment

import (
	"errors"
	"fmt"

	"github.com/peercq/peercq/internal/cup"
)

var cupColumns = []string{"queries a second", "miss cost over PCX's", "PCX latency", "CUP latency", "return on investment"}

// compare runs a trial under second chance and under PCX, and gives cupColumns.
func (t cupTrial) compare() ([]float64, error) {
	t.policy = cup.PCX
	pcx, pcxErr := t.run()
	t.policy = cup.SecondChance
	ours, err := t.run()
	return []float64{t.rate, ours.miss / pcx.miss, pcx.latency(), ours.latency(), (pcx.miss - ours.miss) / ours.overhead}, errors.Join(pcxErr, err)
}

// cupScale is the paper's tables II to V.
func cupScale(lab *Lab) error {
	sizes, rates := []int{128, 1024, 4096, 16384}, []float64{1, 10, 100, 1000}
	if lab.Small {
		sizes, rates = []int{64, 256}, []float64{1, 10}
	}
	for _, overlayOf := range []func(int) cupOverlay{
		func(n int) cupOverlay { return cupGrid(n, 2) },
		func(n int) cupOverlay { return cupRing(n, lab.Seed) },
	} {
		table := NewTable("", append([]string{"peers"}, cupColumns...)...)
		var overlay cupOverlay
		for _, n := range sizes {
			overlay = overlayOf(n)
			for _, rate := range rates {
				lab.Progress("%s of %d peers, %g queries a second", overlay.name, n, rate)
				row, err := cupTrial{seed: lab.Seed, overlay: overlay, rate: rate}.compare()
				if err != nil {
					return err
				}
				table.Add(fmt.Sprintf("%g a second", rate), append([]float64{float64(n)}, row...)...)
			}
		}
		table.Name = "cup-" + overlay.name
		plot := Plot{Name: table.Name, Title: "CUP's return on investment on the " + overlay.name, X: "peers", Y: "return on investment", LogX: true, LogY: true}
		if err := lab.Report(table, plot); err != nil {
			return err
		}
	}
	return nil
}

func cupWorkloads(lab *Lab) error {
	base, rates := cupTrial{seed: lab.Seed, overlay: cupGrid(1024, 2)}, []float64{1, 10, 100, 1000}
	if lab.Small {
		base.overlay, rates = cupGrid(128, 2), []float64{0.25, 2.5}
	}
	for _, part := range []func(*Lab, cupTrial, []float64) error{cupAssumptions, cupPolicies, cupCapacity, cupVariants} {
		if err := part(lab, base, rates); err != nil {
			return err
		}
	}
	return nil
}

// cupSeries is a trial to compare at several rates.
type cupSeries struct {
	name  string
	trial cupTrial
	rates []float64
}

func compareAll(lab *Lab, table *Table, list []cupSeries, plots ...Plot) error {
	for _, series := range list {
		for _, series.trial.rate = range series.rates {
			lab.Progress("%s, %g queries a second", series.name, series.trial.rate)
			row, err := series.trial.compare()
			if err != nil {
				return err
			}
			table.Add(series.name, row...)
		}
	}
	return lab.Report(table, plots...)
}

// cupAssumptions goes from our figures to the paper's, one assumption at a time.
func cupAssumptions(lab *Lab, ours cupTrial, rates []float64) error {
	oneClock, everyPeer := ours, ours
	oneClock.oneClock, everyPeer.oneClock, everyPeer.everyPeer = true, true, true
	table := NewTable("cup-assumptions", cupColumns...)
	return compareAll(lab, table, []cupSeries{
		{"ours", ours, rates},
		{"+ one clock", oneClock, rates},
		{"+ every peer's miss", everyPeer, rates},
		{"+ 1 s a hop", ours.asPublished(), rates},
	}, Plot{Name: table.Name, Title: "CUP's return under the paper's likely assumptions", X: "queries a second", Y: "return on investment", LogX: true, LogY: true})
}

// cupPolicies is the paper's table I.
func cupPolicies(lab *Lab, ours cupTrial, rates []float64) error {
	table := NewTable("cup-policies", "queries a second", "total cost over PCX's", "the same, as published")
	policies := []struct {
		policy cup.Policy
		alpha  float64
	}{{cup.PCX, 0}, {cup.Linear, 0.1}, {cup.Linear, 0.01}, {cup.Logarithmic, 0.25}, {cup.SecondChance, 0}}
	for _, ours.rate = range rates {
		lab.Progress("policies, %g queries a second", ours.rate)
		var pcx, pcxPublished cupCost
		for _, p := range policies {
			ours.policy, ours.alpha = p.policy, p.alpha
			cost, err := ours.run()
			published, publishedErr := ours.asPublished().run()
			if err = errors.Join(err, publishedErr); err != nil {
				return err
			}
			name := string(p.policy)
			if p.alpha > 0 {
				name = fmt.Sprint(name, " ", p.alpha)
			} else if p.policy == cup.PCX {
				pcx, pcxPublished = cost, published
			}
			table.Add(name, ours.rate, cost.total()/pcx.total(), published.total()/pcxPublished.total())
		}
	}
	return lab.Report(table)
}

// cupCapacity is the paper's figure 5. A slow peer's capacity is a share of the
// rate at which it pushes when nothing holds it back.
func cupCapacity(lab *Lab, t cupTrial, rates []float64) error {
	table := NewTable("cup-capacity", "capacity of the slow fifth", "total cost over PCX's")
	t = t.asPublished()
	for _, t.rate = range rates {
		lab.Progress("reduced capacity, %g queries a second", t.rate)
		t.policy, t.reduced = cup.PCX, nil
		pcx, pcxErr := t.run()
		t.policy = cup.SecondChance
		full, err := t.run()
		if err = errors.Join(pcxErr, err); err != nil {
			return err
		}
		series := fmt.Sprintf("%g a second", t.rate)
		for _, share := range []float64{0, 0.25, 0.5, 0.75} {
			t.reduced = make([]float64, len(full.pushed))
			for i, pushed := range full.pushed {
				t.reduced[i] = share * float64(pushed) / cupDuration.Seconds()
			}
			cost, err := t.run()
			if err != nil {
				return err
			}
			table.Add(series, share, cost.total()/pcx.total())
		}
		table.Add(series, 1, full.total()/pcx.total())
	}
	return lab.Report(table, Plot{Name: table.Name, Title: "CUP with a fifth of the peers slowed", X: table.Columns[0], Y: table.Columns[1]})
}

// cupVariants is the paper's tables II to VIII and XII.
func cupVariants(lab *Lab, base cupTrial, rates []float64) error {
	low, peers := rates[:2], len(base.overlay.peers)
	if lab.Small {
		rates, low = rates[1:], []float64{1}
	}
	vary := func(change func(*cupTrial)) cupTrial {
		t := base.asPublished()
		change(&t)
		return t
	}
	return compareAll(lab, NewTable("cup-variants", cupColumns...), []cupSeries{
		{"Pareto 1.25", vary(func(t *cupTrial) { t.pareto = 1.25 }), rates},
		{"Pareto 1.1", vary(func(t *cupTrial) { t.pareto = 1.1 }), rates},
		{"5 dimensions", vary(func(t *cupTrial) { t.overlay = cupGrid(peers, 5) }), rates},
		{fmt.Sprint(peers/8, " peers"), vary(func(t *cupTrial) { t.overlay = cupGrid(peers/8, 2) }), rates},
		{fmt.Sprint(peers*2, " peers"), vary(func(t *cupTrial) { t.overlay = cupGrid(peers*2, 2) }), rates},
		{"Zipf keys, Pareto 1.25", vary(func(t *cupTrial) { t.zipf, t.pareto = 1.2, 1.25 }), low},
	})
}
