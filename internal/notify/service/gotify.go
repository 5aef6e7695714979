package service

import (
	"net/url"
)

// gotify creates a message as an application.
type gotify struct {
	url      url.URL
	token    string
	priority *int
}

type gotifyMessage struct {
	Title    string `json:"title"`
	Message  string `json:"message"`
	Priority *int   `json:"priority,omitempty"`
	Extras   struct {
		Display struct {
			ContentType string `json:"contentType"`
		} `json:"client::display"`
		Notification struct {
			Click struct {
				URL string `json:"url"`
			} `json:"click"`
		} `json:"client::notification,omitzero"`
	} `json:"extras"`
}

func parseGotify(a *address) []Endpoint {
	e := gotify{token: a.need("token", a.last())}
	e.url = below(below(a.server(), a.rest()...), "message")
	e.url.User = a.basicAuth()
	e.priority = a.priority(level{"low", 0}, level{"moderate", 3}, level{"normal", 5}, level{"high", 8}, level{"emergency", 10})
	if e.priority == nil {
		// Apprise's default. At the server's, which is 0, a phone stays silent.
		e.priority = new(5)
	}
	return []Endpoint{e}
}

func (e gotify) Route() Route { return Route{URL: e.url} }

func (e gotify) Send(c Client, m Message) error {
	words := m.compose(readable)
	message := gotifyMessage{Title: words.Title, Message: words.Body, Priority: e.priority}
	message.Extras.Display.ContentType = "text/plain"
	message.Extras.Notification.Click.URL = words.Link
	r := postJSON(e.url, message, explainGotify)
	r.Header = map[string]string{"X-Gotify-Key": e.token}
	return send(c, r)
}

func explainGotify(_ int, body []byte) Verdict {
	answer := decode[struct {
		Description string `json:"errorDescription"`
	}](body)
	return Verdict{Cause: answer.Description}
}
