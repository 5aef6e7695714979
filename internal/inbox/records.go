package inbox

import (
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/inbox/named"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/inboxpb"
)

// The spaces keep the kinds of record apart at an inbox's position.
const (
	noteSpace = replica.InboxSpaces + iota
	deliverySpace
	tallySpace
	gapSpace
	suspensionSpace
	failureSpace
)

// labelSpace holds one record, which says whose inbox it is. See size.go.
const labelSpace = replica.InboxSpaces + 14

// NotificationSpaces hold nearly all of an inbox's bytes.
var NotificationSpaces = []replica.Space{noteSpace, deliverySpace}

// never is the expiry of a record that has none.
var never time.Time

// get gives nil for a record that is absent.
func (s *Service) get(key replica.Key) []byte {
	record, _ := s.records.Get(key)
	return record.Value
}

// valueOf gives nil for the absent side of a change.
func valueOf(record *replica.Record) []byte {
	if record == nil {
		return nil
	}
	return record.Value
}

// decodeHead reads the few fields of a note that the index needs, without copying
// its content. It gives nil for a record that is absent or malformed.
func decodeHead(value []byte) *inboxpb.NoteHead {
	if value == nil {
		return nil
	}
	head := new(inboxpb.NoteHead)
	err := proto.UnmarshalOptions{DiscardUnknown: true}.Unmarshal(value, head)
	if err != nil || head.Arrival <= 0 {
		return nil
	}
	return head
}

// decode gives nil for a record that is absent or malformed.
func decode[T any, M rpc.Message[T]](value []byte) M {
	if value == nil {
		return nil
	}
	message := M(new(T))
	err := proto.Unmarshal(value, message)
	if err != nil {
		return nil
	}
	return message
}

// encode is for messages whose strings have been decoded or checked before.
func encode(message proto.Message) []byte {
	value, err := marshal(message)
	env.Assert(err == nil, "a record holds only valid UTF-8")
	return value
}

// IsUsers reports whether a stored record is a notification or a named target, not the
// protocol's own.
func IsUsers(record *replica.Record) bool {
	return record.Key.Space == noteSpace || record.Key.Space == named.Space
}
