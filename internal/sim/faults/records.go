package faults

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/records/catalog"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/sim"
)

// Spaces that no protocol uses.
const (
	plainSpace replica.Space = 0xf0 + iota
	derivedSpace
)

const absent = ""

// Register models one name that a client writes and deletes, one call at a
// time. It knows which values the name may still have.
type Register struct {
	possible []write
	busy     *sim.Peer
	busyNode *node.Node
	// recent is what Recent gives, as of the calm with the number recentAt.
	recent   []string
	recentAt int
}

type write struct {
	value        string
	began        Moment
	ended        *Moment // nil while under way
	acknowledged bool
}

// Idle reports whether the last call has ended, or died with its peer.
func (g *Register) Idle(r *Run) bool {
	if g.busy != nil && (!g.busy.Up() || g.busy.Node != g.busyNode) {
		g.end(r)
	}
	return g.busy == nil
}

func (g *Register) end(r *Run) {
	if last := len(g.possible) - 1; last >= 0 && g.possible[last].ended == nil {
		now := r.Mark()
		g.possible[last].ended = &now
	}
	g.busy = nil
}

// Write notes that a call at p sets the value, where the empty one is deletion.
// It returns the callback for that call.
func (g *Register) Write(r *Run, p *sim.Peer, value string) func(error) {
	if g.possible == nil {
		start := Moment{calms: -1}
		g.possible = []write{{value: absent, began: start, ended: &start}}
	}
	began := r.Mark()
	g.recent = append(g.Recent(r), value)
	r.Log().Debug("write", "peer", p.Address(), "value", value)
	g.possible, g.busy, g.busyNode = append(g.possible, write{value: value, began: began}), p, p.Node
	return func(err error) {
		g.end(r)
		g.Recent(r)
		r.Log().Debug("written", "peer", p.Address(), "value", value, "error", err)
		if err != nil {
			return // it may yet take effect
		}
		last := len(g.possible) - 1
		latest := g.possible[last]
		latest.acknowledged = true
		// With clocks that agree the later write wins. With others it does if it
		// can have seen the earlier one.
		g.possible = append(slices.DeleteFunc(g.possible[:last], func(w write) bool {
			return !r.Skewed || CalmBetween(*w.ended, began) && r.WholeSince(began) || w.acknowledged && r.WholeSince(w.began)
		}), latest)
	}
}

// Possible lists the values that the name may have.
func (g *Register) Possible() []string {
	if g.possible == nil {
		return []string{absent}
	}
	values := make([]string, len(g.possible))
	for i, w := range g.possible {
		values[i] = w.value
	}
	return values
}

// Recent lists the values that the name may have had since the last calm. A part of
// the ring may give any of them, but no other: see Run.Accountable.
func (g *Register) Recent(r *Run) []string {
	if g.recent == nil || g.recentAt != r.calms {
		g.recent = g.Possible()
		g.recentAt = r.calms
	}
	return slices.Clip(g.recent)
}

// Check fails if the name cannot have that value.
func (g *Register) Check(name, value string) error {
	if !slices.Contains(g.Possible(), value) {
		return fmt.Errorf("%s is %q, but should be one of %q", name, value, g.Possible())
	}
	return nil
}

// records checks promises 1 and 4 on plain records and on the catalogue: what
// was acknowledged stays, and what was deleted stays deleted.
type records struct {
	// The first half are plain records, the rest catalogue names.
	names  [24]Register
	writes int
}

var recordsScope = catalog.Scope{Kind: "sample", User: "model"}

func newRecords() Workload { return &records{} }

func (*records) Configure(*sim.Peer, *node.Config) {}

func recordName(i int) string { return fmt.Sprintf("name-%02d", i) }

func plainKey(i int) replica.Key {
	return replica.Key{Position: keyspace.Hash(recordName(i / 2)), Space: plainSpace, Name: recordName(i)}
}

// derivedKeys puts a value in one or two of a few places, so that successive
// values share some.
func derivedKeys(name, value string) (keys []replica.Key) {
	for bit, hash := range []uint64{keyspace.Hash(value).Hi % 3, 3 + keyspace.Hash(value).Lo%4} {
		if bit == 0 || hash < 5 {
			keys = append(keys, replica.Key{Position: keyspace.Hash(name, fmt.Sprint(hash)), Space: derivedSpace, Name: name})
		}
	}
	return keys
}

func (w *records) plain(i int) bool { return i < len(w.names)/2 }

func (w *records) Step(r *Run) {
	i, p := r.Rand().IntN(len(w.names)), r.Pick()
	g := &w.names[i]
	if p == nil || !g.Idle(r) {
		return
	}
	w.writes++
	name, value := recordName(i), fmt.Sprintf("v%d", w.writes)
	switch action := r.Rand().IntN(10); {
	case action < 3:
		began := r.Mark()
		g.busy, g.busyNode = p, p.Node
		w.read(p, i, func(value string, err error) {
			g.end(r)
			switch {
			case err != nil:
			case r.WholeSince(began) && g.Check(name, value) != nil:
				r.Failf("read at %s: %w", p.Address(), g.Check(name, value))
			case r.Accountable(began) && !slices.Contains(g.Recent(r), value):
				r.Failf("in a split ring, %s gave %s as %q, though it has only been %q", p.Address(), name, value, g.Recent(r))
			}
		})
	case action < 5 && w.plain(i):
		p.Node.Records.Delete(plainKey(i), g.Write(r, p, absent))
	case action < 5:
		p.Node.Catalog.Delete(recordsScope, name, "", g.Write(r, p, absent))
	case w.plain(i):
		p.Node.Records.Put(plainKey(i), []byte(value), time.Time{}, g.Write(r, p, value))
	default:
		entry, done := catalog.Entry{Name: name, Definition: []byte(value)}, g.Write(r, p, value)
		for _, key := range derivedKeys(name, value) {
			entry.Placements = append(entry.Placements, catalog.Placement{Key: key})
		}
		p.Node.Catalog.Put(recordsScope, entry, 0, done)
	}
}

func (w *records) read(p *sim.Peer, i int, done func(string, error)) {
	if w.plain(i) {
		p.Node.Records.Read(plainKey(i), func(record *replica.Record, err error) {
			if record == nil {
				done(absent, err)
				return
			}
			done(string(record.Value), nil)
		})
		return
	}
	p.Node.Catalog.Get(recordsScope, recordName(i), func(entry catalog.Entry, err error) {
		if status.Code(err) == codes.NotFound {
			err = nil
		}
		done(string(entry.Definition), err)
	})
}

func (w *records) Check(r *Run) error {
	if err := r.Eventually(2*time.Minute, r.CheckCopies); err != nil {
		return err
	}
	want := map[replica.Key]string{}
	for i := range w.names {
		value, err := sim.Await(r.Cluster, func(done func(string, error)) { w.read(r.Pick(), i, done) })
		if err = errors.Join(err, w.names[i].Check(recordName(i), value)); err != nil {
			return err
		}
		if !w.plain(i) && value != absent {
			for _, key := range derivedKeys(recordName(i), value) {
				want[key] = value
			}
		}
	}
	return r.Eventually(time.Minute, func() error { return checkDerived(r, want) })
}

// checkDerived passes when the derived records are exactly those wanted.
func checkDerived(r *Run, want map[replica.Key]string) (err error) {
	found := map[replica.Key]bool{}
	for _, p := range r.Live() {
		p.Records(func(record replica.Record, _ []byte) {
			if record.Key.Space == derivedSpace && !record.Deleted {
				if found[record.Key] = true; want[record.Key] != string(record.Value) {
					err = fmt.Errorf("%s has a derived record %q of %s, not %q", p.Address(), record.Value, record.Key.Name, want[record.Key])
				}
			}
		})
	}
	if err == nil && len(found) != len(want) {
		err = fmt.Errorf("%d of %d derived records exist", len(found), len(want))
	}
	return err
}
