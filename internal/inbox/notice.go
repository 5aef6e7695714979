package inbox

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/peercq/peercq/internal/inbox/notification"
	"github.com/peercq/peercq/internal/inbox/target"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/inboxpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// noticePeriod is how often the user is told that deliveries to one target fail.
const noticePeriod = time.Hour

// notice is a notification of the inbox's own: a target is not getting what it
// should. It is written in the same commit as what it tells of.
//
// It goes on to the user's default targets, apart from the one in question. A notice
// about the delivery of a notice goes to none, so that no chain is longer than that.
type notice struct {
	lane *lane
	// url is the target's, if it is known.
	url string
	// about is the first delivery that is affected.
	about storedDelivery
	// occasion tells it from other notices about the target. The inbox holds an id
	// once, which is all that keeps a flood of failures from being a flood of notices.
	occasion []string
	reason   string
}

// period names the current noticePeriod.
func (s *Service) period() string {
	return strconv.FormatInt(s.env.Now().Truncate(noticePeriod).Unix(), 10)
}

// tellOfFailure tells that a delivery has failed for good.
func (s *Service) tellOfFailure(tx *replica.Batch, a *attempt, about storedDelivery) {
	reason := fmt.Sprintf("%s did not get a notification: %s. 'peerctl notify list --state failed' shows it and any others, and 'peerctl notify retry' sends them again.",
		shown(a.lane.entry), about.delivery.Error)
	s.tell(tx, notice{lane: a.lane, url: a.plan.url, about: about, occasion: []string{"failed", s.period()}, reason: reason})
}

// tellOfSuspension reports whether it has told. A target that comes and goes is
// told of once a period; one that stays away is told of at a later probe.
func (s *Service) tellOfSuspension(tx *replica.Batch, a *attempt, about storedDelivery, record *inboxpb.Suspension) bool {
	occasion := []string{"suspended", s.period()}
	if record.NextProbe == 0 {
		occasion = []string{"gone", strconv.FormatInt(record.Since, 10)}
	}
	reason := fmt.Sprintf("%s is %s. Its notifications wait meanwhile.", shown(a.lane.entry), describeSuspension(record))
	return s.tell(tx, notice{lane: a.lane, url: a.plan.url, about: about, occasion: occasion, reason: reason})
}

// tellOfObstacle tells that a lane's name cannot be resolved.
func (s *Service) tellOfObstacle(tx *replica.Batch, l *lane) {
	l.told = true
	first := l.oldest(1)[0].ref
	for _, about := range s.loadPending(l, []ref{first}) {
		occasion := []string{"held", strconv.Itoa(int(l.plan.obstacle)), first.id.String()}
		reason := fmt.Sprintf("Notifications for %s are waiting: %s.", shown(l.entry), l.plan.held)
		s.tell(tx, notice{lane: l, about: about, occasion: occasion, reason: reason})
	}
}

// tell adds a notice to tx, and reports whether it is new to the inbox.
func (s *Service) tell(tx *replica.Batch, n notice) bool {
	idx := n.lane.index
	about := n.about.delivery
	// The labels choose the default targets, as they would for the subscription.
	original := decode[peercqv1.Notification](decode[inboxpb.Note](s.get(idx.noteKey(n.about.ref))).GetContent())
	content := NewContent(&peercqv1.Notification{
		Kind:   notification.KindUndelivered,
		Url:    original.GetUrl(),
		Labels: original.GetLabels(),
		Reason: namingInbox(n.reason, about.Inbox),
		ItemId: n.about.ref.id.String(),
	}, s.env.Now())

	note := s.nextNote(idx)
	note.Name = about.Name
	note.Content = content.encoded
	if !about.OfNotice {
		note.Targets = 1
	}
	idText := notification.ID(notification.KindUndelivered, about.User, n.lane.id.String(), append(n.occasion, about.Inbox)...)
	if !idx.insertNote(tx, idText, note) {
		return false
	}
	if note.Targets > 0 {
		id, _ := parseID(idText)
		standIn := newDelivery(note, &inboxpb.Destination{User: about.User, Inbox: about.Inbox}, unknownDefaults)
		standIn.OfNotice = true
		standIn.ExceptUrl = fingerprint(n.url)
		tx.Insert(idx.deliveryKey(ref{id: id}), encode(standIn), never)
	}
	return true
}

// namingInbox makes the commands that a text suggests work for an inbox.
func namingInbox(text, inbox string) string {
	if inbox == target.DefaultInbox {
		return text
	}
	flag := fmt.Sprintf(" --inbox %q", inbox)
	return strings.NewReplacer("peerctl notify retry", "peerctl notify retry"+flag, "peerctl notify list", "peerctl notify list"+flag).Replace(text)
}
