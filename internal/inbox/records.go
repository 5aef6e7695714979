package inbox

import (
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/inboxpb"
)

const (
	noteSpace = replica.InboxSpaces + iota
	deliverySpace
	tallySpace
	gapSpace
)

// never is the expiry of a record that has none.
var never time.Time

// get gives nil for a record that is absent.
func (s *Service) get(key replica.Key) []byte {
	record, _ := s.records.Get(key)
	return record.Value
}

func valueOf(record *replica.Record) []byte {
	if record == nil {
		return nil
	}
	return record.Value
}

// decodeHead gives nil for a record that is absent or malformed.
func decodeHead(value []byte) *inboxpb.NoteHead {
	if value == nil {
		return nil
	}
	head := new(inboxpb.NoteHead)
	if (proto.UnmarshalOptions{DiscardUnknown: true}).Unmarshal(value, head) != nil || head.Arrival <= 0 {
		return nil
	}
	return head
}

// decode gives nil for a record that is absent or malformed.
func decode[T any, M rpc.Message[T]](value []byte) M {
	if message := M(new(T)); value != nil && proto.Unmarshal(value, message) == nil {
		return message
	}
	return nil
}

// encode is for messages whose strings have been decoded or checked before.
func encode(message proto.Message) []byte {
	value, err := marshal(message)
	if err != nil {
		panic(err)
	}
	return value
}
