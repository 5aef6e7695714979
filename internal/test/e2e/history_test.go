package e2e

import (
	"crypto/sha256"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/peercq/peercq/internal/test/testring"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

type shownVersion struct {
	Text, Diff, Kind, State, Action string
	Muted                           bool
}

func sitemap(urls int, more string) string {
	var text strings.Builder
	for i := range urls {
		fmt.Fprintf(&text, "https://shop.example/products/%x/%s\n", sha256.Sum256([]byte{byte(i), byte(i >> 8)}), strings.Repeat("a-long-name-", 20))
	}
	return text.String() + more
}

func TestAQueryIsEditedRenamedAndMutedAndKeepsItsVersions(t *testing.T) {
	t.Parallel()
	p := testring.Start(t, 2).Peers[0]
	site := testring.NewSite(t)
	receiver := newInboxReceiver(t, http.StatusNoContent)
	one := func(args ...string) shownVersion {
		t.Helper()
		return testring.One[shownVersion](t, p.Ctl(append(args, "-o", "json")...))
	}
	first := sitemap(6000, "last")
	if len(first) < 2e6 {
		t.Fatalf("the sitemap has only %d bytes", len(first))
	}
	p.Ctl("cq", "add", "map", site.Set("/map", first), "--paused", "--notify", receiver.url, "--webhook-secret", inboxSecret)
	p.Ctl("cq", "check", "map")

	p.Ctl("cq", "edit", "map", "--header", "Cookie: hunter2", "--label", "team=web")
	if !one("cq", "mute", "map").Muted {
		t.Error("it is not muted")
	}
	site.Set("/map", sitemap(6000, "muted"))
	p.Ctl("cq", "check", "map")
	p.Ctl("cq", "rename", "map", "sitemap")
	p.Ctl("cq", "unmute", "sitemap")
	site.Set("/map", sitemap(6000, "heard"))
	p.Ctl("cq", "check", "sitemap")

	edit := p.Command("cq", "edit", "sitemap")
	edit.Env = append(edit.Env, "VISUAL=", `EDITOR=sed -i 's/team: web/team: shop/'`)
	edit.Start(t).Output()
	exported := p.Ctl("cq", "export", "--with-secrets")
	if !strings.Contains(exported, "team: shop") || !strings.Contains(exported, "hunter2") {
		t.Errorf("after both edits it is:\n%s", exported)
	}

	var kinds []string
	for _, entry := range testring.Lines[shownVersion](t, p.Ctl("cq", "history", "sitemap", "-o", "json")) {
		kinds = append(kinds, entry.Kind)
	}
	if got := strings.Join(kinds, " "); got != "edited change edited edited change edited edited first" {
		t.Errorf("the history is %q", got)
	}
	if got := one("cq", "show", "sitemap", "1").Text; got != first {
		t.Errorf("the first version has %d bytes, want %d", len(got), len(first))
	}
	if got := one("cq", "diff", "sitemap").Diff; !strings.Contains(got, "-muted\n+heard\n") {
		t.Errorf("the last change is %q", got)
	}
	if got := p.Ctl("cq", "diff", "sitemap", "1"); !strings.Contains(got, "-last\n+heard\n") {
		t.Errorf("the change since the first version is %q", got)
	}
	if result := p.TryCtl("cq", "show", "sitemap", "2"); result.Status != 1 || !strings.Contains(result.Stderr, "no version 2") {
		t.Errorf("showing an edit gave %+v", result)
	}

	// Both changes are in the inbox, and only the second has gone out.
	receiver.await(t, http.StatusNoContent, 1)
	deliveries, err := p.Client().ListDeliveries(t.Context(), &peercqv1.ListDeliveriesRequest{})
	testring.Must(t, err)
	told, err := p.Client().ListNotifications(t.Context(), &peercqv1.ListNotificationsRequest{})
	testring.Must(t, err)
	if len(told.Notifications) != 2 || slices.ContainsFunc(deliveries.Deliveries, func(d *peercqv1.Delivery) bool { return d.Name == "map" }) {
		t.Errorf("%d notifications, and the deliveries %v", len(told.Notifications), deliveries)
	}
}

func TestAReleasedPeerFindsAQueryWhoseRequestWasEdited(t *testing.T) {
	t.Parallel()
	ring := testring.Start(t, 1, "--donation", "64")
	today := ring.Peers[0]
	ring.Peerd = testring.Released(t)
	ring.Peerctl = ring.Peerd
	released := ring.Add("--donation", "1")
	ring.Settle()
	site := testring.NewSite(t)
	today.Ctl("cq", "add", "order", site.Set("/order", "packed"), "--paused")
	today.Ctl("cq", "check", "order")
	// Each cookie has the released peer ask at another place. It owns few itself.
	found := 0
	for cookie := range 6 {
		today.Ctl("cq", "edit", "order", "--header", fmt.Sprint("Cookie: ", cookie))
		got := testring.One[shownVersion](t, released.Ctl("cq", "get", "order", "-o", "json"))
		if got.State == "paused" && strings.Contains(released.Ctl("cq", "history", "order"), "packed") {
			found++
		}
	}
	if found == 0 {
		t.Error("the released peer never found it")
	}
}
