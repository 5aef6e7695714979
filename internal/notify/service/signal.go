package service

import (
	"net/url"
	"strings"

	"github.com/peercq/peercq/internal/notify/render"
)

// Signal turns a longer text into an attachment.
const signalLimit = 2000

// signal sends through signal-cli-rest-api. Each recipient has a request of its
// own, since the bridge takes no group together with anything else.
type signal struct {
	url      url.URL
	from, to string
}

type signalMessage struct {
	Message    string    `json:"message"`
	From       string    `json:"number"`
	Recipients [1]string `json:"recipients"`
	// Mode overrides a bridge that reads markup by default.
	Mode string `json:"text_mode"`
}

func parseSignal(a *address) []Endpoint {
	e := signal{url: below(a.server(), "v2", "send")}
	e.url.User = a.basicAuth()
	e.from = a.phone(a.need("sender's number", a.first("from")))
	// The same recipients are reached either way.
	a.flag("batch")
	a.only("status", false, "the title already says what happened")
	var endpoints []Endpoint
	for _, recipient := range orDefault(a.recipients(), e.from) {
		if strings.HasPrefix(recipient, "@") || strings.HasPrefix(recipient, "group.") {
			e.to = "group." + strings.TrimPrefix(strings.TrimPrefix(recipient, "@"), "group.")
		} else {
			e.to = a.phone(recipient)
		}
		endpoints = append(endpoints, e)
	}
	return endpoints
}

func (e signal) Route() Route { return Route{URL: e.url} }

func (e signal) Send(c Client, m Message) error {
	message := signalMessage{Message: m.text(render.Plain, signalLimit, render.Bytes), From: e.from, Recipients: [1]string{e.to}, Mode: "normal"}
	return send(c, postJSON(e.url, message, e.explain))
}

// explain allows for a bridge that answers 400 to whatever went wrong, a lost
// connection to Signal included. It does so too when a group has the message, but
// one of its members has left Signal.
func (e signal) explain(status int, body []byte) Verdict {
	verdict := explainError(status, body)
	unregistered := strings.Contains(verdict.Cause, "Unregistered user")
	if unregistered && strings.HasPrefix(e.to, "group.") {
		return Verdict{Taken: true}
	}
	verdict.Gone = unregistered
	verdict.Passing = status == statusBadRequest && !unregistered
	return verdict
}
