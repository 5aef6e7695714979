package inbox

import (
	"time"

	"github.com/peercq/peercq/internal/inbox/named"
	"github.com/peercq/peercq/internal/inbox/notification"
	"github.com/peercq/peercq/internal/inbox/target"
	"github.com/peercq/peercq/internal/wire/inboxpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const (
	// One digest takes up to maxFolded notifications, and stops taking them once it
	// has foldedBytes. The rest make further digests.
	maxFolded   = 500
	foldedBytes = 1 << 20
	// More than burstSize notifications that are due at once are a burst. So are
	// fewer, if the service's pace would keep the last waiting over burstDelay.
	burstSize  = 10
	burstDelay = 10 * time.Second
)

// companions lists the deliveries that go in one message with the first, which is
// among them. Each stays a delivery with a record of its own.
func (s *Service) companions(l *lane, first waiting) []ref {
	wantsDigest := named.Digest(l.plan.named) > 0
	foldsBursts := s.dispatcher.IsPaced(l.plan.url) && isReadByPeople(l.plan.url)
	if !wantsDigest && !foldsBursts {
		return []ref{first.ref}
	}
	if first.digest != 0 {
		// It has been sent as part of a digest, which must stay the same.
		return s.pick(l, first, func(w waiting) bool { return w.digest == first.digest })
	}
	now := s.env.Now().UnixMicro()
	due := s.pick(l, first, func(w waiting) bool {
		return w.digest == 0 && l.plan.letsThrough(w.ref) && l.job(w).Due <= now
	})
	if wantsDigest || len(due) > burstSize || s.dispatcher.Delay(l.plan.url, len(due)-1) > burstDelay {
		return due
	}
	return []ref{first.ref}
}

// isReadByPeople reports whether a target shows its messages to people. A program
// expects one notification in each, unless its user has asked for digests.
func isReadByPeople(url string) bool {
	t, err := target.Parse(url)
	return err == nil && t.IsReadByPeople()
}

// pick lists first and the deliveries after it that pass a test and are not being sent.
func (s *Service) pick(l *lane, first waiting, wanted func(waiting) bool) []ref {
	picked := []ref{first.ref}
	// A bound on the search keeps a long backlog from slowing each attempt.
	for _, w := range l.after(first.ref.arrival-1, 4*maxFolded) {
		if len(picked) < maxFolded && first.before(w) && wanted(w) && !s.isSending(l.index, w.ref) {
			picked = append(picked, w.ref)
		}
	}
	return picked
}

// fold makes one notification of an attempt's. Its id follows from theirs, so a
// receiver that drops a repeated id loses none of them.
func fold(a *attempt, members []*peercqv1.Notification) *peercqv1.Notification {
	programWantsDigest := named.Digest(a.plan.named) > 0 && !isReadByPeople(a.plan.url)
	if len(members) == 1 && !programWantsDigest {
		return members[0]
	}
	digest := &peercqv1.Notification{Kind: notification.KindDigest, Name: members[0].Name, Folded: members}
	ids := make([]string, len(members))
	for i, n := range members {
		ids[i] = n.Id
		digest.Time = n.Time
		if n.Name != digest.Name {
			digest.Name = ""
		}
	}
	digest.Id = notification.ID(notification.KindDigest, a.lane.user, "", ids...)
	return digest
}

// seal marks the records of a digest's members, and then runs next. A retry, by this
// owner or the next, then sends the same digest whatever has arrived meanwhile.
func (s *Service) seal(a *attempt, digest *peercqv1.Notification, next func()) {
	mark := fingerprint(digest.Id)
	tx := s.records.Begin()
	for _, member := range s.loadPending(a.lane, a.refs) {
		key := a.lane.index.deliveryKey(member.ref)
		if member.delivery.Digest == mark {
			tx.Confirm(key)
			continue
		}
		member.delivery.Digest = mark
		tx.Amend(key, encode(member.delivery), never)
	}
	// If the marks are not stored, a member may come again in another digest. That is
	// better than sending nothing while a disk is full.
	tx.Commit(func(error) { next() })
}

// signingSecret is the secret that signs a delivery: its named target's, or else
// its subscription's.
func (p *plan) signingSecret(d *inboxpb.Delivery) string {
	if p.named.GetWebhookSecret() != "" {
		return p.named.WebhookSecret
	}
	return d.WebhookSecret
}
