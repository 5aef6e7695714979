package skipgossip

import (
	"cmp"
	"slices"
	"time"
	"unicode/utf8"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/inbox/notification"
	"github.com/peercq/peercq/internal/skipgossip/filter"
	"github.com/peercq/peercq/internal/skipgossip/match"
	"github.com/peercq/peercq/internal/wire/inboxpb"
	"github.com/peercq/peercq/internal/wire/skipgossippb"
)

const (
	// MaxID bounds an event's id in bytes.
	MaxID = 256

	// A publication outlasts a failure's detection and a takeover.
	publishBeats = 50
	// While records are lost it is bound to fail, and tries for this long.
	lostPublishBeats = 2
	// Matches go to the inboxes at most this many at a time.
	matchesPerAppend = 2048
	// Searches pause while this many matches are on their way.
	maxUndelivered = 8 * matchesPerAppend
)

var errOverloaded = status.Error(codes.Unavailable, "the peer has too many events under way; publish more slowly")

// Event is something that happened. A filter hears of one user's event with
// one ID once.
type Event struct {
	ID    string
	Attrs filter.Attrs
}

// Publish is PublishEach with only the first error.
func (s *Service) Publish(user string, events []Event, done func(error)) {
	s.PublishEach(user, events, func(errs []error) { done(cmp.Or(errs...)) })
}

// PublishEach matches events against all users' filters, and then gives each
// its result. No error means that every match is in its inbox. After an error
// some may be, and it is safe to publish the event again.
func (s *Service) PublishEach(user string, events []Event, done func([]error)) {
	errs := make([]error, len(events))
	finish := env.Gather(len(events)+1, func(error) { done(errs) })
	s.env.After(0, func() { finish(nil) })
	s.searches.tasks = slices.Grow(s.searches.tasks, len(events))
	deadline := s.env.Now().Add(s.beats(publishBeats))
	// A lost element may lie in any gap, so every event depends on every stretch.
	// It still goes to the filters that it can reach.
	lost := s.records.LostAnywhere()
	if lost != nil {
		deadline = s.env.Now().Add(s.beats(lostPublishBeats))
	}
	for i, published := range events {
		end := func(hops uint32, err error) {
			if status.Code(err) != codes.InvalidArgument {
				err = cmp.Or(s.records.LostAnywhere(), lost, err)
			}
			errs[i] = err
			if err != nil {
				s.Stats.EventsFailed++
			} else {
				s.Stats.EventsPublished++
				s.Stats.SearchHops.Observe(float64(hops))
			}
			finish(nil)
		}
		switch {
		case published.ID == "" || len(published.ID) > MaxID || !utf8.ValidString(published.ID) || len(published.Attrs) == 0:
			end(0, status.Errorf(codes.InvalidArgument, "an event needs attributes and an id of at most %d bytes", MaxID))
		case s.searches.open >= maxSearches:
			end(0, errOverloaded)
		default:
			s.startSearch(&search{event: &event{Event: published, publisher: user}, deadline: deadline, done: end}, headKey, match.End)
		}
	}
}

// event is an Event under way, with the forms of it that have been needed.
type event struct {
	Event
	publisher string
	wire      *skipgossippb.Event
	content   *inbox.Content
}

func (e *event) encoded() *skipgossippb.Event {
	if e.wire == nil {
		n := len(e.Attrs)
		e.wire = &skipgossippb.Event{Publisher: e.publisher, Id: e.ID, Names: make([]string, n), Values: make([]string, n), Numeric: make([]bool, n)}
		for i, attr := range e.Attrs {
			e.wire.Names[i], e.wire.Values[i], e.wire.Numeric[i] = attr.Name, attr.Value.Text(), attr.Value.IsNumber()
		}
	}
	return e.wire
}

func decodeEvent(wire *skipgossippb.Event) (*event, bool) {
	if len(wire.Values) != len(wire.Names) || len(wire.Numeric) != len(wire.Names) {
		return nil, false
	}
	attrs := make([]filter.Attr, len(wire.Names))
	for i, name := range wire.Names {
		attrs[i] = filter.Attr{Name: name, Value: filter.String(wire.Values[i])}
		if wire.Numeric[i] {
			var err error
			if attrs[i].Value, err = filter.Number(wire.Values[i]); err != nil {
				return nil, false
			}
		}
	}
	checked, err := filter.NewAttrs(attrs)
	if err != nil {
		return nil, false
	}
	return &event{Event: Event{wire.Id, checked}, publisher: wire.Publisher, wire: wire}, true
}

// notification is the match of the event with one subscription. Its id has the
// publisher in it, so that one user's event ids cannot suppress another's.
func (e *event) notification(name string, to *inboxpb.Destination, now time.Time) inbox.Item {
	if e.content == nil {
		e.content = inbox.NewEventContent(e.ID, now, len(e.Attrs), e.Attrs.Size())
		for _, attr := range e.Attrs {
			if attr.Name != filter.IDAttr || attr.Value.Text() != e.ID {
				e.content.AddField(attr.Name, attr.Value.Text())
			}
		}
	}
	return inbox.Item{To: to, Name: name, Content: e.content, ID: notification.ID(notification.KindEvent, to.User, name, e.publisher, e.ID)}
}

// matches is notifications that go to the inboxes together, each with the
// search that waits for it.
type matches struct {
	items    []inbox.Item
	searches []*search
}

func (s *Service) notify(r *search, sub *subscriber, now time.Time) {
	m := &s.searches.matches
	m.items, m.searches = append(m.items, r.event.notification(sub.name, sub.to, now)), append(m.searches, r)
	r.unfinished++
	s.Stats.Matches++
	s.Stats.MatchHops.Observe(float64(r.hops))
	if len(m.items) == matchesPerAppend {
		s.appendMatches()
	}
}

func (s *Service) appendMatches() {
	m := s.searches.matches
	if len(m.items) == 0 {
		return
	}
	s.searches.matches = matches{}
	s.searches.undelivered += len(m.items)
	s.inboxes.Append(m.items, func(err error) {
		s.searches.undelivered -= len(m.items)
		for _, r := range m.searches {
			s.finishPart(r, err)
		}
		s.searches.schedule()
	})
}
