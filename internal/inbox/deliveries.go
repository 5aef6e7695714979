package inbox

import (
	"slices"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/inbox/target"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/inboxpb"
)

// deliveriesOf finds the deliveries of a note.
func (s *Service) deliveriesOf(b *box, id keyspace.ID) []ref {
	var found []ref
	note := decode[inboxpb.Note](s.get(b.noteKey(ref{id: id})))
	for slot := range min(note.GetTargets(), target.MaxTargets) {
		r := ref{id: id, slot: uint8(slot)}
		if d := decode[inboxpb.Delivery](s.get(b.deliveryKey(r))); d != nil {
			r.arrival = d.Arrival
			found = append(found, r)
		}
	}
	return found
}

// eachDelivery visits up to limit of the deliveries that follow a cursor, lie
// in one of some sets and, if ids are given, belong to those notes. It returns
// the cursor to go on from.
func (s *Service) eachDelivery(b *box, cursor []byte, ids []string, limit int, sets []*refs,
	visit func(replica.Key, ref, *inboxpb.Delivery),
) ([]byte, error) {
	after, err := parseCursor(cursor)
	if err != nil {
		return nil, err
	}
	if len(ids) > batchNotes {
		return nil, s.endpoint.Malformed("too many ids")
	} else if len(ids) > 0 {
		chosen := new(refs)
		for _, text := range ids {
			id, _ := parseID(text)
			for _, r := range s.deliveriesOf(b, id) {
				if slices.ContainsFunc(sets, func(set *refs) bool { return set.has(r) }) {
					chosen.add(r)
				}
			}
		}
		sets = []*refs{chosen}
	}
	size := 0
	for i, r := range following(after, false, limit+1, sets...) {
		if i == limit || size >= batchBytes {
			return after.cursor(), nil
		}
		key := b.deliveryKey(r)
		value := s.get(key)
		if d := decode[inboxpb.Delivery](value); d != nil {
			visit(key, r, d)
		}
		after, size = r, size+len(value)
	}
	return nil, nil
}

// ListDeliveries gets one page of an inbox's deliveries, without their secrets.
func (s *Service) ListDeliveries(at keyspace.ID, req *inboxpb.ListDeliveriesRequest, done func(*inboxpb.DeliveryPage, error)) {
	rpc.Call(s.endpoint, rpc.Owner(at), req, done)
}

func (s *Service) serveListDeliveries(from rpc.Caller, req *inboxpb.ListDeliveriesRequest, reply func(*inboxpb.DeliveryPage, error)) {
	b, page := s.peek(from.Key), new(inboxpb.DeliveryPage)
	sets := []*refs{&b.pending, &b.delivered, &b.failed}
	if req.State != inboxpb.State_STATE_UNSPECIFIED {
		sets = []*refs{b.inState(req.State)}
	}
	var err error
	page.Cursor, err = s.eachDelivery(b, req.Cursor, req.Ids, pageLimit(req.Limit), sets, func(_ replica.Key, r ref, d *inboxpb.Delivery) {
		if d.State != delivered {
			d.Target, d.WebhookSecret = target.Redact(d.Target), ""
		}
		page.Deliveries = append(page.Deliveries, &inboxpb.DeliveryPage_Entry{Id: r.id.String(), Delivery: d})
	})
	reply(page, err)
}

// Retry gives the deliveries of some notes, or of all, a fresh start, if they
// have failed or are waiting to be tried again. It counts those.
func (s *Service) Retry(at keyspace.ID, ids []string, done func(retried int, err error)) {
	s.retry(at, &inboxpb.RetryRequest{Ids: ids}, 0, done)
}

func (s *Service) retry(at keyspace.ID, req *inboxpb.RetryRequest, retried int, done func(int, error)) {
	rpc.Call(s.endpoint, rpc.Owner(at), req, func(resp *inboxpb.RetryResponse, err error) {
		if retried += int(resp.GetRetried()); len(resp.GetCursor()) > 0 {
			s.retry(at, &inboxpb.RetryRequest{Ids: req.Ids, Cursor: resp.Cursor}, retried, done)
		} else {
			done(retried, err)
		}
	})
}

func (s *Service) serveRetry(from rpc.Caller, req *inboxpb.RetryRequest, reply func(*inboxpb.RetryResponse, error)) {
	b, tx, resp := s.peek(from.Key), s.records.Begin(), new(inboxpb.RetryResponse)
	var err error
	resp.Cursor, err = s.eachDelivery(b, req.Cursor, req.Ids, batchNotes, []*refs{&b.pending, &b.failed}, func(key replica.Key, _ ref, d *inboxpb.Delivery) {
		s.dispatcher.Resume(d.Target)
		if resp.Retried++; d.Attempts > 0 {
			d.State, d.Attempts, d.FirstAttempt, d.NextAttempt, d.RequestedPause = pending, 0, 0, 0, false
			tx.Amend(key, encode(d), never)
		}
	})
	if err != nil {
		reply(nil, err)
		return
	}
	tx.Commit(func(err error) { reply(resp, err) })
}
