// Package render words a notification for people: a headline, and a body in the
// markup of a service and within its limit. The text comes from watched pages, so
// nothing that this package returns has control characters but line feeds and tabs.
//
//	m := render.Compose(n, render.Format{Dialect: render.CommonMark, Limit: 4000, WithTitle: true})
package render

import (
	"math"
	"slices"
	"strings"

	"github.com/peercq/peercq/internal/inbox/notification"
	"github.com/peercq/peercq/internal/text/diff"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// Format is what a service takes.
type Format struct {
	// Dialect is Plain if left out.
	Dialect Dialect
	// Limit bounds the body, markup included. Zero means no bound.
	Limit int
	// Size measures against the limit, and is Units if nil. The size of a text
	// must be the sum of the sizes of its parts.
	Size func(string) int
	// WithTitle starts the body with the headline, for a service that has no
	// field for one.
	WithTitle bool
	// WithoutLinks leaves the links to the service's own buttons. The members of
	// a digest keep theirs.
	WithoutLinks bool
	// WholeLines keeps the unchanged stretches of long lines, if there is room.
	// On a phone they would hide the change.
	WholeLines bool
	// Template words the message in place of the usual, unless it is empty. See
	// package template.
	Template string

	// wording is Template at work, and nil while the usual words are written.
	wording *wording
}

// Message is a notification in a service's format.
type Message struct {
	// Title is the Headline, as plain text.
	Title string
	// Body is in the dialect and within the limit. It says what changed even to
	// one who does not see the title.
	Body string
	// Link is where a tap should lead, or empty. It is the first of Links.
	Link  string
	Links []Link
}

// Compose words a notification. What must go to fit the limit is first the
// context of the change, and then a part of it, of which the body says how much.
func Compose(n *peercqv1.Notification, f Format) Message {
	if f.Dialect.Escape == nil {
		f.Dialect = Plain
	}
	if f.Size == nil {
		f.Size = Units
	}
	if f.Limit <= 0 {
		f.Limit = math.MaxInt32
	}
	m := Message{Title: Headline(n), Links: Links(n)}
	if f.Template != "" {
		f.wording = newWording(f.Template)
		m.Title = f.wording.title(n)
	}
	if len(m.Links) > 0 {
		m.Link = m.Links[0].URL
	}
	if n.Kind == notification.KindDigest {
		m.Body = f.digest(n)
	} else {
		m.Body = f.single(n)
	}
	return m
}

// single gives the heading, the condition and the links at most half of the
// room, unless the details need less than the other half.
func (f Format) single(n *peercqv1.Notification) string {
	if f.wording != nil {
		return f.templated(n)
	}
	var heading string
	if f.WithTitle {
		heading = f.heading(n, f.Limit)
	}
	details := f.details(n)
	if heading == "" && len(details) == 0 {
		details = []part{f.quote(Title(n))}
	}
	need := 0
	for _, detail := range details {
		need += f.cost(detail(f.Limit))
	}
	frame := f.Limit - min(need, f.Limit/2)
	if f.Size(heading) > frame {
		heading = f.heading(n, frame)
	}
	footer := f.footer(n, frame-f.Size(heading))
	room := f.Limit - f.Size(heading) - f.cost(footer)
	return f.join(heading, f.join(f.share(details, room, f.Dialect.Break)...), footer)
}

// heading does not repeat the start of a text that follows it whole.
func (f Format) heading(n *peercqv1.Notification, room int) string {
	text := Title(n)
	if headlineSaysAll(n) || hasDiff(n) || isEntry(n) {
		text = Headline(n)
	}
	return f.longest(text, room, func(start string, lost int) string {
		if lost > 0 {
			start += Ellipsis
		}
		return f.Dialect.Heading(f.Dialect.Escape(start))
	})
}

// footer holds the links and the condition, or as many as there is room for.
func (f Format) footer(n *peercqv1.Notification, room int) string {
	var links []string
	if !f.WithoutLinks {
		for _, link := range Links(n) {
			links = append(links, f.Dialect.Link(link))
		}
	}
	var footer string
	// Bare addresses need a line each.
	separator := " · "
	if len(links) > 0 && strings.HasSuffix(links[0], Links(n)[0].URL) {
		separator = "\n"
	}
	for ; len(links) > 0; links = links[:len(links)-1] {
		line := f.Dialect.Paragraph(strings.Join(links, separator))
		if f.cost(line) <= room {
			footer = line
			break
		}
	}
	if n.Condition == "" {
		return footer
	}
	condition := f.note(conditionOf(n))
	if f.cost(condition)+f.cost(footer) > room {
		return footer
	}
	return f.join(condition, footer)
}

func conditionOf(n *peercqv1.Notification) string {
	text := "Condition: " + Line(n.Condition)
	if n.Base != nil && n.Value != nil {
		text += ", from " + number(*n.Base) + " to " + number(*n.Value) + percentChange(n.Base, n.Value)
	}
	return text
}

// share writes parts in room, which also pays for a separator before each. What
// a short part does not need goes to the longer ones.
func (f Format) share(parts []part, room int, separator string) []string {
	room = max(room-len(parts)*f.Size(separator), 0)
	written := make([]string, len(parts))
	needs := make([]int, len(parts))
	for i, write := range parts {
		written[i] = write(room)
		needs[i] = f.Size(written[i])
	}
	slices.Sort(needs)
	share := diff.FairShare(room, needs)
	for i, write := range parts {
		if f.Size(written[i]) > share {
			written[i] = write(share)
		}
	}
	return written
}

// cost is the room that markup takes after something else.
func (f Format) cost(markup string) int {
	if markup == "" {
		return 0
	}
	return f.Size(f.Dialect.Break) + f.Size(markup)
}

func (f Format) join(markup ...string) string { return joinWith(f.Dialect.Break, markup...) }

func joinWith(separator string, texts ...string) string {
	return strings.Join(slices.DeleteFunc(texts, func(text string) bool { return text == "" }), separator)
}

func (f Format) note(line string) string { return f.Dialect.Paragraph(f.Dialect.Escape(line)) }
