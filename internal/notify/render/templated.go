package render

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/peercq/peercq/internal/notify/template"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// A value gets at least this much room, or the template is too long for the service.
const minValueSize = 20

var errTemplateTooLong = errors.New("it is too long for this service")

// templated words one notification by the target's template. Whatever goes wrong,
// it gives a message: the usual one, with a note of the failure.
func (f Format) templated(n *peercqv1.Notification) string {
	usual := f
	usual.wording = nil
	if !f.wording.suits(n) {
		return usual.single(n)
	}
	pieces, err := f.wording.body(n)
	if err == nil && Line(plainText(n, pieces, MaxHeadline)) == "" {
		return usual.single(n)
	}
	var body string
	if err == nil {
		body, err = usual.fill(n, pieces)
	}
	if err == nil {
		return body
	}
	note := f.longest(Line(templateFailure(err)), f.Limit/4, func(start string, _ int) string { return f.note(start) })
	usual.Limit -= f.cost(note)
	return f.join(usual.single(n), note)
}

func templateFailure(err error) string { return "The target's template was not used: " + err.Error() }

// fill writes all of the author's text, and shares the rest of the limit among the values.
func (f Format) fill(n *peercqv1.Notification, pieces []template.Piece) (string, error) {
	written := make([]string, len(pieces))
	var values []part
	var places []int
	room := f.Limit
	around := surroundings{}
	for i, piece := range pieces {
		if piece.Literal != "" {
			written[i] = f.literal(piece.Literal)
			room -= f.Size(written[i])
			around.passLiteral(piece.Literal)
			continue
		}
		around.isFirst = i == 0
		around.isLast = i == len(pieces)-1
		values = append(values, f.value(n, piece.Value, around))
		places = append(places, i)
		around.passValue(piece.Value.Text)
	}
	if room < minValueSize*len(values) {
		return "", errTemplateTooLong
	}
	for i, markup := range f.share(values, room, "") {
		written[places[i]] = markup
	}
	return strings.Join(written, ""), nil
}

// surroundings is what a value must know of the text around it. Escaping makes a
// value inert by itself, but not as the second half of a mark: "<" and "!channel".
type surroundings struct {
	// afterOpener says that the text before may end in the first half of a mark.
	afterOpener bool
	// inCode says that the author has opened code marks, which a block would close.
	inCode          bool
	isFirst, isLast bool
}

func endsInOpener(text string) bool {
	return text != "" && strings.ContainsAny(text[len(text)-1:], `@<!#&]\{`)
}

func (s *surroundings) passLiteral(text string) {
	s.afterOpener = endsInOpener(text)
	if (strings.Count(text, "`")+strings.Count(text, "~~~"))%2 == 1 {
		s.inCode = !s.inCode
	}
}

// passValue never clears afterOpener, since a value may be cut to nothing.
func (s *surroundings) passValue(text string) { s.afterOpener = s.afterOpener || endsInOpener(text) }

func (f Format) literal(text string) string {
	if f.Dialect.Writable {
		return Text(text)
	}
	return f.escapeLines(text)
}

// A line that would start a list or underline a heading in Markdown.
var blockMark = regexp.MustCompile(`^(\s*([-+]\s|[-=]+\s*$|\d+[.)]\s)| {4}|\t)`)

func (f Format) escapeLines(text string) string {
	lines := strings.Split(Text(text), "\n")
	for i, line := range lines {
		lines[i] = f.Dialect.Escape(line)
		if f.Dialect.Writable && blockMark.MatchString(line) {
			lines[i] = zeroWidthSpace + lines[i]
		}
	}
	// Only whole HTML, as in mail and Matrix, has no Break. A line feed ends no line there.
	if f.Dialect.Break == "" {
		return strings.Join(lines, "<br>")
	}
	return strings.Join(lines, "\n")
}

func (f Format) hasMarkup() bool { return f.Dialect.Escape("<@a") != "<@a" }

func (f Format) value(n *peercqv1.Notification, value template.Value, around surroundings) part {
	switch {
	case value.Type == template.WebAddress:
		return f.address(value.Text)
	case value.Type == template.Details && (!around.inCode || !f.Dialect.Writable):
		return f.block(f.allDetails(n), around)
	}
	text := valueText(n, value, f.Limit)
	if around.inCode && f.escapesFailInCode() {
		text = strings.Map(fullWidthMark, text)
	}
	if text != "" && around.afterOpener && f.hasMarkup() {
		text = zeroWidthSpace + text
	}
	return func(room int) string {
		return f.longest(text, room, func(start string, lost int) string {
			if lost > 0 {
				start += Ellipsis
			}
			return f.escapeLines(start)
		})
	}
}

// escapesFailInCode reports whether the dialect escapes by backslashes, which would
// show between the author's code marks, or by code marks, which would close them.
func (f Format) escapesFailInCode() bool {
	return f.Dialect.Writable && strings.ContainsAny(f.Dialect.Escape("*"), "\\`")
}

// fullWidthMark swaps a mark of Markdown for its look-alike, which needs no escape.
func fullWidthMark(r rune) rune {
	if strings.ContainsRune("\\*_~`|<>[]{}#@&", r) {
		return r - '!' + '！'
	}
	return r
}

// allDetails is the usual body, without its heading and footer.
func (f Format) allDetails(n *peercqv1.Notification) part {
	f.WithTitle = false
	details := f.details(n)
	return func(room int) string { return f.join(f.share(details, room, f.Dialect.Break)...) }
}

// block puts markup on lines of its own, the only place where a code block is one.
func (f Format) block(markup part, around surroundings) part {
	var before, after string
	if f.Dialect.Writable && !around.isFirst {
		before = "\n"
	}
	if f.Dialect.Writable && !around.isLast {
		after = "\n"
	}
	return func(room int) string {
		inner := markup(max(room-f.Size(before+after), 0))
		if inner == "" {
			return ""
		}
		return before + inner + after
	}
}

// What is markup in some dialect, and may be percent-encoded in an address. An
// underscore is only markup at the edge of a word.
var addressMark = regexp.MustCompile(`[*()\[\]{}~@]|\b_|_\b`)

// address writes a web address whole or not at all. The usual escapes would break it.
func (f Format) address(url string) part {
	if f.hasMarkup() {
		url = addressMark.ReplaceAllStringFunc(url, func(mark string) string { return fmt.Sprintf("%%%X", mark) })
	}
	if f.Dialect.Escape("&") == "&amp;" {
		url = entities.Replace(url)
	}
	return func(room int) string {
		if f.Size(url) > room {
			return ""
		}
		return url
	}
}
