package e2e

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/peercq/peercq/internal/test/testring"
)

type eventNotification struct {
	Name, Kind string
	ItemID     string `json:"item_id"`
	Fields     map[string]string
}

// expectEventMatches compares the inbox with pairs such as "storm e1".
func expectEventMatches(t *testing.T, p *testring.Peer, want ...string) []eventNotification {
	t.Helper()
	inbox := testring.Lines[eventNotification](t, p.Ctl("inbox", "list", "-o", "json"))
	var got []string
	for _, n := range inbox {
		got = append(got, n.Name+" "+n.ItemID)
	}
	if slices.Sort(got); !slices.Equal(got, slices.Sorted(slices.Values(want))) {
		t.Fatalf("the inbox has %q, want %q", got, want)
	}
	return inbox
}

func TestEventsReachTheirFiltersAcrossAKill(t *testing.T) {
	t.Parallel()
	ring := testring.Start(t, 3)
	a, b, c := ring.Peers[0], ring.Peers[1], ring.Peers[2]

	a.Ctl("event", "subscribe", "storm", `class = weather AND city = "São Paulo" AND wind >= 20 AND wind < 40`)
	b.Ctl("event", "publish", "id=e1", "wind=20.0", "city=São Paulo", "class=weather", `zip="0150"`)
	b.Ctl("event", "publish", "id=calm", "wind=19.99", "city=São Paulo", "class=weather")
	first := expectEventMatches(t, c, "storm e1")[0]
	if want := map[string]string{"wind": "20.0", "city": "São Paulo", "class": "weather", "zip": "0150"}; first.Kind != "event" || !maps.Equal(first.Fields, want) {
		t.Errorf("the notification is %+v", first)
	}

	filters, events, want := "name,filter\n", "", []string{"storm e1"}
	for i := range 60 {
		filters += fmt.Sprintf("f%d,meter.serial = %d\n", i, 1<<60+i)
		events += fmt.Sprintf(`{"id": "m%d", "meter": {"serial": %d}}`+"\n", i, 1<<60+i)
		want = append(want, fmt.Sprintf("f%d m%d", i, i))
	}
	if result := a.PipeCtl(filters+"bad,wind >\n", "event", "subscribe", "-f", "-"); result.Status != 1 || !strings.Contains(result.Stderr, "line 62: filter: column 7") {
		t.Fatalf("a file with one bad filter gave %+v", result)
	}
	a.Kill()
	for range 2 { // The second time must add nothing.
		if result := b.PipeCtl(events, "event", "publish", "-f", "-"); result.Status != 0 {
			t.Fatalf("publish after the kill: %s", result.Stderr)
		}
	}
	c.Ctl("event", "rm", "storm")
	c.Ctl("event", "publish", "id=e2", "wind=30", "city=São Paulo", "class=weather")
	expectEventMatches(t, c, want...)
	if listed := strings.Count(b.Ctl("event", "list", "-o", "json"), "\n"); listed != 60 {
		t.Errorf("%d filters are listed, want 60", listed)
	}
}
