package experiment

import (
	"cmp"
	"fmt"
	"math/bits"
	"slices"
	"time"
)

// gosskipSize is the paper's §4, or a small copy of it.
type gosskipSize struct{ filters, events, growFrom, joinsPerSecond int }

// gosskipPace is the time between events. Proxy filters depend on it.
const gosskipPace = 10 * time.Millisecond

func runGosSkip(lab *Lab) error {
	size := gosskipSize{1000, 2500, 300, 10}
	if lab.Small {
		size = gosskipSize{80, 400, 50, 1}
	}
	if err := gosskipSettled(lab, size); err != nil {
		return err
	}
	return gosskipGrowing(lab, size)
}

// gosskipSettled is the paper's Figures 3 and 4.
func gosskipSettled(lab *Lab, size gosskipSize) error {
	hops := NewTable("gosskip-hops", "hops", "events")
	noise := NewTable("gosskip-noise", "rank", "noise, % of events")
	summary := NewTable("gosskip-summary", "mean hops", "most hops", "messages an event", "mean noise %", "most noise %", "most noise on a machine %")
	add := func(series string, t *gosskipTrace) {
		mean, most := t.addHops(hops, series)
		percent, messages := 100/float64(size.events), 0
		byElement, byMachine := t.noise(false), t.noise(true)
		for i, count := range byElement {
			if messages += count; i < 10 || i%10 == 9 {
				noise.Add(series, float64(i+1), float64(count)*percent)
			}
		}
		summary.Add(series, mean, most, float64(len(t.visits))/float64(size.events),
			float64(messages)*percent/float64(size.filters), float64(byElement[0])*percent, float64(byMachine[0])*percent)
	}
	for _, run := range []struct {
		ownKey, all     string
		skewed, proxies bool
	}{
		{ownKey: "own key, uniform", all: "all, no proxies"},
		{ownKey: "own key, skewed", skewed: true},
		{all: "all, with proxies", proxies: true},
	} {
		lab.Progress("gosskip: %d filters, %d events (%s)", size.filters, size.events, cmp.Or(run.all, run.ownKey))
		ring := newGosskipRing(lab.Seed, size.filters, run.skewed, run.proxies)
		if err := ring.populate(size.filters); err != nil {
			return err
		}
		for i := range size.events {
			file := ring.files[ring.Rand().IntN(len(ring.files))]
			if i%2 == 1 {
				file = ring.newFile()
			}
			if err := ring.publish(file, gosskipPace); err != nil {
				return err
			}
		}
		if run.ownKey != "" {
			add(run.ownKey, &ring.ownKey)
		}
		if run.all != "" {
			add(run.all, &ring.all)
		}
	}
	return cmp.Or(
		lab.Report(summary),
		lab.Report(hops, Plot{Name: hops.Name, Title: "Hops until an event is delivered or dropped", X: "hops", Y: "events"}),
		lab.Report(noise, Plot{Name: noise.Name, Title: "Unwanted events at each element, busiest first", X: "rank", Y: "noise, % of events", LogX: true, LogY: true}),
	)
}

// gosskipGrowing is the paper's Figure 5: each new filter gets an event as soon
// as it has its level-0 links.
func gosskipGrowing(lab *Lab, size gosskipSize) error {
	hops := NewTable("gosskip-growth", "hops", "events")
	summary := NewTable("gosskip-growth-summary", "mean hops", "most hops", "% above ⌈log2 N⌉")
	series := fmt.Sprintf("%d new a second", size.joinsPerSecond)
	lab.Progress("gosskip: from %d filters to %d at %s", size.growFrom, size.filters, series)
	ring := newGosskipRing(lab.Seed, size.filters, false, false)
	if err := ring.populate(size.growFrom); err != nil {
		return err
	}
	for len(ring.files) < size.filters {
		next := ring.Now().Add(time.Second / time.Duration(size.joinsPerSecond))
		if err := ring.subscribe(1); err != nil {
			return err
		}
		if err := ring.publish(ring.files[len(ring.files)-1], next.Sub(ring.Now())); err != nil {
			return err
		}
	}
	mean, most := ring.ownKey.addHops(hops, series)
	above := slices.DeleteFunc(ring.ownKey.hops, func(n int) bool { return n <= bits.Len(uint(size.filters)) })
	summary.Add(series, mean, most, 100*float64(len(above))/float64(size.filters-size.growFrom))
	return cmp.Or(
		lab.Report(summary),
		lab.Report(hops, Plot{Name: hops.Name, Title: "Hops to a filter that has only level-0 links", X: "hops", Y: "events"}),
	)
}
