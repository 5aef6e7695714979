package render

import (
	"math"
	"strings"
	"time"
	"unicode/utf16"

	"github.com/peercq/peercq/internal/inbox/notification"
	"github.com/peercq/peercq/internal/notify/template"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// wording is a target's template at work on one message.
type wording struct {
	// parsed is nil if the template does not parse, and err then says why.
	parsed *template.Template
	err    error
	// bodies keeps each run, since a digest tries its members at several sizes.
	bodies map[*peercqv1.Notification]run
}

type run struct {
	pieces []template.Piece
	err    error
}

func newWording(text string) *wording {
	parsed, err := template.Parse(text)
	return &wording{parsed: parsed, err: err, bodies: map[*peercqv1.Notification]run{}}
}

func (w *wording) body(n *peercqv1.Notification) ([]template.Piece, error) {
	if w.err != nil {
		return nil, w.err
	}
	body, known := w.bodies[n]
	if !known {
		body.pieces, body.err = w.parsed.Body(dataOf(n))
		w.bodies[n] = body
	}
	return body.pieces, body.err
}

// suits reports whether the template may word n for people. One that was written
// for changes alone would show a failing query as "camera is now ", and so hide it.
func (w *wording) suits(n *peercqv1.Notification) bool {
	switch n.Kind {
	case notification.KindChange, notification.KindDocument, notification.KindEvent, notification.KindTest:
		if n.Reason == "" {
			return true
		}
	case notification.KindDigest:
		return false
	}
	return w.err != nil || w.parsed.Uses("kind", "reason", "headline")
}

// title is the template's own, or else the headline.
func (w *wording) title(n *peercqv1.Notification) string {
	if w.err != nil || !w.suits(n) {
		return Headline(n)
	}
	pieces, err := w.parsed.Title(dataOf(n))
	title := Line(plainText(n, pieces, MaxHeadline))
	if err != nil || title == "" {
		return Headline(n)
	}
	return Cut(title, MaxHeadline, utf16.RuneLen)
}

// plainText joins pieces without any markup. Limit bounds the usual details.
func plainText(n *peercqv1.Notification, pieces []template.Piece, limit int) string {
	var out strings.Builder
	for _, piece := range pieces {
		if piece.Literal != "" {
			out.WriteString(piece.Literal)
		} else {
			out.WriteString(valueText(n, piece.Value, limit))
		}
	}
	return out.String()
}

func valueText(n *peercqv1.Notification, value template.Value, limit int) string {
	switch value.Type {
	case template.Details:
		return Format{Dialect: Plain, Size: Units}.allDetails(n)(limit)
	case template.Pairs:
		return strings.Join(fields(&peercqv1.Notification{Fields: value.Pairs}, ": "), "\n")
	default:
		return value.Text
	}
}

func dataOf(n *peercqv1.Notification) template.Data {
	data := template.Data{
		ID: n.Id, Name: n.Name, Kind: n.Kind, ItemID: n.ItemId,
		Text: n.Text, Previous: n.Previous, Diff: n.Diff, Report: n.Report, Reason: n.Reason, Condition: n.Condition,
		Headline: Headline(n), Summary: Summary(n),
		URL: template.Address(webURL(n.Url)), DashboardURL: template.Address(webURL(n.DashboardUrl)),
		Value: finite(n.Value), PreviousValue: finite(n.PreviousValue),
		Labels: n.Labels, Fields: n.Fields,
	}
	if n.Time != nil {
		data.Time = n.Time.AsTime().Format(time.RFC3339)
	}
	if links := Links(n); len(links) > 0 {
		data.Link = template.Address(links[0].URL)
	}
	from := n.Base
	if from == nil {
		from = n.PreviousValue
	}
	if from != nil && n.Value != nil {
		percent := 100 * (*n.Value - *from) / math.Abs(*from)
		data.ChangePercent = finite(new(math.Round(percent*100) / 100))
	}
	return data
}

// finite drops a number that JSON cannot hold.
func finite(number *float64) *float64 {
	if number == nil || math.IsNaN(*number) || math.IsInf(*number, 0) {
		return nil
	}
	return number
}
