package service

import (
	"regexp"
	"strings"

	"github.com/peercq/peercq/internal/notify/render"
	"github.com/peercq/peercq/internal/text/diff"
)

// zeroWidthSpace breaks up markup that a service offers no way to escape.
const zeroWidthSpace = '\u200b'

// defuse puts a zero-width space into whatever could start a mention, a tag or a
// template. Some services look for those even in code.
func defuse(text string) string {
	var safe strings.Builder
	var previous rune
	for _, r := range text {
		if completesMarkup(previous, r) {
			safe.WriteRune(zeroWidthSpace)
		}
		safe.WriteRune(r)
		previous = r
	}
	return safe.String()
}

func completesMarkup(start, next rune) bool {
	switch start {
	case '@', '<':
		return next != ' ' && next != '\n' && next != zeroWidthSpace
	case '{':
		return next == '{' || next == '%' || next == '#'
	}
	return false
}

// A link is watched text too, and a zero-width space would break it.
var linkEscaper = strings.NewReplacer("@", "%40", "[", "%5B", "]", "%5D", "(", "%28", ")", "%29", "*", "%2A", "{", "%7B", "}", "%7D")

func escapingLinks(write func(render.Link) string) func(render.Link) string {
	return func(l render.Link) string {
		l.URL = linkEscaper.Replace(l.URL)
		return write(l)
	}
}

// inertText is plain text for a service that may hand it to one that reads markup.
var inertText = func() render.Dialect {
	d := render.Plain
	d.Escape = defuse
	d.Quote = defuse
	d.Link = escapingLinks(d.Link)
	return d
}()

// markdown is CommonMark for services that each have their own rules for a
// backslash, or none. So a line with markup in it is set as code instead.
func markdown(bold string) render.Dialect {
	d := render.CommonMark
	d.Escape = asCodeIfMarked
	d.Heading = func(markup string) string { return bold + markup + bold }
	d.Quote = func(text string) string { return defuse(render.CommonMark.Quote(text)) }
	d.Diff = func(change diff.Diff) string { return defuse(render.CommonMark.Diff(change)) }
	d.Link = escapingLinks(d.Link)
	d.Break = "\n"
	return d
}

// inlineMarkup also matches formulas, :emoji: and the start of a list.
var inlineMarkup = regexp.MustCompile("[\\\\*_~`|<>\\[\\]{}#@&]|\\$\\$|:\\S+:|^[-+=]|^\\d+[.)] ")

func asCodeIfMarked(line string) string {
	if !inlineMarkup.MatchString(line) {
		return line
	}
	return "`" + defuse(strings.ReplaceAll(line, "`", "'")) + "`"
}
