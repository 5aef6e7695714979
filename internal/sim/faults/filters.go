package faults

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/skipgossip"
	"github.com/peercq/peercq/internal/skipgossip/filter"
	"github.com/peercq/peercq/internal/skipgossip/filtertest"
	"github.com/peercq/peercq/internal/skipgossip/match"
	"github.com/peercq/peercq/internal/wire/skipgossippb"
)

// eventFilters checks promise 3 on events against a brute-force scan, and that
// the skip list ends up whole and perfect.
type eventFilters struct {
	names [20]filterName
	// Both pools are small, so that elements are shared, leave and come back,
	// and the same unwanted events keep coming until proxy filters stop them.
	filters map[string]filtertest.Filter
	texts   []string
	events  []filtertest.Event

	published map[string]filtertest.Event
	promised  []sim.EventMatch
}

type filterName struct {
	Register
	// history is every filter that it has been given, and "" for each deletion.
	history []string
}

func (*eventFilters) Configure(_ *sim.Peer, cfg *node.Config) {
	// Holes are closed soon enough for it to happen during a partition.
	cfg.Filters.ProxyAfter, cfg.Filters.MendBeats = 2, 24
}

func (w *eventFilters) fillPools(r *Run) {
	w.filters, w.published = map[string]filtertest.Filter{}, map[string]filtertest.Event{}
	for range 6 {
		w.events = append(w.events, filtertest.NewEvent(r.Rand()))
	}
	for len(w.texts) < 30 {
		if f := filtertest.NewFilter(r.Rand()); slices.ContainsFunc(w.events, f.Matches) || r.Rand().IntN(20) == 0 {
			w.filters[f.String()], w.texts = f, append(w.texts, f.String())
		}
	}
}

func (w *eventFilters) Step(r *Run) {
	if w.filters == nil {
		w.fillPools(r)
	}
	w.publish(r, w.events[r.Rand().IntN(len(w.events))], nil)
	for range r.Rand().IntN(3) {
		w.change(r, r.Rand().IntN(len(w.names)))
	}
}

func (w *eventFilters) change(r *Run, i int) {
	name, p := &w.names[i], r.Pick()
	if p == nil || !name.Idle(r) {
		return
	}
	if r.Rand().IntN(4) == 0 {
		name.history = append(name.history, absent)
		p.Node.Filters.Unsubscribe(sim.FilterUser, recordName(i), name.Write(r, p, absent))
		return
	}
	text := w.texts[r.Rand().IntN(len(w.texts))]
	name.history = append(name.history, text)
	written := name.Write(r, p, text)
	p.SubscribeFilters(map[string]string{recordName(i): text}, func(err error) {
		written(err)
		// The promise holds from this very moment.
		if e := slices.IndexFunc(w.events, w.filters[text].Matches); e >= 0 && err == nil {
			w.publish(r, w.events[e], nil)
		}
	})
}

func (w *eventFilters) publish(r *Run, event filtertest.Event, done func(id string, err error)) {
	p := r.Pick()
	if p == nil {
		return
	}
	id, began := fmt.Sprintf("e%d", len(w.published)), r.Mark()
	w.published[id] = event
	// due has, for each name that certainly matches, how long its history is.
	var due [len(w.names)]int
	for i := range w.names {
		if possible := w.names[i].Possible(); len(possible) == 1 && possible[0] != absent && w.filters[possible[0]].Matches(event) {
			due[i] = len(w.names[i].history)
		}
	}
	p.Node.Filters.Publish(sim.FilterUser, []skipgossip.Event{{ID: id, Attrs: event.Attrs}}, func(err error) {
		r.Log().Debug("published", "id", id, "at", p.Address(), "error", err)
		for i, length := range due {
			counts := r.WholeSince(began) || r.Accountable(began) && len(w.names[i].Recent(r)) == 1
			if err == nil && counts && length > 0 && length == len(w.names[i].history) {
				w.promised = append(w.promised, sim.EventMatch{Event: id, Filter: recordName(i)})
			}
		}
		if done != nil {
			done(id, err)
		}
	})
}

func (w *eventFilters) Check(r *Run) error {
	final, err := w.finalFilters(r)
	if err != nil {
		return err
	}
	if err := r.Eventually(10*time.Minute, func() error { return cmp.Or(checkElements(r, final), r.CheckSkipList(2)) }); err != nil {
		return err
	}
	exact := map[string]bool{}
	for _, event := range append(w.events, filtertest.NewEvent(r.Rand()), filtertest.NewEvent(r.Rand())) {
		id, err := sim.Await(r.Cluster, func(done func(string, error)) { w.publish(r, event, done) })
		if err != nil {
			return fmt.Errorf("publish on a healed ring: %w", err)
		}
		exact[id] = true
		for i, text := range final {
			if text != absent && w.filters[text].Matches(event) {
				w.promised = append(w.promised, sim.EventMatch{Event: id, Filter: recordName(i)})
			}
		}
	}
	delivered, err := r.EventMatches()
	if err != nil {
		return err
	}
	for _, m := range w.promised {
		if !delivered[m] {
			return fmt.Errorf("%s was acknowledged, but its match with %s is in no inbox", m.Event, m.Filter)
		}
	}
	for id, event := range w.published {
		for i := range w.names {
			texts := w.names[i].history
			if exact[id] {
				texts = final[i : i+1]
			}
			matches := func(text string) bool { return text != absent && w.filters[text].Matches(event) }
			if delivered[sim.EventMatch{Event: id, Filter: recordName(i)}] && !slices.ContainsFunc(texts, matches) {
				return fmt.Errorf("%s was delivered to %s, which it does not match", id, recordName(i))
			}
		}
	}
	return nil
}

// finalFilters reads what each name has ended up as, and checks that it may have.
func (w *eventFilters) finalFilters(r *Run) ([]string, error) {
	// Calls that were under way when the ring healed must end first.
	r.RunFor(time.Minute)
	listed, err := sim.Await(r.Cluster, func(done func([]*skipgossippb.Subscription, error)) {
		r.Pick().Node.Filters.List(sim.FilterUser, "", 1000, func(subs []*skipgossippb.Subscription, _ string, err error) { done(subs, err) })
	})
	final := make([]string, len(w.names))
	for i := range w.names {
		if at := slices.IndexFunc(listed, func(sub *skipgossippb.Subscription) bool { return sub.Name == recordName(i) }); at >= 0 {
			final[i] = listed[at].Filter
		}
		err = cmp.Or(err, w.names[i].Check(recordName(i), final[i]))
	}
	return final, err
}

// checkElements passes when the list has the keys of these filters and no others.
func checkElements(r *Run, texts []string) error {
	var want, got []string
	for _, text := range texts {
		if parsed, err := filter.Parse(text); err == nil {
			want = append(want, match.Keys(parsed)...)
		}
	}
	slices.Sort(want)
	for _, e := range r.SkipList() {
		if e.Key != "" {
			got = append(got, e.Key)
		}
	}
	if want = slices.Compact(want); !slices.Equal(got, want) {
		return fmt.Errorf("the list has the elements %q, not %q", got, want)
	}
	return nil
}
