package check

import (
	"strings"
	"testing"

	"github.com/peercq/peercq/internal/inbox/notification"
	"github.com/peercq/peercq/internal/wire/cqpb"
)

func TestAChangeCarriesWhatAMessageSaysOfIt(t *testing.T) {
	m := newMachine(t, `when: "change_pct <= -10"`)
	m.run("100 95")
	n := m.step(m.observation("89")).Notifications[0]
	if n.Condition != "change_pct <= -10" || n.GetBase() != 100 || n.GetPreviousValue() != 95 || n.GetValue() != 89 || n.First {
		t.Errorf("got %v", n)
	}
}

func TestTheDiffOfLongTextsIsMadeBeforeTheyAreCut(t *testing.T) {
	m := newMachine(t, ``)
	prose := strings.Repeat("All work and no play. ", 10_000)
	m.step(&cqpb.Observation{Text: prose + "Yes"})
	n := m.step(&cqpb.Observation{Text: prose + "Never"}).Notifications[0]
	if !n.Truncated || len(n.Text) > maxToldBytes || !strings.Contains(n.Diff, "play. Yes\n") || !strings.HasSuffix(n.Diff, "play. Never\n") {
		t.Errorf("got %.1000s", n.Diff)
	}
	if want := notification.ID("change", "ada", "q", "1", prose+"Yes", prose+"Never", "1"); n.Id != want {
		t.Errorf("the id is %s, and %s on a peer of the first release", n.Id, want)
	}
}

func TestARecoveryCarriesTheText(t *testing.T) {
	for checks, first := range map[string]bool{"! !": true, "! ! !": true, "a ! ! !": false} {
		m := newMachine(t, ``)
		m.run(checks)
		n := m.step(m.observation("5")).Notifications[0]
		if n.Kind != notification.KindRecovered || n.Text != "5" || n.GetValue() != 5 || n.First != first {
			t.Errorf("after %s: got %v", checks, n)
		}
	}
}

func TestAFirstAnswerLeavesLaterIDsAsReleased(t *testing.T) {
	m := newMachine(t, ``)
	m.run("! ! a")
	got := m.step(m.observation("b")).Notifications[0].Id
	if want := notification.ID("change", "ada", "q", "1", "a", "b", "1"); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
