package inbox

import (
	"cmp"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/inbox/target"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/inboxpb"
)

const (
	// appendWindow bounds the inboxes that one Append writes to at once.
	appendWindow = 64
	// recordOverhead is generous for a record's key, version and small fields.
	recordOverhead = 160
)

// Append implements Appender.
func (s *Service) Append(items []Item, done func(error)) {
	if len(items) == 0 {
		s.env.After(0, func() { done(nil) })
		return
	}
	type address struct{ user, inbox string }
	var groups [][]Item
	groupOf := map[address]int{}
	for _, item := range items {
		to := address{item.To.GetUser(), item.To.GetInbox()}
		group, ok := groupOf[to]
		if !ok {
			group, groups = len(groups), append(groups, nil)
			groupOf[to] = group
		}
		groups[group] = append(groups[group], item)
	}
	env.Each(len(groups), appendWindow, func(i int, done func(error)) {
		to := groups[i][0].To
		s.appendInOrder(Position(to.GetUser(), to.GetInbox()), groups[i], done)
	}, done)
}

func (s *Service) appendInOrder(at keyspace.ID, items []Item, done func(error)) {
	rpc.Call(s.endpoint, rpc.Owner(at), pack(items), func(resp *inboxpb.AppendResponse, err error) {
		switch taken := int(resp.GetTaken()); {
		case err != nil || taken >= len(items):
			done(err)
		case taken == 0:
			done(s.endpoint.Malformed("an append took nothing"))
		default:
			s.appendInOrder(at, items[taken:], done)
		}
	})
}

// pack takes as many of the first items as one commit can store.
func pack(items []Item) *inboxpb.AppendRequest {
	req := new(inboxpb.AppendRequest)
	contentIndex := map[*Content]uint32{}
	destinationIndex := map[*inboxpb.Destination]*uint32{}
	entries := make([]inboxpb.AppendRequest_Entry, min(len(items), batchNotes))
	for i, size := 0, 0; i < len(entries) && size < batchBytes; i++ {
		item, entry := items[i], &entries[i]
		var known bool
		entry.Id, entry.Name = item.ID, item.Name
		if entry.Content, known = contentIndex[item.Content]; !known {
			entry.Content = uint32(len(req.Contents))
			contentIndex[item.Content] = entry.Content
			req.Contents = append(req.Contents, item.Content.encoded)
		}
		if entry.Destination, known = destinationIndex[item.To]; !known && len(item.To.GetTargets()) > 0 {
			entry.Destination = new(uint32(len(req.Destinations)))
			destinationIndex[item.To] = entry.Destination
			req.Destinations = append(req.Destinations, item.To)
		}
		req.Entries = append(req.Entries, entry)
		size += storedSize(item.Name, req.Contents[entry.Content], item.To)
	}
	return req
}

func storedSize(name string, content []byte, to *inboxpb.Destination) int {
	size := recordOverhead + len(name) + len(content)
	for _, target := range to.GetTargets() {
		size += recordOverhead + len(name) + len(target) + len(to.WebhookSecret) + len(to.User) + len(to.Inbox)
	}
	return size
}

func destinationOf(req *inboxpb.AppendRequest, entry *inboxpb.AppendRequest_Entry) *inboxpb.Destination {
	if entry.Destination == nil {
		return nil
	}
	return req.Destinations[*entry.Destination]
}

func (s *Service) checkAppend(req *inboxpb.AppendRequest) error {
	for _, entry := range req.Entries {
		switch {
		case !IsID(entry.Id):
			return status.Errorf(codes.InvalidArgument, "%.40q is not a notification's id", entry.Id)
		case int(entry.Content) >= len(req.Contents) || entry.Destination != nil && int(*entry.Destination) >= len(req.Destinations):
			return s.endpoint.Malformed("an index is out of range")
		case len(req.Contents[entry.Content]) > MaxContent || len(destinationOf(req, entry).GetTargets()) > target.MaxTargets:
			return s.endpoint.Malformed("a notification is too large")
		}
	}
	return nil
}

func (s *Service) serveAppend(from rpc.Caller, req *inboxpb.AppendRequest, reply func(*inboxpb.AppendResponse, error)) {
	if err := s.checkAppend(req); err != nil {
		reply(nil, err)
		return
	}
	b, tx, resp, size := s.box(from.Key), s.records.Begin(), new(inboxpb.AppendResponse), 0
	var repeated uint32
	// Arrivals rise even if this clock is behind the last owner's.
	note := &inboxpb.Note{Arrival: max(s.env.Now().UnixMicro(), b.lastArrival+1, b.lastAdded+1), Series: b.series}
	for _, entry := range req.Entries {
		if size >= batchBytes {
			break
		}
		resp.Taken++
		id, _ := parseID(entry.Id)
		to := destinationOf(req, entry)
		note.Name, note.Content, note.Targets = entry.Name, req.Contents[entry.Content], uint32(len(to.GetTargets()))
		note.Interval = note.Arrival - cmp.Or(b.lastAdded, note.Arrival-1)
		if !tx.Insert(replica.Key{Position: b.at, Space: noteSpace, Name: entry.Id}, encode(note), never) {
			repeated++
			size += s.confirm(tx, b, id)
			continue
		}
		for slot, target := range to.GetTargets() {
			tx.Insert(b.deliveryKey(ref{id: id, slot: uint8(slot)}), encode(&inboxpb.Delivery{
				Arrival: note.Arrival, Series: note.Series, State: pending, Target: target, WebhookSecret: to.WebhookSecret,
				User: to.User, Inbox: to.Inbox, Name: entry.Name,
			}), never)
		}
		size += storedSize(entry.Name, note.Content, to)
		b.lastAdded = note.Arrival
		note.Arrival++
	}
	s.tend(b)
	tx.Commit(func(err error) {
		if err == nil {
			s.stats.appended += uint64(resp.Taken - repeated)
			s.stats.repeated += uint64(repeated)
		}
		reply(resp, err)
	})
}

// confirm has a commit wait for a repeated note's deliveries too, since the
// first attempt may have reached this peer only. It returns the bytes at stake.
func (s *Service) confirm(tx *replica.Batch, b *box, id keyspace.ID) int {
	value := s.get(b.noteKey(ref{id: id}))
	size := recordOverhead + len(value)
	for slot := range min(decode[inboxpb.Note](value).GetTargets(), target.MaxTargets) {
		key := b.deliveryKey(ref{id: id, slot: uint8(slot)})
		tx.Confirm(key)
		size += recordOverhead + len(s.get(key))
	}
	return size
}
