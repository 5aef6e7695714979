package inbox

import (
	"time"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/peercq/peercq/internal/inbox/notification"
)

// Numbers of the fields of peercq.v1.Notification, and of both fields of a
// timestamp or a map's entry.
const (
	kindField, timeField, itemIDField, fieldsField protowire.Number = 3, 4, 13, 14
	firstField, secondField                        protowire.Number = 1, 2

	// Tags and short lengths add this much to one field, and to the rest.
	fieldOverhead, eventOverhead = 6, 26
)

// NewEventContent is NewContent for an event, whose texts must be UTF-8 and well
// within MaxContent, with room for the fields that AddField will add. Building
// and marshalling a map would cost more than matching the event.
func NewEventContent(id string, now time.Time, fields, fieldBytes int) *Content {
	b := make([]byte, 0, eventOverhead+len(id)+fields*fieldOverhead+fieldBytes)
	b = appendText(appendText(b, kindField, notification.KindEvent), itemIDField, id)
	timestamp := protowire.AppendVarint(protowire.AppendTag(make([]byte, 0, 24), firstField, protowire.VarintType), uint64(now.Unix()))
	timestamp = protowire.AppendVarint(protowire.AppendTag(timestamp, secondField, protowire.VarintType), uint64(now.Nanosecond()))
	return &Content{notification.KindEvent, protowire.AppendBytes(protowire.AppendTag(b, timeField, protowire.BytesType), timestamp)}
}

// AddField adds to the notification's fields.
func (c *Content) AddField(name, value string) {
	size := 2*protowire.SizeTag(secondField) + protowire.SizeBytes(len(name)) + protowire.SizeBytes(len(value))
	b := protowire.AppendVarint(protowire.AppendTag(c.encoded, fieldsField, protowire.BytesType), uint64(size))
	c.encoded = appendText(appendText(b, firstField, name), secondField, value)
}

func appendText(b []byte, field protowire.Number, text string) []byte {
	return protowire.AppendString(protowire.AppendTag(b, field, protowire.BytesType), text)
}
