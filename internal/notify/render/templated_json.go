package render

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/peercq/peercq/internal/inbox/notification"
	"github.com/peercq/peercq/internal/notify/template"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// maxWebhookWords bounds a message for people inside a webhook's body.
const maxWebhookWords = 16_000

// An object, or an array of them. "[{{.name}}] changed" is neither.
var jsonStart = regexp.MustCompile(`^(\{|\[\s*\{)`)

// WebhookBody applies a template, which may be empty, to a webhook's usual body, a
// JSON object. A template that writes JSON replaces it. Any other adds the key
// "message" to it, and one that fails the key "template_error".
func WebhookBody(usual []byte, n *peercqv1.Notification, text string) []byte {
	if text == "" {
		return usual
	}
	body, isJSON, err := newWording(text).json(n)
	switch {
	case err != nil:
		return withKey(usual, "template_error", err.Error())
	case isJSON:
		return body
	}
	return withKey(usual, "message", Compose(n, Format{Template: text, Limit: maxWebhookWords, WithTitle: true}).Body)
}

func withKey(object []byte, key, value string) []byte {
	members := bytes.TrimSuffix(bytes.TrimSpace(object), []byte("}"))
	return fmt.Appendf(bytes.Clone(members), ",%s:%s}", quoted(key), quoted(value))
}

// json runs the template for a webhook. A digest is an array of its members' bodies.
func (w *wording) json(n *peercqv1.Notification) (body []byte, isJSON bool, err error) {
	if n.Kind != notification.KindDigest {
		return w.singleJSON(n)
	}
	var members [][]byte
	for _, member := range n.Folded {
		body, isJSON, err := w.singleJSON(member)
		if !isJSON {
			return nil, false, err
		}
		members = append(members, body)
	}
	return fmt.Appendf(nil, "[%s]", bytes.Join(members, []byte(","))), true, nil
}

func (w *wording) singleJSON(n *peercqv1.Notification) (body []byte, isJSON bool, err error) {
	pieces, err := w.body(n)
	if err != nil || len(pieces) == 0 || !jsonStart.MatchString(pieces[0].Literal) {
		return nil, false, err
	}
	var out strings.Builder
	var place jsonPlace
	for _, piece := range pieces {
		switch {
		case piece.Literal != "":
			out.WriteString(piece.Literal)
			place.pass(piece.Literal)
		case place.afterBackslash:
			return nil, false, errors.New("a value follows a backslash, which would undo its escaping")
		case place.inString:
			text := quoted(valueText(n, piece.Value, maxWebhookWords))
			out.WriteString(text[1 : len(text)-1])
		default:
			out.WriteString(jsonValue(n, piece.Value))
		}
	}
	var compact bytes.Buffer
	err = json.Compact(&compact, []byte(out.String()))
	if err != nil {
		return nil, false, fmt.Errorf("it starts like JSON, but what it writes is not: %w", err)
	}
	return compact.Bytes(), true, nil
}

// jsonPlace follows the author's text, to tell whether a value falls inside a string.
type jsonPlace struct{ inString, afterBackslash bool }

func (p *jsonPlace) pass(text string) {
	for _, r := range text {
		switch {
		case p.afterBackslash:
			p.afterBackslash = false
		case r == '\\':
			p.afterBackslash = true
		case r == '"':
			p.inString = !p.inString
		}
	}
}

func jsonValue(n *peercqv1.Notification, value template.Value) string {
	switch value.Type {
	case template.Scalar:
		return cmp.Or(value.Text, "null")
	case template.Pairs:
		if len(value.Pairs) == 0 {
			return "{}"
		}
		object, _ := json.Marshal(value.Pairs) // Strings always encode.
		return string(object)
	default:
		return quoted(valueText(n, value, maxWebhookWords))
	}
}

func quoted(text string) string {
	encoded, _ := json.Marshal(text) // Strings always encode.
	return string(encoded)
}
