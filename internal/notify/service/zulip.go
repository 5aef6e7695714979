package service

import (
	"cmp"
	"net/url"
	"strings"
	"time"
	"unicode/utf16"

	"github.com/peercq/peercq/internal/notify/render"
)

const (
	zulipLimit      = 10000
	zulipTopicLimit = 60
)

// zulip sends as a bot, to a channel or to a person's mail address.
type zulip struct {
	url       url.URL
	recipient string
}

func parseZulip(a *address) []Endpoint {
	if a.host != "" && !strings.ContainsAny(a.host, ".:") {
		a.host += ".zulipchat.com"
	}
	to := below(a.serverWith("https"), "api", "v1", "messages")
	bot := strings.TrimSuffix(a.need("bot's name", a.takeUser()), "-bot")
	to.User = url.UserPassword(bot+"-bot@"+to.Hostname(), a.need("API key", a.first("token")))
	var endpoints []Endpoint
	for _, recipient := range orDefault(a.recipients(), "general") {
		endpoints = append(endpoints, zulip{to, recipient})
	}
	return endpoints
}

// A user may make 200 requests a minute.
func (e zulip) Route() Route {
	return Route{URL: e.url, Pace: Pace{Burst: 1, Every: time.Minute / 200}}
}

// Send uses the older names "stream" and "private", which every server knows. A
// subscription's messages share a topic.
func (e zulip) Send(c Client, m Message) error {
	form := url.Values{"content": {m.text(markdown("**"), zulipLimit, render.Bytes)}}
	if strings.Index(e.recipient, "@") > 0 {
		form.Set("type", "private")
		form.Set("to", e.recipient)
	} else {
		form.Set("type", "stream")
		form.Set("to", strings.TrimPrefix(e.recipient, "#"))
		form.Set("topic", render.Cut(cmp.Or(render.Line(m.Notification.Name), "PeerCQ"), zulipTopicLimit, utf16.RuneLen))
	}
	return send(c, postForm(e.url, form, explainZulip))
}

func explainZulip(_ int, body []byte) Verdict {
	answer := decode[struct {
		Code       string  `json:"code"`
		Message    string  `json:"msg"`
		RetryAfter float64 `json:"retry-after"`
	}](body)
	return Verdict{
		Cause:      answer.Message,
		Gone:       answer.Code == "STREAM_DOES_NOT_EXIST" || answer.Code == "USER_DEACTIVATED" || answer.Code == "REALM_DEACTIVATED",
		RetryAfter: seconds(answer.RetryAfter),
	}
}
