package lbm

import (
	"slices"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/lbm/attrs"
	"github.com/peercq/peercq/internal/lbm/holding"
	"github.com/peercq/peercq/internal/lbm/matrix"
	"github.com/peercq/peercq/internal/wire/lbmpb"
)

const (
	// A parcel closes at this size, which leaves room for one more cell's names.
	parcelBytes = 1 << 20
	// A registrar forgets all layouts, or all passes, when it knows this many.
	maxRemembered = 1 << 16
)

// delivery takes a batch of names to a column of each of their matrices
// (section IV-B1), round after round until every cell has accepted them.
type delivery struct {
	s       *Service
	shard   keyspace.ID
	records []holding.Record
	errands []*errand
	byKey   map[attrs.Key]*errand
	rounds  int
	cost    Cost
}

// errand is the names that one matrix has yet to accept.
type errand struct {
	key   attrs.Key
	names []uint32 // positions in records
	// left collects a round's refused names. A name is sent to all rows again
	// even if only one refused, as the layout may have changed between them.
	left            []uint32
	routed, measure bool
}

// parcel is one Store, for one machine.
type parcel struct {
	// to is the machine's ID, or the position of the one cell that it is for.
	to    keyspace.ID
	dest  rpc.Dest
	store lbmpb.Store
	// slots gives each record's position in the store, plus one.
	slots []uint32
	bytes int
	// sources tells where each placement came from.
	sources []errandPart
}

type errandPart struct {
	*errand
	names []uint32
}

// add has a name sent to the matrices of its pairs, and of those that it had before.
func (d *delivery) add(record holding.Record, before attrs.Set) {
	keys := record.Attrs.Keys()
	if before != record.Attrs {
		keys = append(keys, before.Keys()...)
	}
	if d.byKey == nil {
		d.byKey = map[attrs.Key]*errand{}
	}
	n := uint32(len(d.records))
	d.records = append(d.records, record)
	for _, key := range keys {
		e := d.byKey[key]
		if e == nil {
			e = &errand{key: key}
			d.byKey[key], d.errands = e, append(d.errands, e)
		}
		if !slices.Contains(e.names, n) {
			e.names = append(e.names, n)
		}
	}
}

// resume reads the names anew before a round, since another registrar may have
// changed them while this one waited.
func (d *delivery) resume(done func(error)) {
	s := d.s
	s.records.WhenCurrent(d.shard, func(err error) {
		switch {
		case err == nil:
			for i, r := range d.records {
				d.records[i] = s.registered(d.shard, r.Name)
			}
			d.run(done)
		case s.ring.Owns(d.shard):
			s.env.After(s.env.Beat(), func() { d.resume(done) })
		default:
			done(err)
		}
	})
}

func (d *delivery) run(done func(error)) {
	s := d.s
	if !s.records.Current(d.shard) {
		d.resume(done)
		return
	}
	parcels := d.pack()
	finish := env.Gather(len(parcels), func(error) { d.review(done) })
	for _, p := range parcels {
		rpc.Call(s.endpoint, p.dest, &p.store, func(stored *lbmpb.Stored, err error) {
			d.note(p, stored, err)
			finish(nil)
		})
	}
}

// pack makes one parcel for each machine, where the view holds most of the ring
// and so knows the owners. Otherwise each cell's parcel finds its own way.
func (d *delivery) pack() []*parcel {
	s := d.s
	var parcels []*parcel
	open, direct := map[keyspace.ID]*parcel{}, 4*len(s.ring.Peers()) >= 3*s.machines()
	parcelFor := func(e *errand, position keyspace.ID) *parcel {
		id, dest := position, rpc.Owner(position)
		if direct && !e.routed {
			owner := s.ring.View().Owner(position)
			id, dest = owner.ID, rpc.To(owner)
		}
		if p := open[id]; p == nil || p.bytes >= parcelBytes {
			open[id] = &parcel{to: id, dest: dest, store: lbmpb.Store{Pass: s.registrar.passes[id], Repeat: d.rounds > 0}, slots: make([]uint32, len(d.records))}
			parcels = append(parcels, open[id])
		}
		return open[id]
	}
	for _, e := range d.errands {
		l := s.registrar.layoutOf(e.key)
		partitionOf := func(n uint32) int { return l.PartitionOf(d.records[n].Point) }
		slices.SortStableFunc(e.names, func(a, b uint32) int { return partitionOf(a) - partitionOf(b) })
		for names := e.names; len(names) > 0; {
			partition, end := partitionOf(names[0]), 1
			for end < len(names) && partitionOf(names[end]) == partition {
				end++
			}
			for row := range l.Replicas {
				a := address{e.key, matrix.Cell{Partition: partition, Replica: row}}
				d.place(parcelFor(e, a.position()), a.proto(l), errandPart{e, names[:end]})
			}
			names = names[end:]
		}
	}
	return parcels
}

func (d *delivery) place(p *parcel, cell *lbmpb.Cell, part errandPart) {
	placement := &lbmpb.Placement{Cell: cell, Names: make([]uint32, len(part.names))}
	for i, n := range part.names {
		if p.slots[n] == 0 {
			p.store.Names = append(p.store.Names, nameProto(d.records[n], d.s.env.Now()))
			p.slots[n] = uint32(len(p.store.Names))
			p.bytes += len(d.records[n].Attrs)
		}
		placement.Names[i] = p.slots[n] - 1
	}
	p.store.Placements, p.sources = append(p.store.Placements, placement), append(p.sources, part)
	p.bytes += len(cell.Pair) + 64
	d.cost.Messages += len(part.names)
}

func (d *delivery) note(p *parcel, stored *lbmpb.Stored, err error) {
	stray := func(r *lbmpb.Refusal) bool { return int(r.Placement) >= len(p.sources) }
	if pass := stored.GetPass(); pass != 0 {
		d.s.registrar.keepPass(p.to, pass)
	}
	if err != nil || stored.Pass != 0 || slices.ContainsFunc(stored.Refusals, stray) {
		for _, part := range p.sources {
			part.left = append(part.left, part.names...)
		}
		return
	}
	if stored.Overloaded {
		d.cost.Overloaded++
	}
	for _, refusal := range stored.Refusals {
		part := p.sources[refusal.Placement]
		part.left = append(part.left, part.names...)
		switch refusal.Reason {
		case lbmpb.Reason_REASON_ELSEWHERE:
			part.routed = true
		case lbmpb.Reason_REASON_RESIZED:
			d.s.registrar.learn(part.key, layoutFrom(refusal.Layout))
		case lbmpb.Reason_REASON_UNKNOWN:
			part.measure = true
		default:
			d.cost.Refused++
		}
	}
}

// review ends a round, and begins another for whatever was refused.
func (d *delivery) review(done func(error)) {
	s := d.s
	d.errands = slices.DeleteFunc(d.errands, func(e *errand) bool {
		slices.Sort(e.left)
		e.names, e.left = slices.Compact(e.left), nil
		return len(e.names) == 0
	})
	if len(d.errands) == 0 {
		done(nil)
		return
	}
	s.Stats.Retries++
	d.rounds++
	again := env.Gather(len(d.errands), func(error) { s.env.After(s.pause(d.rounds), func() { d.resume(done) }) })
	for _, e := range d.errands {
		if !e.measure {
			again(nil)
			continue
		}
		e.measure = false
		s.askHead(e.key, s.beats(sizeBeats), func(l layout, err error) {
			if err == nil {
				s.registrar.learn(e.key, l)
			}
			again(nil)
		})
	}
}

func (r *registrar) layoutOf(key attrs.Key) layout {
	if l, ok := r.layouts[key]; ok {
		return l
	}
	return single
}

func (r *registrar) learn(key attrs.Key, l layout) {
	if len(r.layouts) >= maxRemembered {
		clear(r.layouts)
	}
	if l == single || l.none() {
		delete(r.layouts, key)
	} else {
		r.layouts[key] = l
	}
}

func (r *registrar) keepPass(from keyspace.ID, pass uint64) {
	if len(r.passes) >= maxRemembered {
		clear(r.passes)
	}
	r.passes[from] = pass
}
