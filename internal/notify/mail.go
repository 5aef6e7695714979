package notify

import (
	"errors"
	"html/template"
	netmail "net/mail"
	"strings"
	"unicode/utf16"

	"github.com/wneessen/go-mail"

	"github.com/peercq/peercq/internal/notify/render"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const maxSubjectUnits = 120

var mailPage = template.Must(template.New("mail").Funcs(template.FuncMap{"lines": strings.Lines, "colour": diffColour}).Parse(`<!doctype html>
<html><body style="font-family:sans-serif">
<h3>{{.Title}}</h3>
{{with .Link}}<p><a href="{{.}}">{{.}}</a></p>{{end}}
{{range .Sections}}<pre style="white-space:pre-wrap">
{{- if .Diff}}{{range lines .Text}}<span style="{{colour .}}">{{.}}</span>{{end}}{{else}}{{.Text}}{{end -}}
</pre>
{{end}}</body></html>
`))

func diffColour(line string) template.CSS {
	switch line[0] {
	case '+':
		return "background:#dcfce7;color:#14532d"
	case '-':
		return "background:#fee2e2;color:#7f1d1d"
	case '@':
		return "color:#6b7280"
	}
	return ""
}

// composeMail writes the notification as plain text, and as HTML with its
// diffs in colour.
func composeMail(from *netmail.Address, recipients []string, n *peercqv1.Notification) (*mail.Msg, error) {
	m := mail.NewMsg(mail.WithNoDefaultUserAgent())
	m.FromMailAddress(from)
	subject := title(n)
	if summary := render.Summary(n); summary != "" {
		subject += ": " + summary
	}
	m.Subject(render.Cut(subject, maxSubjectUnits, utf16.RuneLen))
	// A repeat has the same id, so that mail programs can drop it.
	m.SetMessageIDWithValue(n.Id + from.Address[strings.LastIndex(from.Address, "@"):])
	// RFC 3834: no out-of-office replies.
	m.SetGenHeader("Auto-Submitted", "auto-generated")
	m.SetBodyString(mail.TypeTextPlain, lines(title(n), link(n))+"\n\n"+render.Body(n)+"\n")
	page := struct {
		Title, Link string
		Sections    []render.Section
	}{title(n), link(n), render.Sections(n)}
	return m, errors.Join(m.To(recipients...), m.AddAlternativeHTMLTemplate(mailPage, page))
}
