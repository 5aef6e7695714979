package faults

import (
	"fmt"
	"slices"
	"time"

	"github.com/peercq/peercq/internal/cup"
	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/sim"
)

const (
	indexKeys, indexValues = 4, 3
	indexLease             = 8 * time.Second
)

// index checks that no cache is further behind than its lease, and that all of
// them agree with the acknowledged writes once the faults have ended.
type index struct {
	entries [indexKeys][indexValues]indexEntry
	// lastSplit is when the promises last did not hold.
	lastSplit time.Time
}

// indexEntry is a value that is present or absent.
type indexEntry struct {
	Register
	// lastPossible is when it may last have been in each state.
	lastPossible map[string]time.Time
}

func newIndex() Workload { return &index{} }

func (*index) Configure(p *sim.Peer, cfg *node.Config) {
	cfg.Index.Lease = indexLease
	cfg.Index.Policy = []cup.Policy{cup.SecondChance, cup.SecondChance, cup.Linear, cup.Logarithmic, cup.PCX}[p.Index%5]
	cfg.Index.Capacity = []float64{1000, 1000, 1, 0}[p.Index%4]
}

func (w *index) Step(r *Run) {
	p, k, v := r.Pick(), r.Rand().IntN(indexKeys), r.Rand().IntN(indexValues)
	if p == nil {
		return
	}
	if e := &w.entries[k][v]; r.Rand().IntN(2) == 0 && e.Idle(r) {
		w.note(r)
		if value := recordName(v); r.Rand().IntN(3) > 0 {
			p.Node.Index.Directory.Put("model", recordName(k), value, 24*time.Hour, w.write(r, p, k, v, value))
		} else {
			p.Node.Index.Directory.Remove("model", recordName(k), value, w.write(r, p, k, v, absent))
		}
	}
	for range 3 {
		w.read(r, r.Pick(), r.Rand().IntN(indexKeys))
	}
}

// write is Register.Write with a check at the moment of the acknowledgement. A
// read could excuse a missing write as a cache's delay, until repair hid it.
func (w *index) write(r *Run, p *sim.Peer, k, v int, state string) func(error) {
	began := r.Mark()
	written := w.entries[k][v].Write(r, p, state)
	return func(err error) {
		written(err)
		if err == nil && r.WholeSince(began) {
			w.checkOwner(r, k, v)
		}
	}
}

// checkOwner looks into the store of whoever would answer for an entry now.
func (w *index) checkOwner(r *Run, k, v int) {
	key := replica.Key{Position: cup.IndexKey(recordName(k)).Position, Space: replica.IndexSpaces, Name: recordName(v)}
	for _, p := range r.Live() {
		if !p.Node.Records.Current(key.Position) {
			continue
		}
		state := absent
		if _, ok := p.Node.Records.Get(key); ok {
			state = key.Name
		}
		name := fmt.Sprintf("at its owner %s, value %d of key %d", p.Address(), v, k)
		if err := w.entries[k][v].Check(name, state); err != nil {
			r.Failf("just after an acknowledged write: %w", err)
		}
	}
}

// note records what is possible now.
func (w *index) note(r *Run) {
	if !r.WholeSince(r.Mark()) {
		w.lastSplit = r.Now()
	}
	for k := range w.entries {
		for v := range w.entries[k] {
			e := &w.entries[k][v]
			if e.lastPossible == nil {
				e.lastPossible = map[string]time.Time{}
			}
			for _, state := range e.Possible() {
				e.lastPossible[state] = r.Now()
			}
		}
	}
}

func indexState(found cup.Result, v int) string {
	if slices.ContainsFunc(found.Entries, func(e cup.Entry) bool { return e.Value == recordName(v) }) {
		return recordName(v)
	}
	return absent
}

func (w *index) read(r *Run, p *sim.Peer, k int) {
	w.note(r)
	// What is possible is noted only at each step.
	oldest, began := r.Now().Add(-indexLease-2*stepTime), r.Mark()
	p.Node.Index.Get(cup.IndexKey(recordName(k)), func(found cup.Result, err error) {
		for v := range w.entries[k] {
			state := indexState(found, v)
			if err == nil && r.Accountable(began) && !slices.Contains(w.entries[k][v].Recent(r), state) {
				r.Failf("%s gave value %d of key %d as %q, which it has not been since the ring was calm", p.Address(), v, k, state)
			}
		}
		w.note(r)
		if err != nil || !r.WholeSince(began) || w.lastSplit.After(oldest) {
			return
		}
		for v := range w.entries[k] {
			if state := indexState(found, v); w.entries[k][v].lastPossible[state].Before(oldest) {
				r.Failf("%s gave value %d of key %d as %q, which it has not been for longer than the lease", p.Address(), v, k, state)
			}
		}
	})
}

func (w *index) Check(r *Run) error {
	r.RunFor(indexLease)
	for k := range w.entries {
		var first *cup.Result
		for _, p := range r.Live() {
			found, err := sim.Await(r.Cluster, func(done func(cup.Result, error)) { p.Node.Index.Get(cup.IndexKey(recordName(k)), done) })
			if err != nil {
				return err
			}
			if first == nil {
				first = &found
			}
			for v := range w.entries[k] {
				name := fmt.Sprintf("at %s, value %d of key %d", p.Address(), v, k)
				if err := w.entries[k][v].Check(name, indexState(found, v)); err != nil {
					return err
				}
				if indexState(found, v) != indexState(*first, v) {
					return fmt.Errorf("%s differs from another peer's", name)
				}
			}
		}
	}
	return nil
}
