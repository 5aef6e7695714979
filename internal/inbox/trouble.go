package inbox

import (
	"fmt"
	"time"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/inbox/named"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/inboxpb"
)

// troubleBeats is how long Troubles waits for an inbox's owner. Its answer only
// adds to a listing, which should not stall for it.
const troubleBeats = 4

// Subscription is what decides where the notifications of a query, a saved search or
// an event filter go.
type Subscription struct {
	Name string
	// Notify is without its secrets, as listings show it.
	Notify []string
	Labels map[string]string
}

// failureKey names the record of a subscription's last failure at a target, which is
// given by the fingerprint of how it is shown.
func (idx *index) failureKey(name string, shownTarget uint64) replica.Key {
	id := keyspace.Hash("failure", name, fmt.Sprint(shownTarget))
	return replica.Key{Position: idx.position, Space: failureSpace, Name: id.String()}
}

// showOnSubscription remembers a delivery that has failed for good, until another of
// the same subscription reaches the same target. It takes the delivery's new state.
func (s *Service) showOnSubscription(tx *replica.Batch, idx *index, d *inboxpb.Delivery) {
	if d.State == pending || d.OfNotice {
		return
	}
	key := idx.failureKey(d.Name, fingerprint(shown(d.Target)))
	if d.State == failed {
		trouble := &inboxpb.Trouble{Reason: shown(d.Target) + ": " + d.Error, Time: d.LastAttempt}
		tx.Put(key, encode(trouble), s.env.Now().Add(s.config.KeepUnread))
		return
	}
	if s.get(key) != nil {
		tx.Delete(key)
	}
}

// Troubles says, for each of up to 1,000 subscriptions of one inbox, why one of its
// present targets is not getting its notifications. The reason is empty if all are.
func (s *Service) Troubles(user, inbox string, subs []Subscription, done func([]*inboxpb.Trouble, error)) {
	// If the defaults cannot be read here, the owner's lanes say so.
	s.lookUpBriefly(user, func(targets named.Set, lookupErr error) {
		req := new(inboxpb.TroublesRequest)
		for _, sub := range subs {
			req.Subscriptions = append(req.Subscriptions, sub.encode(targets))
		}
		to := rpc.Owner(Position(user, inbox)).Within(troubleBeats * s.env.Beat())
		rpc.Call(s.endpoint, to, req, func(resp *inboxpb.TroublesResponse, err error) {
			if err == nil && len(resp.Troubles) != len(subs) {
				err = s.endpoint.Malformed("an answer lacks a subscription")
			}
			if err != nil {
				done(nil, err)
				return
			}
			for _, trouble := range resp.Troubles {
				trouble.Reason = namingInbox(trouble.Reason, inbox)
			}
			// What has been found holds, but with the defaults unknown it may not be all.
			done(resp.Troubles, lookupErr)
		})
	})
}

func (sub Subscription) encode(targets named.Set) *inboxpb.TroublesRequest_Subscription {
	entries := sub.Notify
	if len(entries) == 0 {
		entries = append(targets.Defaults(sub.Labels).Names(), unknownDefaults)
	}
	encoded := &inboxpb.TroublesRequest_Subscription{Name: sub.Name}
	for _, entry := range entries {
		encoded.Targets = append(encoded.Targets, fingerprint(entry))
	}
	return encoded
}

func (s *Service) serveTroubles(from rpc.Caller, req *inboxpb.TroublesRequest, reply func(*inboxpb.TroublesResponse, error)) {
	if len(req.Subscriptions) > batchNotes {
		reply(nil, s.endpoint.Malformed("too many subscriptions"))
		return
	}
	idx := s.peekIndex(from.Key)
	obstructed := map[uint64]*inboxpb.Trouble{}
	for _, l := range idx.sortedLanes() {
		if l.plan.obstacle != noObstacle {
			reason := boundedReason(shown(l.entry) + ": " + l.plan.held)
			obstructed[fingerprint(shown(l.entry))] = &inboxpb.Trouble{Reason: reason, Time: l.plan.since.UnixMicro(), Lasting: true}
		}
	}
	resp := new(inboxpb.TroublesResponse)
	for _, sub := range req.Subscriptions {
		resp.Troubles = append(resp.Troubles, s.worstTrouble(idx, sub, obstructed))
	}
	reply(resp, nil)
}

// worstTrouble picks an obstacle that is in the way now, or else the latest failure.
func (s *Service) worstTrouble(idx *index, sub *inboxpb.TroublesRequest_Subscription, obstructed map[uint64]*inboxpb.Trouble) *inboxpb.Trouble {
	latest := new(inboxpb.Trouble)
	for _, to := range sub.Targets[:min(len(sub.Targets), maxSlots)] {
		if trouble, ok := obstructed[to]; ok {
			return trouble
		}
		failure := decode[inboxpb.Trouble](s.get(idx.failureKey(sub.Name, to)))
		if failure.GetTime() > latest.Time {
			latest = failure
		}
	}
	return latest
}

// holdOf says why a pending delivery is held back, and until when if that is known.
func (idx *index) holdOf(stored storedDelivery) (why string, until time.Time) {
	l, ok := idx.lanes[laneID(stored.delivery.Target)]
	if !ok || stored.delivery.State != pending || l.plan.letsThrough(stored.ref) {
		return "", time.Time{}
	}
	return namingInbox(l.plan.held, stored.delivery.Inbox), l.plan.until
}
