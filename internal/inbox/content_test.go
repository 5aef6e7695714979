package inbox

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/peercq/peercq/internal/inbox/notification"
	"github.com/peercq/peercq/internal/inbox/target"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func stored(t *testing.T, n *peercqv1.Notification) *peercqv1.Notification {
	t.Helper()
	content := NewContent(n, time.Unix(1e9, 0)).encoded
	got := decode[peercqv1.Notification](content)
	if got == nil || len(content) > MaxContent {
		t.Fatalf("%d bytes decode to %v", len(content), got != nil)
	}
	return got
}

func TestContentIsMendedRatherThanRefused(t *testing.T) {
	original := &peercqv1.Notification{Id: "x", Name: "y", Read: true, Text: "caf\xe9", Fields: map[string]string{"k\xff": "v"}}
	got := stored(t, original)
	if got.Text != "caf\ufffd" || got.Fields["k\ufffd"] != "v" || got.Truncated || got.Id+got.Name != "" || got.Read || got.Time.Seconds != 1e9 {
		t.Errorf("got %v", got)
	}
	if original.Time != nil || original.Id != "x" {
		t.Error("the caller's notification was changed")
	}

	long := strings.Repeat("€", MaxContent)
	got = stored(t, &peercqv1.Notification{Kind: notification.KindChange, Text: long, Previous: long, Diff: "-a\n+b\n"})
	if !got.Truncated || got.Diff != "-a\n+b\n" || got.Kind != notification.KindChange || len(got.Text) < MaxContent/4 || !strings.HasPrefix(long, got.Text) {
		t.Errorf("got %d bytes of text, the diff %q and truncated=%v", len(got.Text), got.Diff, got.Truncated)
	}

	wide := map[string]string{}
	for i := range 1000 {
		wide[fmt.Sprint("field", i)] = long[:600]
	}
	got = stored(t, &peercqv1.Notification{Fields: wide})
	if !got.Truncated || len(got.Fields) < 100 {
		t.Errorf("got %d fields and truncated=%v", len(got.Fields), got.Truncated)
	}
}

// Ids and positions are stored, so they may never change.
func TestIDsAndPositionsAreStable(t *testing.T) {
	if got := notification.ID(notification.KindDocument, "ada", "raft", "d1"); got != "95551b4a047ad5f9668f07afcff5ae15" || !IsID(got) {
		t.Errorf("the id is %s", got)
	}
	if got := Position("ada", target.DefaultInbox).String(); got != "af3a54f03d74e5b0ba232a85bb07845b" {
		t.Errorf("the position is %s", got)
	}
}

func TestDestinations(t *testing.T) {
	const hook = "https://hooks.example/SECRET"
	to, err := target.NewDestination("ada", "", []string{hook, "mailto:ada@example.org", hook}, "whsec_c2VjcmV0")
	if err != nil || to.Inbox != target.DefaultInbox || len(to.Targets) != 2 {
		t.Errorf("got %v, %v", to, err)
	}
	for _, c := range []struct {
		inbox   string
		targets []string
		secret  string
		want    string
	}{
		{"a\nb", nil, "", "inbox: "},
		{"", []string{hook, "ftp://a.example/SECRET"}, "", "notify: target 2: "},
		{"", []string{"https://hooks.example/***3fa2"}, "", "copied from a listing"},
		{"", slices.Repeat([]string{hook}, target.MaxTargets+1), "", "the limit is 16"},
		{"", nil, "my SECRET", "webhook_secret: "},
	} {
		if _, err := target.NewDestination("ada", c.inbox, c.targets, c.secret); err == nil || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), "SECRET") {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

func TestEventContentIsWhatProtobufWouldWrite(t *testing.T) {
	now := time.Unix(1e9, 987654321)
	fields := map[string]string{"city": "São Paulo", "empty": "", "long": strings.Repeat("x", 20_000)}
	content := NewEventContent("e1", now, 0, 0)
	for name, value := range fields {
		content.AddField(name, value)
	}
	got := decode[peercqv1.Notification](content.encoded)
	want := &peercqv1.Notification{Kind: notification.KindEvent, ItemId: "e1", Fields: fields}
	if !proto.Equal(got, decode[peercqv1.Notification](NewContent(want, now).encoded)) || !got.Time.AsTime().Equal(now) {
		t.Errorf("got %.200v", got)
	}
}

func TestACopyOfContentLacksNoField(t *testing.T) {
	// A note has the first three beside its content, and the others are for targets only.
	notStored := []protoreflect.Name{"id", "name", "read", "dashboard_url", "folded"}
	n := new(peercqv1.Notification)
	fields := n.ProtoReflect().Descriptor().Fields()
	for i := range fields.Len() {
		field := fields.Get(i)
		if slices.Contains(notStored, field.Name()) {
			continue
		}
		value := n.ProtoReflect().NewField(field)
		switch {
		case field.IsMap():
			value.Map().Set(protoreflect.ValueOfString("k").MapKey(), protoreflect.ValueOfString("v"))
		case field.Kind() == protoreflect.StringKind:
			value = protoreflect.ValueOfString("v")
		case field.Kind() == protoreflect.BoolKind:
			value = protoreflect.ValueOfBool(true)
		case field.Kind() == protoreflect.Uint64Kind:
			value = protoreflect.ValueOfUint64(1)
		}
		n.ProtoReflect().Set(field, value)
	}
	if got := copyContent(n); !proto.Equal(got, n) {
		t.Errorf("got %v\nwant %v", got, n)
	}
}
