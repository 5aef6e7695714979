package inbox

import (
	"time"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/peercq/peercq/internal/inbox/notification"
)

// The numbers of the protobuf fields that this file writes by hand.
const (
	// Of a peercq.v1.Notification.
	kindField   protowire.Number = 3
	timeField   protowire.Number = 4
	itemIDField protowire.Number = 13
	fieldsField protowire.Number = 14

	// Of a timestamp.
	secondsField protowire.Number = 1
	nanosField   protowire.Number = 2

	// Of an entry of a map.
	keyField   protowire.Number = 1
	valueField protowire.Number = 2
)

// Sizes in bytes, by which a buffer is allocated once.
const (
	// fieldOverhead is what tags and short lengths add to one of an event's fields.
	fieldOverhead = 6
	// eventOverhead is the kind, the time, and the tag and length of the id.
	eventOverhead = 26
	// maxTimestamp holds any encoded timestamp.
	maxTimestamp = 24
)

// NewEventContent is NewContent for an event, whose texts must be UTF-8 and well
// within MaxContent, with room for the fields that AddField will add. Building
// and marshalling a map would cost more than matching the event.
func NewEventContent(id string, now time.Time, fields, fieldBytes int) *Content {
	timestamp := make([]byte, 0, maxTimestamp)
	timestamp = appendNumber(timestamp, secondsField, uint64(now.Unix()))
	timestamp = appendNumber(timestamp, nanosField, uint64(now.Nanosecond()))

	b := make([]byte, 0, eventOverhead+len(id)+fields*fieldOverhead+fieldBytes)
	b = appendText(b, kindField, notification.KindEvent)
	b = appendText(b, itemIDField, id)
	b = protowire.AppendTag(b, timeField, protowire.BytesType)
	b = protowire.AppendBytes(b, timestamp)
	return &Content{Kind: notification.KindEvent, encoded: b}
}

// AddField adds to the notification's fields.
func (c *Content) AddField(name, value string) {
	keySize := protowire.SizeTag(keyField) + protowire.SizeBytes(len(name))
	valueSize := protowire.SizeTag(valueField) + protowire.SizeBytes(len(value))
	b := protowire.AppendTag(c.encoded, fieldsField, protowire.BytesType)
	b = protowire.AppendVarint(b, uint64(keySize+valueSize))
	b = appendText(b, keyField, name)
	c.encoded = appendText(b, valueField, value)
}

func appendText(b []byte, field protowire.Number, text string) []byte {
	b = protowire.AppendTag(b, field, protowire.BytesType)
	return protowire.AppendString(b, text)
}

func appendNumber(b []byte, field protowire.Number, n uint64) []byte {
	b = protowire.AppendTag(b, field, protowire.VarintType)
	return protowire.AppendVarint(b, n)
}
