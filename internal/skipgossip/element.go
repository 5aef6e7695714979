package skipgossip

import (
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/skipgossip/match"
	"github.com/peercq/peercq/internal/wire/skipgossippb"
)

const headKey = ""

var headPosition = positionOf(headKey)

func positionOf(key string) keyspace.ID { return keyspace.Hash("filter", key) }

// place is where a key stands when it is approached from the left: the circle
// closes with the head.
func place(key string) string {
	if key == headKey {
		return match.End
	}
	return key
}

type state uint8

const (
	pending state = iota // it has no link yet
	linked
	leaving
)

// element is one key that this peer hosts. What is stored of it changes only in
// subscriptionChanged and linkChanged, whoever wrote the record.
type element struct {
	// What a search reads comes first, to share a cache line. The gap reaches up
	// to end, which is the place of next.
	key, end    string
	subscribers []*subscriber
	// Until doubted, the gap may hide elements that are about to make
	// themselves known.
	doubted time.Time

	self     *ref
	position keyspace.ID

	state state
	// next, owed and proxied are its Link. Owed is forgotten once next has it.
	next, owed *ref
	proxied    bool
	// stored is false for a head that has never had a neighbour.
	stored bool
	// durable says that this peer has seen the link reach two disks. One that it
	// has inherited may be on its own alone, and is written again before another
	// element or peer is made to depend on it.
	durable bool
	// ticket is drawn anew with each state. A letter that changes the state must
	// quote it, which no duplicate from an earlier time can.
	ticket uint64

	// An element does one thing at a time: busy covers all of it, and writing
	// the part until its link is on two disks. A new turn cancels it.
	busy, writing bool
	turn          uint32
	due, putOff   bool
	errands       []errand
	confirms      []func(*receipt)

	links links
	// holeSince is zero unless next is missing.
	holeSince time.Time
	// lender is nil until an unwanted event falls into the gap.
	lender *lender
}

func (e *element) idle() bool { return len(e.subscribers) == 0 && e.key != headKey }

// interrupt abandons what the element was doing.
func (e *element) interrupt() {
	e.turn++
	e.busy, e.writing = false, false
}

// element finds or makes the element of a key that this peer owns.
func (s *Service) element(key string, position keyspace.ID) *element {
	e := s.elements[key]
	if e == nil {
		if s.elements == nil {
			s.elements = map[string]*element{}
		}
		e = &element{key: key, self: s.ownRef(key), position: position, ticket: s.env.Rand().Uint64()}
		s.elements[key] = e
	}
	return e
}

// ensureHead sets up the head if it is this peer's and has no record.
func (s *Service) ensureHead() {
	if s.elements[headKey] == nil && s.records.Current(headPosition) {
		head := s.element(headKey, headPosition)
		head.state, head.next, head.end = linked, head.self, match.End
		if s.list.Len() > 0 {
			// There was a head before, and all its copies are out of reach.
			head.doubted = s.env.Now().Add(s.beats(doubtBeats))
		}
		s.list.Put(headKey, head)
	}
}

func (s *Service) linkChanged(change replica.Change) {
	record := change.After
	if record == nil {
		record = change.Before
	}
	link := &skipgossippb.Link{}
	if err := proto.Unmarshal(record.Value, link); err != nil || len(link.Next) > 0 && string(link.Next) <= string(link.Key) {
		s.env.Log().Error("ignoring a malformed link of an event filter", "position", change.Key.Position)
		return
	}
	e := s.element(string(link.Key), change.Key.Position)
	if change.After == nil {
		if !change.Own {
			s.disown(e)
		}
		s.unlink(e)
		return
	}
	former := e.next
	if !change.Own && e.owed != nil {
		s.audit(e.owed) // the grant that would have led to it is abandoned
	}
	s.applyLink(e, link)
	if !change.Own {
		e.interrupt()
		s.inherit(e, former)
	}
}

func (s *Service) applyLink(e *element, link *skipgossippb.Link) {
	e.stored, e.durable, e.proxied, e.owed = true, false, link.Proxied, nil
	if link.Owed != nil {
		e.owed = s.refTo(string(link.Owed))
	}
	if e.next == nil || e.next.key != string(link.Next) {
		e.next = s.refTo(string(link.Next))
		e.end, e.holeSince = place(e.next.key), time.Time{}
	}
	if link.Leaving {
		s.enter(e, leaving)
	} else {
		s.enter(e, linked)
	}
	s.markNews(e, 0)
	s.audits.scheduleSweep()
	s.advanceSoon(e)
}

func (s *Service) enter(e *element, next state) {
	if e.state == next {
		return
	}
	e.state, e.ticket = next, s.env.Rand().Uint64()
	if next == linked {
		s.list.Put(e.key, e)
		return
	}
	s.list.Delete(e.key)
	e.self, e.links.refs, e.holeSince = s.ownRef(e.key), nil, time.Time{}
}

// unlink forgets an element's link, and the element if nothing else is left.
func (s *Service) unlink(e *element) {
	s.enter(e, pending)
	e.next, e.owed, e.stored, e.proxied, e.lender = nil, nil, false, false, nil
	s.dropIfEmpty(e)
	s.advanceSoon(e)
}

func (s *Service) dropIfEmpty(e *element) {
	if e.state != pending || len(e.subscribers) > 0 || e.busy && e.key != headKey || s.elements[e.key] != e {
		return
	}
	delete(s.elements, e.key)
	e.interrupt()
	s.passOnErrands(e)
	s.answerConfirms(e, &receipt{Outcome: busy})
}

// link is the element's record as it would be with another next.
func (e *element) link(next *ref) *skipgossippb.Link {
	return &skipgossippb.Link{Key: []byte(e.key), Next: []byte(next.key)}
}

// rewrite stores an element's link, or deletes it if that is nil, after taking
// back the proxy filters that rest on the old one. Then runs only if all went
// well. The element is busy meanwhile.
func (s *Service) rewrite(e *element, link *skipgossippb.Link, then func()) {
	e.busy, e.writing = true, true
	turn := e.turn
	s.recall(e.lender, func() {
		if e.turn == turn {
			s.commit(e, link, 0, then)
		}
	})
}

// commit insists, since a write that failed may still take effect.
func (s *Service) commit(e *element, link *skipgossippb.Link, failures int, then func()) {
	turn := e.turn
	finish := func(err error) {
		switch {
		case e.turn != turn:
		case err != nil && s.ring.Owns(e.position):
			s.env.After(s.pause(failures+1), func() {
				if e.turn == turn {
					s.commit(e, link, failures+1, then)
				}
			})
		default:
			e.busy, e.writing, e.durable = false, false, err == nil
			if err == nil && then != nil {
				then()
			}
			s.advanceSoon(e)
		}
	}
	if !s.records.Current(e.position) || e.turn != turn {
		finish(replica.ErrNotOwner)
		return
	}
	batch, key := s.records.Begin(), replica.Key{Position: e.position, Space: linkSpace}
	if link == nil {
		batch.Delete(key)
	} else {
		value, _ := proto.Marshal(link) // it has no strings to be invalid
		batch.Put(key, value, time.Time{})
	}
	batch.Commit(finish)
}
