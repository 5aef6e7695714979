package trie

import (
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/inbox/notification"
	"github.com/peercq/peercq/internal/wire/triepb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// outbox gathers the matches of several documents into one batch.
type outbox struct {
	items     []inbox.Item
	waiting   []func(error)
	flushSoon func()
}

// notify runs done once each record's inbox has the document.
func (s *Service) notify(doc *triepb.Publication, records []record, done func(error)) {
	if len(records) == 0 {
		done(nil)
		return
	}
	content := inbox.NewContent(&peercqv1.Notification{Kind: notification.KindDocument, ItemId: doc.Id, Fields: doc.Fields}, s.env.Now())
	for _, r := range records {
		var sub triepb.Subscription
		_ = proto.Unmarshal(r.value, &sub) // it was read when it came to be held
		// With the publisher in the id, no user can silence another's document
		// by using up its id.
		id := notification.ID(notification.KindDocument, sub.Destination.GetUser(), sub.Name, doc.User, doc.Id)
		s.outbox.items = append(s.outbox.items, inbox.Item{To: sub.Destination, ID: id, Name: sub.Name, Content: content})
	}
	s.Stats.Matches += uint64(len(records))
	s.outbox.waiting = append(s.outbox.waiting, done)
	s.outbox.flushSoon()
}

func (s *Service) flush() {
	items, waiting := s.outbox.items, s.outbox.waiting
	s.outbox.items, s.outbox.waiting = nil, nil
	s.parts.Inbox.Append(items, func(err error) {
		for _, done := range waiting {
			done(err)
		}
	})
}
