package check

import (
	"testing"

	"github.com/peercq/peercq/internal/source"
	"github.com/peercq/peercq/internal/wire/cqpb"
)

func TestASignInFormIsWrongOnlyInPlaceOfAnotherPage(t *testing.T) {
	page := func(text string) *cqpb.Observation { return &cqpb.Observation{Text: text, Rules: source.NewestRules} }
	form := func(text string) *cqpb.Observation {
		return &cqpb.Observation{Text: text, Rules: source.NewestRules, SignInForm: true, Released: &cqpb.Observation{Text: text}}
	}
	asReleased := func(text string) *cqpb.Observation { return &cqpb.Observation{Text: text} }
	for _, x := range []struct {
		name, keys string
		checks     []*cqpb.Observation
		changes    uint32
		fails      bool
	}{
		{name: "in place of the page", checks: []*cqpb.Observation{page("a"), form("b")}, fails: true},
		{name: "for a while", checks: []*cqpb.Observation{page("a"), form("b"), page("a")}},
		{name: "from the start", checks: []*cqpb.Observation{form("a"), form("b"), page("down"), form("b")}, changes: 3},
		{name: "accepted", keys: "accept_status: 200", checks: []*cqpb.Observation{page("a"), form("b")}, changes: 1},
		{name: "since before an upgrade", checks: []*cqpb.Observation{asReleased("a"), form("a"), form("b")}, changes: 1},
		{name: "at an upgrade", checks: []*cqpb.Observation{asReleased("a"), form("b")}, fails: true},
	} {
		m := newMachine(t, x.keys)
		for _, seen := range x.checks {
			m.step(seen)
		}
		if m.state.Changes != x.changes || (m.state.Error == reasonSignInForm) != x.fails {
			t.Errorf("%s: got %d changes and the error %q", x.name, m.state.Changes, m.state.Error)
		}
	}
}
