package render

import (
	"html"
	"regexp"
	"strings"

	"github.com/peercq/peercq/internal/text/diff"
)

// Dialect is a markup language. Whatever text it is given stays text.
type Dialect struct {
	// Escape makes one line safe to stand among markup.
	Escape func(line string) string
	// Heading and Paragraph wrap what is already markup.
	Heading, Paragraph func(markup string) string
	// Quote sets off watched text of several lines.
	Quote func(text string) string
	// Diff shows marked lines. If it is nil, they are quoted as plain text.
	Diff func(diff.Diff) string
	Link func(Link) string
	// Break comes between the parts of a message, and Gap between the members
	// of a digest.
	Break, Gap string
	// Writable says that a template's own text is taken as markup. It is not for a
	// language in which a slip would cost the message.
	Writable bool
}

// Plain is text with no markup.
var Plain = Dialect{
	Escape: same, Heading: same, Paragraph: same, Quote: same, Break: "\n", Gap: "\n\n",
	Link: func(l Link) string { return l.Label + ": " + l.URL },
}

// CommonMark is for Mattermost, Rocket.Chat, Gotify and the like.
var CommonMark = Dialect{
	Writable: true,
	Escape:   escapeMarkdown, Heading: between("**", "**"), Paragraph: same, Quote: fenced(""), Break: "\n\n", Gap: "\n\n",
	Diff: func(d diff.Diff) string { return fenced("diff")(plainDiff(d)) },
	Link: func(l Link) string { return "[" + l.Label + "](" + parentheses.Replace(l.URL) + ")" },
}

// Discord is Markdown in which a line feed breaks the line, and whose links get
// no preview.
var Discord = Dialect{
	Writable: true,
	Escape:   escapeMarkdown, Heading: between("**", "**"), Paragraph: same, Quote: CommonMark.Quote, Diff: CommonMark.Diff, Break: "\n", Gap: "\n\n",
	Link: func(l Link) string { return "[" + l.Label + "](<" + parentheses.Replace(l.URL) + ">)" },
}

// Slack is mrkdwn. It has no escape for its own marks, so in a heading they give
// way to look-alikes or stand between zero-width spaces.
var Slack = Dialect{
	Writable: true,
	Heading:  between("*", "*"), Paragraph: same, Break: "\n", Gap: "\n\n",
	Escape: func(line string) string { return slackMarks.Replace(entities.Replace(noMentions(line))) },
	Quote:  func(text string) string { return fenced("")(entities.Replace(text)) },
	Link:   func(l Link) string { return "<" + entities.Replace(l.URL) + "|" + l.Label + ">" },
}

// BasicHTML has only b, a and pre, and its line feeds count, as in Telegram.
var BasicHTML = Dialect{
	Heading: between("<b>", "</b>"), Paragraph: same, Link: anchor, Break: "\n", Gap: "\n\n",
	Escape: func(line string) string { return entities.Replace(noMentions(line)) },
	Quote:  func(text string) string { return "<pre>" + entities.Replace(noMentions(text)) + "</pre>" },
}

const zeroWidthSpace = "\u200b"

var (
	entities     = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;")
	parentheses  = strings.NewReplacer("(", "%28", ")", "%29")
	slackMarks   = strings.NewReplacer("*", "∗", "`", "ˋ", "_", zeroWidthSpace+"_"+zeroWidthSpace, "~", zeroWidthSpace+"~"+zeroWidthSpace)
	markdownMark = regexp.MustCompile("[\\\\*_~`|<>\\[\\]#&]")
	mention      = regexp.MustCompile(`\B@\b|\B@\*`)
)

func same(text string) string { return text }

func between(opening, closing string) func(string) string {
	return func(markup string) string { return opening + markup + closing }
}

// noMentions keeps "@all" from ringing, and leaves mail addresses whole.
func noMentions(text string) string {
	return mention.ReplaceAllStringFunc(text, func(at string) string { return "@" + zeroWidthSpace + at[1:] })
}

func escapeMarkdown(line string) string {
	return markdownMark.ReplaceAllString(noMentions(line), `\$0`)
}

// fenced makes code blocks, in which markup is inert. Not every service lets a
// longer fence hold a shorter one, so runs of backticks are broken up instead.
func fenced(language string) func(string) string {
	return func(text string) string {
		if strings.Contains(text, "``") {
			text = strings.ReplaceAll(text, "`", "`"+zeroWidthSpace)
		}
		return "```" + language + "\n" + noMentions(text) + "\n```"
	}
}

func anchor(l Link) string { return `<a href="` + html.EscapeString(l.URL) + `">` + l.Label + "</a>" }

// hunkGap stands for the unchanged lines between two hunks.
const hunkGap = "⋯"

// plainDiff puts changed words in brackets that no path or quotation has.
func plainDiff(d diff.Diff) string {
	var lines []string
	for i, hunk := range d.Hunks {
		if i > 0 {
			lines = append(lines, hunkGap)
		}
		for _, line := range hunk {
			lines = append(lines, markedLine(line, same, between("⟦", "⟧")))
		}
	}
	return strings.Join(lines, "\n")
}

func markedLine(line diff.Line, escape, mark func(string) string) string {
	var out strings.Builder
	out.WriteString(string(line.Kind) + " ")
	for _, span := range line.Spans {
		text := escape(span.Text)
		if span.Changed && text != "" {
			text = mark(text)
		}
		out.WriteString(text)
	}
	return out.String()
}
