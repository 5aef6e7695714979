package render

import (
	"strings"

	"github.com/peercq/peercq/internal/text/diff"
)

// HTML is for mail and Matrix. Its styles are inline, since mail programs drop
// style sheets, and it still reads well where those are dropped too.
var HTML = Dialect{
	Escape:    BasicHTML.Escape,
	Heading:   between(`<h3 style="margin:0 0 12px">`, "</h3>"),
	Paragraph: between(`<p style="margin:12px 0">`, "</p>"),
	Quote:     htmlQuote,
	Diff:      htmlDiff,
	Link:      anchor,
	Gap:       `<hr style="margin:20px 0;border:0;border-top:1px solid #d1d5db">`,
}

func htmlQuote(text string) string {
	lines := strings.ReplaceAll(BasicHTML.Escape(text), "\n", "<br>")
	return `<p style="margin:12px 0;white-space:pre-wrap">` + lines + "</p>"
}

var diffColours = map[diff.Kind]struct{ line, word string }{
	diff.Same:    {"color:#6b7280", ""},
	diff.Removed: {"background:#fee2e2;color:#7f1d1d", "background:#fca5a5"},
	diff.Added:   {"background:#dcfce7;color:#14532d", "background:#86efac"},
}

func htmlDiff(d diff.Diff) string {
	var out strings.Builder
	out.WriteString(`<div style="margin:12px 0;font:14px/1.5 monospace;white-space:pre-wrap">`)
	for i, hunk := range d.Hunks {
		if i > 0 {
			out.WriteString("<div>" + hunkGap + "</div>")
		}
		for _, line := range hunk {
			colours := diffColours[line.Kind]
			out.WriteString(`<div style="` + colours.line + `">`)
			out.WriteString(markedLine(line, BasicHTML.Escape, between(`<b style="`+colours.word+`">`, "</b>")))
			out.WriteString("</div>")
		}
	}
	return out.String() + "</div>"
}
