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

// Deterministic, so that a seed replays byte for byte.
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
		n = shorten(n, -1)
		if n.Time == nil {
			n.Time = timestamppb.New(now)
		}
	}
	encoded, err := marshal(n)
	for limit := MaxContent; err != nil || len(encoded) > MaxContent; limit = limit * 3 / 4 {
		encoded, err = marshal(shorten(n, limit))
	}
	return &Content{n.Kind, encoded}
}

// shorten copies the content of n, with each text cut to limit bytes and each
// map to limit entries. A negative limit copies them as they are.
func shorten(n *peercqv1.Notification, limit int) *peercqv1.Notification {
	short := &peercqv1.Notification{Time: n.GetTime(), Truncated: n.GetTruncated()}
	if n == nil {
		return short
	}
	text := func(s string) string {
		if limit < 0 {
			return s
		}
		if s = strings.ToValidUTF8(s, "\ufffd"); len(s) > limit {
			end := limit
			for !utf8.RuneStart(s[end]) {
				end--
			}
			s, short.Truncated = s[:end], true
		}
		return s
	}
	texts := func(m map[string]string) map[string]string {
		if limit < 0 {
			return m
		}
		kept := map[string]string{}
		for _, key := range slices.Sorted(maps.Keys(m))[:min(len(m), limit)] {
			kept[text(key)] = text(m[key])
		}
		short.Truncated = short.Truncated || len(kept) < len(m)
		return kept
	}
	short.Kind, short.Url, short.Value, short.Reason, short.ItemId = text(n.Kind), text(n.Url), n.Value, text(n.Reason), text(n.ItemId)
	short.Text, short.Previous, short.Diff, short.Report = text(n.Text), text(n.Previous), text(n.Diff), text(n.Report)
	short.Labels, short.Fields = texts(n.Labels), texts(n.Fields)
	return short
}

func decodeNote(id string, encoded []byte) (*peercqv1.Notification, error) {
	note, n := new(inboxpb.Note), new(peercqv1.Notification)
	if proto.Unmarshal(encoded, note) != nil || proto.Unmarshal(note.Content, n) != nil {
		return nil, status.Errorf(codes.DataLoss, "the stored notification %s is malformed", id)
	}
	n.Id, n.Name, n.Read = id, note.Name, note.Read
	return n, nil
}

// Notifications decodes a page. It may be called off the loop.
func Notifications(page *inboxpb.Page) ([]*peercqv1.Notification, error) {
	notifications := make([]*peercqv1.Notification, len(page.Notes))
	for i, entry := range page.Notes {
		var err error
		if notifications[i], err = decodeNote(entry.Id, entry.Note); err != nil {
			return nil, err
		}
	}
	return notifications, nil
}
