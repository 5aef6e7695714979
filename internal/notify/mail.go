package notify

import (
	netmail "net/mail"
	"strings"
	"unicode/utf16"

	"github.com/wneessen/go-mail"

	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/notify/render"
)

const (
	maxSubjectUnits = 120
	// Gmail hides what comes after 102 KB of HTML, and the links are at the end.
	maxMailHTMLBytes = 90 << 10
	maxMailTextBytes = 256 << 10

	mailPageStart = `<!doctype html>
<html><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1"></head>
<body><div style="font:16px/1.4 sans-serif;max-width:720px;overflow-wrap:anywhere">`
	mailPageEnd = "</div></body></html>\n"
)

// composeMail writes the notification as plain text, and as HTML with its
// diffs in colour.
func composeMail(from *netmail.Address, recipients []string, message inbox.Message) (*mail.Msg, error) {
	n := message.Notification
	text := render.Compose(n, render.Format{Limit: maxMailTextBytes, Size: render.Bytes, WithTitle: true, WholeLines: true, Template: message.Template})
	page := render.Compose(n, render.Format{Dialect: render.HTML, Limit: maxMailHTMLBytes, Size: render.Bytes, WithTitle: true, Template: message.Template})
	m := mail.NewMsg(mail.WithNoDefaultUserAgent())
	m.FromMailAddress(from)
	m.Subject(render.Cut(text.Title, maxSubjectUnits, utf16.RuneLen))
	// A repeat has the same id, so that mail programs can drop it.
	m.SetMessageIDWithValue(n.Id + from.Address[strings.LastIndex(from.Address, "@"):])
	// RFC 3834: no out-of-office replies.
	m.SetGenHeader("Auto-Submitted", "auto-generated")
	m.SetBodyString(mail.TypeTextPlain, text.Body+"\n")
	m.AddAlternativeString(mail.TypeTextHTML, mailPageStart+page.Body+mailPageEnd)
	return m, m.To(recipients...)
}
