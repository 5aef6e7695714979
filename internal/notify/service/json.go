package service

import (
	"cmp"
	"encoding/json"
	"maps"
	"net/url"
	"slices"

	"github.com/peercq/peercq/internal/notify/render"
)

// plainJSON sends what Apprise's json:// does, for receivers written for that.
type plainJSON struct {
	url     url.URL
	method  string
	headers map[string]string
	// fields are added. One with the name of a standard field renames that field,
	// or removes it if its value is empty.
	fields map[string]string
}

func parseJSON(a *address) []Endpoint {
	e := plainJSON{url: a.server(), headers: a.headers(), fields: a.prefixed(":")}
	e.method = cmp.Or(a.choice("method", "POST", "PUT", "PATCH", "GET", "DELETE", "HEAD", "OPTIONS"), "POST")
	e.url.User = a.basicAuth()
	// The path is the receiver's own, down to a last slash.
	a.rest()
	e.url.RawPath = a.rawPath
	e.url.Path = a.decode(a.rawPath)
	query := url.Values{}
	for name, value := range a.prefixed("-") {
		query.Set(name, value)
	}
	e.url.RawQuery = query.Encode()
	return []Endpoint{e}
}

func (e plainJSON) Route() Route { return Route{URL: e.url, ForProgram: true} }

func (e plainJSON) Send(c Client, m Message) error {
	words := m.compose(render.Format{WholeLines: true})
	standard := map[string]json.RawMessage{
		"version":     quoted("1.0"),
		"title":       quoted(words.Title),
		"message":     quoted(words.Body),
		"attachments": json.RawMessage("[]"),
		"type":        quoted(string(m.mood())),
	}
	message := maps.Clone(standard)
	maps.DeleteFunc(message, func(name string, _ json.RawMessage) bool {
		_, changed := e.fields[name]
		return changed
	})
	for _, name := range slices.Sorted(maps.Keys(e.fields)) {
		value, isStandard := standard[name]
		switch {
		case !isStandard:
			message[name] = quoted(e.fields[name])
		case e.fields[name] != "":
			message[e.fields[name]] = value
		}
	}
	r := postJSON(e.url, message, ExplainAnything)
	r.Method = e.method
	r.Header = e.headers
	return send(c, r)
}

func quoted(text string) json.RawMessage { return encode(text) }
