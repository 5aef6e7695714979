package notify

import (
	"slices"
	"strings"
	"testing"

	"github.com/peercq/peercq/internal/host/netguard"
	"github.com/peercq/peercq/internal/inbox"
)

func TestMailLeavesThroughTheTargetsOwnAccount(t *testing.T) {
	server, letters := startRelay(t, "nothing", rightPassword)
	withPassword := func(password string) string {
		return "mailto://ada:" + password + "@" + server.address() + "/bob@example.org?from=ada@example.org&mode=insecure"
	}

	got := failureOf(t, newSink(netguard.Policy{}, nil).Send(t.Context(), inbox.Message{Target: withPassword(rightPassword), Notification: priceDrop()}))
	if !got.Permanent || !strings.Contains(got.Reason, "--allow-net") {
		t.Errorf("a guarded peer gave %#v", got)
	}

	got = failureOf(t, send(t, withPassword("SECRET"), priceDrop()))
	if !strings.Contains(got.Reason, "535") || strings.Contains(got.Reason, "SECRET") {
		t.Errorf("a wrong password gave %#v", got)
	}

	err := send(t, withPassword(rightPassword), priceDrop())
	if err != nil {
		t.Fatal(err)
	}
	l := <-letters
	if l.user != "ada" || !slices.Equal(l.to, []string{"bob@example.org"}) || !strings.Contains(l.data, "From: <ada@example.org>") {
		t.Errorf("got %+v", l)
	}
}
