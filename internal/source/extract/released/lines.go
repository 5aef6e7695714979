package released

import (
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// Lines builds text in its normal form: white space is collapsed within a line,
// lines are trimmed, none is empty, and characters that leave no mark are dropped.
type Lines struct {
	text []byte
	// gap is the space, line break or mark that is owed before the next character.
	gap byte
}

// Normalize returns text in the normal form.
func Normalize(text string) string {
	var lines Lines
	lines.Write(text)
	return lines.String()
}

// Write adds text, keeping its line breaks.
func (l *Lines) Write(text string) { l.write(text, true) }

// Break ends the line.
func (l *Lines) Break() { l.gap = '\n' }

// Len is the number of bytes so far.
func (l *Lines) Len() int { return len(l.text) }

// String returns the text with its accents composed, so that it compares as it looks.
func (l *Lines) String() string { return string(norm.NFC.Bytes(l.text)) }

func (l *Lines) space() {
	if l.gap == 0 {
		l.gap = ' '
	}
}

func (l *Lines) write(text string, keepBreaks bool) {
	for _, r := range text {
		if r <= ' ' || r > '~' {
			switch {
			case keepBreaks && (r == '\n' || r == '\r' || r == '\u2028' || r == '\u2029'):
				l.Break()
				continue
			case unicode.IsSpace(r):
				l.space()
				continue
			case invisible(r):
				continue
			}
		}
		if l.gap != 0 && len(l.text) > 0 {
			l.text = append(l.text, l.gap)
		}
		l.gap = 0
		l.text = utf8.AppendRune(l.text, r)
	}
}

// invisible leaves out the joiners, which change how emoji and some scripts look.
func invisible(r rune) bool {
	switch r {
	case '\u00ad', '\u200b', '\u2060', '\ufeff':
		return true
	}
	return unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r)
}
