package inbox

import (
	"maps"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/peercq/peercq/internal/wire/inboxpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// MaxContent bounds an encoded notification in bytes. Longer ones are cut.
const MaxContent = 256 << 10

// marshal is deterministic, so that a seed replays byte for byte.
var marshal = proto.MarshalOptions{Deterministic: true}.Marshal

// Content is an encoded notification without its id and name.
type Content struct {
	Kind    string
	encoded []byte
}

// NewContent gives a notification the time now unless it has one. It never
// fails: one that is too long, or not UTF-8, is better told in part than not at all.
func NewContent(n *peercqv1.Notification, now time.Time) *Content {
	if n.GetTime() == nil || n.Id != "" || n.Name != "" || n.Read {
		// The caller's notification must stay as it is.
		n = copyContent(n)
		if n.Time == nil {
			n.Time = timestamppb.New(now)
		}
	}
	encoded, err := marshal(n)
	// Marshalling fails on a text that is not UTF-8, which truncating mends too.
	for limit := MaxContent; err != nil || len(encoded) > MaxContent; limit = limit * 3 / 4 {
		encoded, err = marshal(truncate(n, limit))
	}
	return &Content{Kind: n.Kind, encoded: encoded}
}

// copyContent makes a shallow copy of n without the id, the name and the read
// mark, which a note stores beside its content.
func copyContent(n *peercqv1.Notification) *peercqv1.Notification {
	if n == nil {
		return new(peercqv1.Notification)
	}
	return &peercqv1.Notification{
		Kind:      n.Kind,
		Time:      n.Time,
		Url:       n.Url,
		Text:      n.Text,
		Previous:  n.Previous,
		Value:     n.Value,
		Diff:      n.Diff,
		Report:    n.Report,
		Reason:    n.Reason,
		Labels:    n.Labels,
		ItemId:    n.ItemId,
		Fields:    n.Fields,
		Truncated: n.Truncated,

		PreviousValue: n.PreviousValue,
		Condition:     n.Condition,
		Base:          n.Base,
		First:         n.First,
		Correction:    n.Correction,
		Version:       n.Version,
	}
}

// truncate copies the content of n, with each text made valid UTF-8 and cut to
// limit bytes, and each map cut to limit entries.
func truncate(n *peercqv1.Notification, limit int) *peercqv1.Notification {
	t := truncator{limit: limit}
	short := copyContent(n)
	short.Kind = t.text(n.Kind)
	short.Url = t.text(n.Url)
	short.Text = t.text(n.Text)
	short.Previous = t.text(n.Previous)
	short.Diff = t.text(n.Diff)
	short.Report = t.text(n.Report)
	short.Reason = t.text(n.Reason)
	short.Condition = t.text(n.Condition)
	short.Labels = t.entries(n.Labels)
	short.ItemId = t.text(n.ItemId)
	short.Fields = t.entries(n.Fields)
	short.Truncated = n.Truncated || t.truncated
	return short
}

// truncator cuts texts and maps to a limit, and remembers whether any lost a part.
type truncator struct {
	limit     int
	truncated bool
}

func (t *truncator) text(s string) string {
	s = strings.ToValidUTF8(s, "\ufffd")
	if len(s) <= t.limit {
		return s
	}
	t.truncated = true
	end := t.limit
	for !utf8.RuneStart(s[end]) {
		end--
	}
	return s[:end]
}

func (t *truncator) entries(all map[string]string) map[string]string {
	keys := slices.Sorted(maps.Keys(all))
	kept := map[string]string{}
	for _, key := range keys[:min(len(keys), t.limit)] {
		kept[t.text(key)] = t.text(all[key])
	}
	if len(kept) < len(all) {
		t.truncated = true
	}
	return kept
}

// decodeNote turns a stored note into the notification that users see.
func decodeNote(id string, encoded []byte) (*peercqv1.Notification, error) {
	note := new(inboxpb.Note)
	n := new(peercqv1.Notification)
	err := proto.Unmarshal(encoded, note)
	if err == nil {
		err = proto.Unmarshal(note.Content, n)
	}
	if err != nil {
		return nil, status.Errorf(codes.DataLoss, "the stored notification %s is malformed", id)
	}
	n.Id = id
	n.Name = note.Name
	n.Read = note.Read
	return n, nil
}

// Notifications decodes a page. It may be called off the loop.
func Notifications(page *inboxpb.Page) ([]*peercqv1.Notification, error) {
	notifications := make([]*peercqv1.Notification, len(page.Notes))
	for i, entry := range page.Notes {
		n, err := decodeNote(entry.Id, entry.Note)
		if err != nil {
			return nil, err
		}
		notifications[i] = n
	}
	return notifications, nil
}
