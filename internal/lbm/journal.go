package lbm

import (
	"slices"
	"strconv"

	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/lbm/attrs"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/lbmpb"
)

// maxQueuedNames bounds the names that a registrar has under way or waiting.
const maxQueuedNames = 1 << 16

// turns lets one batch at a time work on a name. Otherwise a name's third
// version could be acknowledged while its first is still being withdrawn.
type turns struct {
	last  map[string]*turn // the latest batch to want each name
	names int
}

type turn struct {
	awaited   int
	followers []*turn
	start     func()
}

// inTurn runs work once earlier batches have released these names, and this peer
// is current for their shard or cannot be.
func (s *Service) inTurn(shard keyspace.ID, names []*lbmpb.Name, work func(err error, release func())) {
	q, t := &s.registrar.turns, &turn{}
	if q.last == nil {
		q.last = map[string]*turn{}
	}
	q.names += len(names)
	for _, name := range names {
		if before := q.last[name.Name]; before != nil && before != t && !slices.Contains(before.followers, t) {
			before.followers, t.awaited = append(before.followers, t), t.awaited+1
		}
		q.last[name.Name] = t
	}
	release := func() {
		q.names -= len(names)
		for _, name := range names {
			if q.last[name.Name] == t {
				delete(q.last, name.Name)
			}
		}
		for _, next := range t.followers {
			if next.awaited--; next.awaited == 0 {
				s.env.After(0, next.start)
			}
		}
	}
	t.start = func() { s.records.WhenCurrent(shard, func(err error) { work(err, release) }) }
	if t.awaited == 0 {
		t.start()
	}
}

// openJournal makes the record of a batch's journal. Its names are reused, since
// each leaves a tombstone.
func (s *Service) openJournal(shard keyspace.ID, journal *lbmpb.Journal) replica.Record {
	for n := 0; ; n++ {
		key := replica.Key{Position: shard, Space: journalSpace, Name: strconv.Itoa(n)}
		if _, open := s.registrar.journals[key]; open {
			continue
		}
		if old := s.hidden(key); old.Deleted || old.Value == nil {
			s.records.Observe(old.Version.Generation)
			record := replica.Record{Key: key, Value: marshal(journal), Version: s.records.Stamp()}
			s.registrar.journals[key] = record.Version
			return record
		}
	}
}

// journalChanged takes up a journal that another registrar, or an earlier life
// of this one, has left unfinished.
func (s *Service) journalChanged(change replica.Change) {
	if change.After == nil || s.registrar.journals[change.Key] == change.After.Version {
		return
	}
	entry, journal := *change.After, &lbmpb.Journal{}
	if proto.Unmarshal(entry.Value, journal) != nil || !allWellFormed(journal.Names) {
		journal.Names = nil
	}
	s.registrar.init()
	s.registrar.journals[entry.Key] = entry.Version
	s.inTurn(entry.Key.Position, journal.Names, func(_ error, release func()) {
		s.workOff(entry, journal, func(Cost, error) { release() })
	})
}

// registrationChanged passes on a change that was made elsewhere, such as on the
// other side of a partition. If too many come at once, the holders' refresh does.
func (s *Service) registrationChanged(change replica.Change) {
	// A peer that finds registrations on its disk refills its cells unasked.
	s.wake()
	purged := change.After == nil && !change.Before.Visible(s.env.Now())
	if change.Moved || purged || change.Own || s.registrar.turns.names >= maxQueuedNames {
		return
	}
	name := &lbmpb.Name{Name: change.Key.Name}
	if change.Before != nil {
		name.Attrs = decodeRegistration(*change.Before).Attrs
	}
	s.registrar.init()
	s.inTurn(change.Key.Position, []*lbmpb.Name{name}, func(_ error, release func()) {
		s.deliveryOf(change.Key.Position, name).run(func(error) { release() })
	})
}

// deliveryOf takes names, each given with its earlier pairs, as they are stored now.
func (s *Service) deliveryOf(shard keyspace.ID, names ...*lbmpb.Name) *delivery {
	d := &delivery{s: s, shard: shard}
	for _, name := range names {
		d.add(s.registered(shard, name.Name), attrs.Set(name.Attrs))
	}
	return d
}

// workOff brings the matrices in line with the stored records of a journal's
// names, and then deletes it. It fails only when the shard changes hands.
func (s *Service) workOff(entry replica.Record, journal *lbmpb.Journal, done func(Cost, error)) {
	d := s.deliveryOf(entry.Key.Position, journal.Names...)
	d.run(func(err error) {
		if s.registrar.journals[entry.Key] == entry.Version {
			delete(s.registrar.journals, entry.Key)
		}
		if stored, ok := s.records.Get(entry.Key); ok && err == nil && stored.Version == entry.Version {
			batch := s.records.Begin()
			batch.Delete(entry.Key)
			// If this is lost, the next registrar only repeats the work.
			batch.Commit(func(error) {})
		}
		done(d.cost, err)
	})
}
