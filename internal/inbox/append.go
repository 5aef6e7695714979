package inbox

import (
	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/inbox/notification"
	"github.com/peercq/peercq/internal/inbox/target"
	"github.com/peercq/peercq/internal/wire/inboxpb"
)

const (
	// appendWindow bounds the inboxes that one Append writes to at once.
	appendWindow = 64
	// recordOverhead is generous for a record's key, version and small fields.
	recordOverhead = 160
)

// Append implements Appender. The owner's side of it is in store.go.
func (s *Service) Append(items []Item, done func(error)) {
	if len(items) == 0 {
		s.env.After(0, func() { done(nil) })
		return
	}
	groups := groupByInbox(items)
	env.Each(len(groups), appendWindow, func(i int, done func(error)) {
		to := groups[i][0].To
		s.appendInOrder(Position(to.GetUser(), to.GetInbox()), groups[i], done)
	}, done)
}

// groupByInbox keeps the order of the items within each group.
func groupByInbox(items []Item) [][]Item {
	type address struct{ user, inbox string }
	var groups [][]Item
	groupOf := map[address]int{}
	for _, item := range items {
		to := address{item.To.GetUser(), item.To.GetInbox()}
		group, ok := groupOf[to]
		if !ok {
			group = len(groups)
			groupOf[to] = group
			groups = append(groups, nil)
		}
		groups[group] = append(groups[group], item)
	}
	return groups
}

// appendInOrder sends one inbox's items to its owner, one request after another.
func (s *Service) appendInOrder(position keyspace.ID, items []Item, done func(error)) {
	rpc.Call(s.endpoint, rpc.Owner(position), newAppendRequest(items), func(resp *inboxpb.AppendResponse, err error) {
		taken := int(resp.GetTaken())
		switch {
		case err != nil:
			done(err)
		case taken >= len(items):
			done(nil)
		case taken == 0:
			done(s.endpoint.Malformed("an append took nothing"))
		default:
			s.appendInOrder(position, items[taken:], done)
		}
	})
}

// newAppendRequest takes as many of the first items as one commit can store. A
// content or a destination that several of them share is sent once.
func newAppendRequest(items []Item) *inboxpb.AppendRequest {
	first := items[0].To
	req := &inboxpb.AppendRequest{Inbox: &inboxpb.Destination{User: first.GetUser(), Inbox: first.GetInbox()}}
	contentNumbers := map[*Content]uint32{}
	destinationNumbers := map[*inboxpb.Destination]*uint32{}
	// One allocation holds all of the entries.
	entries := make([]inboxpb.AppendRequest_Entry, min(len(items), batchNotes))
	size := 0
	for i := 0; i < len(entries) && size < batchBytes; i++ {
		item := items[i]
		content, known := contentNumbers[item.Content]
		if !known {
			content = uint32(len(req.Contents))
			contentNumbers[item.Content] = content
			req.Contents = append(req.Contents, item.Content.encoded)
		}
		// A destination without targets says nothing that the request does not. A
		// muted one is left out too, since a released owner would send to its targets.
		destination, known := destinationNumbers[item.To]
		if !known && len(item.To.GetTargets()) > 0 && !item.To.Muted {
			destination = new(uint32(len(req.Destinations)))
			destinationNumbers[item.To] = destination
			req.Destinations = append(req.Destinations, item.To)
		}

		req.Matches = req.Matches || item.Content.Kind == notification.KindDocument || item.Content.Kind == notification.KindEvent
		entry := &entries[i]
		entry.Id = item.ID
		entry.Name = item.Name
		entry.Content = content
		entry.Destination = destination
		entry.Muted = item.To.GetMuted()
		req.Entries = append(req.Entries, entry)
		size += storedSize(item.Name, item.Content.encoded, item.To)
	}
	env.Assert(len(req.Entries) > 0, "every append request makes progress")
	return req
}

// deliverySize estimates the bytes that a delivery to a named target adds to a commit.
func deliverySize(d *inboxpb.Delivery) int {
	return recordOverhead + target.MaxNameLength + len(d.Name) + len(d.User) + len(d.Inbox)
}

// storedSize estimates the bytes that a note and its deliveries add to a commit.
func storedSize(name string, content []byte, to *inboxpb.Destination) int {
	size := recordOverhead + len(name) + len(content)
	for _, entry := range to.GetTargets() {
		size += recordOverhead + len(name) + len(entry) + len(to.WebhookSecret) + len(to.User) + len(to.Inbox)
	}
	return size
}
