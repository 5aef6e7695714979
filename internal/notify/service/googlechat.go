package service

import (
	"cmp"
	"net/url"
	"time"

	"github.com/peercq/peercq/internal/notify/render"
)

// Google Chat takes 32,000 bytes in all, which 4,000 characters never pass.
const googleChatLimit = 4000

// googleChat posts to a space's incoming webhook.
type googleChat struct {
	url    url.URL
	thread string
}

type googleChatMessage struct {
	Text   string `json:"text"`
	Thread struct {
		Key string `json:"threadKey"`
	} `json:"thread,omitzero"`
}

func isGoogleChatHook(host, _ string) bool { return host == "chat.googleapis.com" }

func nativeGoogleChat(u url.URL) (Endpoint, error) { return googleChat{url: u}, nil }

func parseGoogleChat(a *address) []Endpoint {
	space := a.need("space", cmp.Or(a.option("workspace"), a.host))
	hook := https("chat.googleapis.com", "v1", "spaces", space, "messages")
	hook = withParameter(hook, "key", a.need("key", a.first("key")))
	hook = withParameter(hook, "token", a.need("token", a.first("token")))
	thread := a.first("thread", "threadkey")
	if thread != "" {
		hook = withParameter(hook, "messageReplyOption", "REPLY_MESSAGE_FALLBACK_TO_NEW_THREAD")
	}
	return []Endpoint{googleChat{hook, thread}}
}

func (e googleChat) Route() Route { return Route{URL: e.url, Pace: Pace{Burst: 1, Every: time.Second}} }

// googleChatMarkup has Slack's links, and no language after a fence.
var googleChatMarkup = func() render.Dialect {
	d := markdown("*")
	d.Diff = nil
	d.Link = escapingLinks(func(l render.Link) string { return "<" + l.URL + "|" + l.Label + ">" })
	return d
}()

func (e googleChat) Send(c Client, m Message) error {
	message := googleChatMessage{Text: m.text(googleChatMarkup, googleChatLimit, render.Units)}
	message.Thread.Key = e.thread
	return send(c, postJSON(e.url, message, explainErrorObject))
}
