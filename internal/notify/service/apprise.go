package service

import (
	"cmp"
	"net/url"
)

// apprise hands a message to an Apprise API server, which keeps under a key the
// URLs of any services that Apprise knows.
type apprise struct {
	url     url.URL
	headers map[string]string
	tags    string
	asForm  bool
}

func parseApprise(a *address) []Endpoint {
	key := a.need("key", a.last("token", "to"))
	e := apprise{url: below(below(a.server(), a.rest()...), "notify", key), headers: a.headers(), tags: a.option("tags", "tag")}
	e.url.User = a.basicAuth()
	e.asForm = a.choice("method", "json", "form") == "form"
	if e.headers["Accept"] == "" {
		e.headers["Accept"] = "application/json"
	}
	return []Endpoint{e}
}

func (e apprise) Route() Route { return Route{URL: e.url} }

// Send defuses the text, since Apprise passes mentions on to chat services.
func (e apprise) Send(c Client, m Message) error {
	words := m.compose(relayed)
	message := map[string]string{"title": defuse(words.Title), "body": words.Body, "type": string(m.mood()), "format": "text"}
	if e.tags != "" {
		message["tag"] = e.tags
	}
	r := postJSON(e.url, message, explainApprise)
	if e.asForm {
		form := url.Values{}
		for name, value := range message {
			form.Set(name, value)
		}
		r = postForm(e.url, form, explainApprise)
	}
	r.Header = e.headers
	return send(c, r)
}

func explainApprise(status int, body []byte) Verdict {
	verdict := explainError(status, body)
	switch status {
	case statusNoContent:
		return Verdict{Cause: "the server has no URLs under this key", Refused: true, Gone: true}
	case statusFailedDependency:
		verdict.Cause = cmp.Or(verdict.Cause, "one of the server's services failed, or none has the tag")
		verdict.Passing = true
	}
	return verdict
}
