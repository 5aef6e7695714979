package spec

import (
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// fills lists the fields that a query types into. Their values are secrets.
func fills(q *peercqv1.QuerySpec) []*peercqv1.RenderField {
	var fields []*peercqv1.RenderField
	for _, step := range q.GetRender().GetSteps() {
		if step.GetFill() != nil {
			fields = append(fields, step.Fill)
		}
	}
	return fields
}

// restoreFills gives each hidden value the one that is stored for the same selector,
// so that steps can be added and moved. It reports whether all were there.
func restoreFills(q, stored *peercqv1.QuerySpec) (complete bool) {
	unused := fills(stored)
	complete = true
	for _, field := range fills(q) {
		original := ""
		at := slices.IndexFunc(unused, func(old *peercqv1.RenderField) bool { return old.Css == field.Css })
		if at >= 0 {
			original = unused[at].Value
			unused = slices.Delete(unused, at, at+1)
		}
		switch {
		case field.Value != Hidden:
		case original == "":
			complete = false
		default:
			field.Value = original
		}
	}
	return complete
}

// SameRendering reports whether two queries come to the same page, in a browser or
// without one. Waits and typed values do not count: a change must not slip by
// while a password is renewed.
func SameRendering(a, b *peercqv1.QuerySpec) bool {
	if a.Render == nil || b.Render == nil {
		return a.Render == b.Render
	}
	return proto.Equal(wayTo(a), wayTo(b))
}

func wayTo(q *peercqv1.QuerySpec) *peercqv1.QuerySpec {
	_, fragment, _ := strings.Cut(q.Url, "#")
	steps := slices.DeleteFunc(Redact(q).Render.Steps, func(step *peercqv1.RenderStep) bool {
		return step.GetWait() != "" || step.GetWaitFor() != ""
	})
	return &peercqv1.QuerySpec{Url: fragment, Render: &peercqv1.RenderSpec{Viewport: q.Render.Viewport, Steps: steps}}
}
