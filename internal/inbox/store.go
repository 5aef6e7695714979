package inbox

import (
	"cmp"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/inbox/named"
	"github.com/peercq/peercq/internal/inbox/target"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/inboxpb"
)

// serveAppend stores the first entries of a request, as many as fit one commit.
func (s *Service) serveAppend(from rpc.Caller, req *inboxpb.AppendRequest, reply func(*inboxpb.AppendResponse, error)) {
	err := s.checkAppend(req)
	if err != nil {
		reply(nil, err)
		return
	}
	if req.Inbox == nil || s.config.Sender == nil || !slices.ContainsFunc(req.Entries, wantsDefaults) {
		s.store(from.Key, req, defaults{}, reply)
		return
	}
	s.lookUpBriefly(req.Inbox.User, func(targets named.Set, lookupErr error) {
		s.records.WhenCurrent(from.Key, func(err error) {
			if err != nil {
				reply(nil, err)
				return
			}
			s.store(from.Key, req, defaults{inbox: req.Inbox, targets: targets, unknown: lookupErr != nil}, reply)
		})
	})
}

func (s *Service) store(position keyspace.ID, req *inboxpb.AppendRequest, otherwise defaults, reply func(*inboxpb.AppendResponse, error)) {
	idx := s.openIndex(position)
	tx := s.records.Begin()
	bytesBefore := idx.size.bytes
	idx.label(tx, req.Inbox)
	added := s.insertNotes(tx, idx, req, otherwise)
	s.scheduleUpkeep(idx)
	tx.Commit(func(err error) {
		if err == nil {
			s.reportStored(added)
		}
		reply(&inboxpb.AppendResponse{Taken: added.taken}, err)
	})
	// Commit has reported the new records by now.
	s.limitGrowth(idx, bytesBefore, req)
}

func (s *Service) checkAppend(req *inboxpb.AppendRequest) error {
	for _, entry := range req.Entries {
		if !IsID(entry.Id) {
			return status.Errorf(codes.InvalidArgument, "%.40q is not a notification's id", entry.Id)
		}
		lacksContent := int(entry.Content) >= len(req.Contents)
		lacksDestination := entry.Destination != nil && int(*entry.Destination) >= len(req.Destinations)
		if lacksContent || lacksDestination {
			return s.endpoint.Malformed("an index is out of range")
		}
		targets := destinationOf(req, entry).GetTargets()
		if len(req.Contents[entry.Content]) > MaxContent || len(targets) > target.MaxTargets {
			return s.endpoint.Malformed("a notification is too large")
		}
	}
	return nil
}

// destinationOf gives nil for an entry that has no targets.
func destinationOf(req *inboxpb.AppendRequest, entry *inboxpb.AppendRequest_Entry) *inboxpb.Destination {
	if entry.Destination == nil {
		return nil
	}
	return req.Destinations[*entry.Destination]
}

// insertion says what insertNotes did with a request.
type insertion struct {
	// taken counts the entries that it went through.
	taken uint32
	// repeated counts those of them whose id the inbox knew already.
	repeated uint32
	// toLog lists the others, but only when the debug log is on.
	toLog []*inboxpb.AppendRequest_Entry
}

// insertNotes adds notes and their deliveries to tx until it is full.
func (s *Service) insertNotes(tx *replica.Batch, idx *index, req *inboxpb.AppendRequest, otherwise defaults) insertion {
	var result insertion
	debug := s.env.Log().IsDebug()
	// One message serves for every entry, which spares an allocation for each.
	note := s.nextNote(idx)
	size := 0
	for _, entry := range req.Entries {
		if size >= batchBytes {
			break
		}
		result.taken++
		id, ok := parseID(entry.Id)
		env.Assert(ok, "an append is checked before it is stored")
		to := destinationOf(req, entry)
		note.Name = entry.Name
		note.Content = req.Contents[entry.Content]
		if wantsDefaults(entry) {
			to = otherwise.destination(note.Content)
		}
		note.Targets = uint32(len(to.GetTargets()))

		inserted := idx.insertNote(tx, entry.Id, note)
		if !inserted {
			result.repeated++
			size += s.confirmDeliveries(tx, idx, id)
			continue
		}
		insertDeliveries(tx, idx, id, note, to)
		size += storedSize(entry.Name, note.Content, to)
		if debug {
			result.toLog = append(result.toLog, entry)
		}
		note.Arrival++
	}
	return result
}

// nextNote starts the note that follows the last of an inbox.
func (s *Service) nextNote(idx *index) *inboxpb.Note {
	return &inboxpb.Note{
		Series: idx.series,
		// Arrivals rise even if this clock is behind the last owner's.
		Arrival: max(s.env.Now().UnixMicro(), idx.lastArrival+1, idx.lastAdded+1),
	}
}

// insertNote adds a note to tx as the next of the series, unless its id is known.
func (idx *index) insertNote(tx *replica.Batch, id string, note *inboxpb.Note) bool {
	previousArrival := cmp.Or(idx.lastAdded, note.Arrival-1)
	note.Interval = note.Arrival - previousArrival
	key := replica.Key{Position: idx.position, Space: noteSpace, Name: id}
	inserted := tx.Insert(key, encode(note), never)
	if inserted {
		idx.lastAdded = note.Arrival
	}
	return inserted
}

// insertDeliveries adds a pending delivery for each target of a new note.
func insertDeliveries(tx *replica.Batch, idx *index, id keyspace.ID, note *inboxpb.Note, to *inboxpb.Destination) {
	for slot, entry := range to.GetTargets() {
		key := idx.deliveryKey(ref{id: id, slot: uint8(slot)})
		tx.Insert(key, encode(newDelivery(note, to, entry)), never)
	}
}

func newDelivery(note *inboxpb.Note, to *inboxpb.Destination, entry string) *inboxpb.Delivery {
	return &inboxpb.Delivery{
		Arrival:       note.Arrival,
		Series:        note.Series,
		State:         pending,
		Target:        entry,
		WebhookSecret: to.WebhookSecret,
		User:          to.User,
		Inbox:         to.Inbox,
		Name:          note.Name,
	}
}

// confirmDeliveries has tx wait until the deliveries of a repeated note are on two
// disks, since the first append may have reached this peer only. It returns the
// bytes that this may add to the commit.
func (s *Service) confirmDeliveries(tx *replica.Batch, idx *index, id keyspace.ID) int {
	size := recordOverhead + len(s.get(idx.noteKey(ref{id: id})))
	for _, r := range s.deliveriesOf(idx, id) {
		key := idx.deliveryKey(r)
		tx.Confirm(key)
		size += recordOverhead + len(s.get(key))
	}
	return size
}

// reportStored counts and logs the notes of a commit that has succeeded.
func (s *Service) reportStored(added insertion) {
	s.stats.appended += uint64(added.taken - added.repeated)
	s.stats.repeated += uint64(added.repeated)
	for _, entry := range added.toLog {
		s.env.Log().Debug("notification stored", "name", entry.Name, "notification", entry.Id)
	}
}
