package inbox

import (
	"cmp"

	"github.com/peercq/peercq/internal/env/errcode"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/inboxpb"
)

// ListDeliveries gets one page of an inbox's deliveries, without their secrets.
func (s *Service) ListDeliveries(position keyspace.ID, req *inboxpb.ListDeliveriesRequest, done func(*inboxpb.DeliveryPage, error)) {
	rpc.Call(s.endpoint, rpc.Owner(position), req, done)
}

func (s *Service) serveListDeliveries(from rpc.Caller, req *inboxpb.ListDeliveriesRequest, reply func(*inboxpb.DeliveryPage, error)) {
	idx := s.peekIndex(from.Key)
	sets := []*refs{&idx.pending, &idx.delivered, &idx.failed}
	if req.State != inboxpb.State_STATE_UNSPECIFIED {
		sets = []*refs{idx.deliveries(req.State)}
	}
	found, cursor, err := s.findDeliveries(idx, deliveryFilter{sets: sets, ids: req.Ids}, req.Cursor, pageLimit(req.Limit))
	if err != nil {
		reply(nil, err)
		return
	}
	page := &inboxpb.DeliveryPage{Cursor: cursor, Lost: errcode.LostText(s.records.Lost(from.Key))}
	for _, stored := range found {
		d := stored.delivery
		if d.OfNotice && d.Target == unknownDefaults && d.State == pending {
			// For most users it is gone in a moment, and stands for no delivery.
			continue
		}
		held, until := idx.holdOf(stored)
		if !until.IsZero() {
			d.NextAttempt = until.UnixMicro()
		}
		// A delivered one is stored without its secrets.
		if d.State != delivered {
			forgetSecrets(d)
		}
		page.Deliveries = append(page.Deliveries, &inboxpb.DeliveryPage_Entry{Id: stored.ref.id.String(), Delivery: d, Held: held})
	}
	reply(page, nil)
}

// Retry gives the deliveries of some notes, or of all, a fresh start, if they
// have failed or are waiting to be tried again, and resumes their targets. It counts
// those deliveries.
func (s *Service) Retry(position keyspace.ID, ids []string, done func(retried int, err error)) {
	s.retryPages(position, &inboxpb.RetryRequest{Ids: ids}, 0, done)
}

// retryPages sends one request after another until the owner has been through all.
func (s *Service) retryPages(position keyspace.ID, req *inboxpb.RetryRequest, retried int, done func(int, error)) {
	rpc.Call(s.endpoint, rpc.Owner(position), req, func(resp *inboxpb.RetryResponse, err error) {
		retried += int(resp.GetRetried())
		if len(resp.GetCursor()) == 0 {
			done(retried, err)
			return
		}
		s.retryPages(position, &inboxpb.RetryRequest{Ids: req.Ids, Cursor: resp.Cursor}, retried, done)
	})
}

func (s *Service) serveRetry(from rpc.Caller, req *inboxpb.RetryRequest, reply func(*inboxpb.RetryResponse, error)) {
	idx := s.peekIndex(from.Key)
	undelivered := deliveryFilter{sets: []*refs{&idx.pending, &idx.failed}, ids: req.Ids}
	found, cursor, err := s.findDeliveries(idx, undelivered, req.Cursor, batchNotes)
	if err != nil {
		reply(nil, err)
		return
	}
	tx := s.records.Begin()
	for _, stored := range found {
		d := stored.delivery
		s.resume(tx, idx, d.Target)
		if d.Attempts > 0 {
			restart(d)
			tx.Amend(idx.deliveryKey(stored.ref), encode(d), never)
		}
	}
	resp := &inboxpb.RetryResponse{Retried: uint32(len(found)), Cursor: cursor}
	var lost error
	if cursor == nil && (len(req.Ids) == 0 || len(found) == 0) {
		lost = s.records.Lost(from.Key)
	}
	tx.Commit(func(err error) { reply(resp, cmp.Or(err, lost)) })
}

// resume ends a target's suspension, and its pauses.
func (s *Service) resume(tx *replica.Batch, idx *index, entry string) {
	id := laneID(entry)
	if s.get(idx.suspensionKey(id)) != nil {
		tx.Delete(idx.suspensionKey(id))
	}
	url := entry
	if l, ok := idx.lanes[id]; ok && l.plan.named != nil {
		url = l.plan.url
	}
	s.dispatcher.Resume(url)
}

// restart makes a delivery due now, with its full time for retries. Its last error
// stays in listings until the next attempt.
func restart(d *inboxpb.Delivery) {
	d.State = pending
	d.Attempts = 0
	d.FirstAttempt = 0
	d.NextAttempt = 0
	d.RequestedPause = false
}

// deliveryFilter selects the deliveries that are in one of some sets and, if ids
// are given, belong to those notes.
type deliveryFilter struct {
	sets []*refs
	ids  []string
}

// storedDelivery is a delivery's record with its place in the index.
type storedDelivery struct {
	ref      ref
	delivery *inboxpb.Delivery
}

// findDeliveries reads up to limit of the deliveries that follow a cursor. It also
// returns the cursor of the next page, which is nil after the last.
func (s *Service) findDeliveries(idx *index, filter deliveryFilter, cursor []byte, limit int) ([]storedDelivery, []byte, error) {
	after, err := parseCursor(cursor)
	if err != nil {
		return nil, nil, err
	}
	if len(filter.ids) > batchNotes {
		return nil, nil, s.endpoint.Malformed("too many ids")
	}
	var found []storedDelivery
	size := 0
	// One more than the limit shows whether there is a next page.
	for i, r := range following(after, oldestFirst, limit+1, s.matchingSets(idx, filter)...) {
		if i == limit || size >= batchBytes {
			return found, after.cursor(), nil
		}
		value := s.get(idx.deliveryKey(r))
		d := decode[inboxpb.Delivery](value)
		if d != nil {
			found = append(found, storedDelivery{ref: r, delivery: d})
		}
		after = r
		size += len(value)
	}
	return found, nil, nil
}

// matchingSets returns sets that hold just the deliveries which pass a filter.
func (s *Service) matchingSets(idx *index, filter deliveryFilter) []*refs {
	if len(filter.ids) == 0 {
		return filter.sets
	}
	matching := new(refs)
	for _, text := range filter.ids {
		// A malformed id names no note, just like an unknown one.
		id, _ := parseID(text)
		for _, r := range s.deliveriesOf(idx, id) {
			if inAny(filter.sets, r) {
				matching.add(r)
			}
		}
	}
	return []*refs{matching}
}

func inAny(sets []*refs, r ref) bool {
	for _, set := range sets {
		if set.has(r) {
			return true
		}
	}
	return false
}

// deliveriesOf finds the deliveries of a note.
func (s *Service) deliveriesOf(idx *index, id keyspace.ID) []ref {
	if idx.deliveryCount() == 0 {
		return nil
	}
	// The note's own count will not do. A delivery to unknownDefaults may have become
	// several, and the two sides of a partition may have had different defaults.
	var found []ref
	s.records.Scan(replica.Range{Position: idx.position, Space: deliverySpace, Prefix: id.String() + "/"}, func(record replica.Record) bool {
		r, ok := parseDeliveryName(record.Key.Name)
		d := decode[inboxpb.Delivery](record.Value)
		if ok && d != nil {
			r.arrival = d.Arrival
			found = append(found, r)
		}
		return true
	})
	return found
}
