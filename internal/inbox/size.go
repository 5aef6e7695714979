package inbox

import (
	"cmp"
	"strconv"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/inbox/notification"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/inboxpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const (
	// An inbox may grow to this size even if its user may store no more, so that a
	// new match is not itself the oldest.
	leastBytes = 64 << 10
	// A user who stays refused is told again after this long.
	refusalPeriod = 24 * time.Hour
	// A peer remembers that it has given this many such notices.
	rememberedRefusals = 4096
)

// size is what an inbox takes, and whom that is charged to.
type size struct {
	// bytes counts its notes and deliveries, and charged the part that the ledger has.
	bytes, charged int64
	// user is empty until the inbox's label is known. An inbox of the first release
	// gets one with its next notification.
	user string
	// surplus is how many bytes must go, for what has come beyond the inbox's bound.
	surplus int64
}

func (s *Service) sizeChanged(c replica.Change) {
	idx := s.openIndex(c.Key.Position)
	idx.size.bytes += replica.Size(c.After) - replica.Size(c.Before)
	idx.size.surplus = min(idx.size.surplus, idx.size.bytes)
	s.scheduleUpkeep(idx)
}

func (idx *index) labelKey() replica.Key {
	return replica.Key{Position: idx.position, Space: labelSpace}
}

// label writes down whose inbox it is, which its position does not give away.
func (idx *index) label(tx *replica.Batch, inbox *inboxpb.Destination) {
	if idx.size.user == "" && inbox != nil {
		tx.Insert(idx.labelKey(), encode(inbox), never)
	}
}

// charge brings the ledger up to date.
func (s *Service) charge(idx *index) {
	size := &idx.size
	if size.bytes == size.charged {
		return
	}
	if size.user == "" {
		size.user = decode[inboxpb.Destination](s.get(idx.labelKey())).GetUser()
	}
	if size.user != "" {
		s.ledger.Charge(size.user, size.bytes-size.charged)
		size.charged = size.bytes
	}
}

// limitGrowth has the oldest notes make way for those that an append has added beyond
// the inbox's bound. An inbox that is larger already stops growing, and does not shrink.
//
// A user who may store no more gets the same for matches. Their queries simply wait,
// but refusing a match would fail another user's publish.
func (s *Service) limitGrowth(idx *index, bytesBefore int64, req *inboxpb.AppendRequest) {
	bound := s.config.MaxBytes
	if req.Matches && req.Inbox != nil && len(req.Entries) > 0 {
		to := cmp.Or(destinationOf(req, req.Entries[0]), req.Inbox)
		refusal := s.Admit(to, req.Entries[0].Name)
		if refusal != nil {
			bound = leastBytes
		}
	}
	idx.size.surplus += max(idx.size.bytes-max(bytesBefore, bound), 0)
}

// Admit fails if the user of a subscription may store no more. The user is then told
// so where the subscription would have told its news, since silence would pass for none.
func (s *Service) Admit(to *inboxpb.Destination, name string) error {
	refusal := s.ledger.Refusal(to.User)
	if refusal != nil {
		s.tellOfRefusal(to, name, refusal)
	}
	return refusal
}

// tellOfRefusal gives one notice for all the subscriptions with the same destination,
// on whichever peers they are.
func (s *Service) tellOfRefusal(to *inboxpb.Destination, name string, refusal error) {
	period := s.env.Now().Truncate(refusalPeriod).Format(time.DateOnly)
	cause := append([]string{period, strconv.FormatBool(to.Muted)}, to.Targets...)
	id := notification.ID(notification.KindRefused, to.User, to.Inbox, cause...)
	if s.toldOfRefusal == nil {
		s.toldOfRefusal, _ = simplelru.NewLRU[string, struct{}](rememberedRefusals, nil)
	}
	if s.toldOfRefusal.Contains(id) {
		return
	}
	s.toldOfRefusal.Add(id, struct{}{})
	cannot := status.Convert(refusal).Message()
	s.env.Log().Warn("refusing a user's writes", "user", to.User, "reason", cannot)
	reason := "Nothing more can be stored: " + cannot + ". Until then none of your queries tells a change, and new matches push out the oldest notifications."
	content := NewContent(&peercqv1.Notification{Kind: notification.KindRefused, Reason: reason}, s.env.Now())
	s.Append([]Item{{To: to, ID: id, Name: name, Content: content}}, func(err error) {
		if err != nil {
			// The next refusal tries again.
			s.toldOfRefusal.Remove(id)
		}
	})
}
