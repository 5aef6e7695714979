package spec_test

import (
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/cq/spec"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// filling takes selectors and values in turn.
func filling(pairs ...string) *peercqv1.QuerySpec {
	q := &peercqv1.QuerySpec{Render: new(peercqv1.RenderSpec)}
	for i := 0; i < len(pairs); i += 2 {
		q.Render.Steps = append(q.Render.Steps, &peercqv1.RenderStep{Fill: &peercqv1.RenderField{Css: pairs[i], Value: pairs[i+1]}})
	}
	return q
}

func TestTypedValuesAreHiddenAndComeBackToTheirFields(t *testing.T) {
	stored := filling("#user", "ada", "#code", "one", "#code", "two", "#note", "")
	if got := spec.Redact(stored); !proto.Equal(got, filling("#user", "***", "#code", "***", "#code", "***", "#note", "")) {
		t.Errorf("shown as %v", got)
	}
	moved := filling("#code", "new", "#zip", "0150", "#code", "***", "#user", "***")
	err := spec.Restore(moved, stored)
	if err != nil || !proto.Equal(moved, filling("#code", "new", "#zip", "0150", "#code", "two", "#user", "ada")) {
		t.Errorf("restored as %v: %v", moved, err)
	}
	err = spec.Restore(filling("#other", "***"), stored)
	if err == nil || !strings.Contains(err.Error(), "render.steps") {
		t.Errorf("a value that was never stored gives %v", err)
	}
}

func TestAnEditOfOneKeyOfRenderLeavesTheOthers(t *testing.T) {
	on := &peercqv1.QuerySpec{Render: new(peercqv1.RenderSpec)}
	off := new(peercqv1.QuerySpec)
	for _, c := range []struct {
		q, changes *peercqv1.QuerySpec
		key        string
		want       *peercqv1.QuerySpec
	}{
		{off, on, "render", on},
		{filling("#a", "1"), on, "render", on},
		{filling("#a", "1"), off, "render.steps", on},
		{filling("#a", "1"), off, "render", off},
		{off, off, "render.screenshot", off},
	} {
		q := proto.CloneOf(c.q)
		err := spec.Edit(q, c.changes, []string{c.key})
		if err != nil || !proto.Equal(q, c.want) {
			t.Errorf("%s of {%v} from {%v} gives {%v}, %v", c.key, c.q, c.changes, q, err)
		}
	}
}
