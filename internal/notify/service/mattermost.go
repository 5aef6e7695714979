package service

import (
	"cmp"
	"net/url"
	"strings"
	"time"

	"github.com/peercq/peercq/internal/notify/render"
)

// Mattermost splits a longer text into several posts, which would end the code block.
const mattermostLimit = 16383

// mattermost posts to an incoming webhook.
type mattermost struct {
	url  url.URL
	base mattermostMessage
}

type mattermostMessage struct {
	Text     string `json:"text"`
	Channel  string `json:"channel,omitempty"`
	Username string `json:"username,omitempty"`
	IconURL  string `json:"icon_url,omitempty"`
}

// isMattermostHook knows Mattermost's own cloud, and servers that are named after it.
func isMattermostHook(host, path string) bool {
	isNamed := strings.HasPrefix(host, "mattermost.") || strings.HasSuffix(host, ".cloud.mattermost.com")
	return isNamed && strings.HasPrefix(path, "/hooks/")
}

func nativeMattermost(u url.URL) (Endpoint, error) { return mattermost{url: u}, nil }

func parseMattermost(a *address) []Endpoint {
	token := a.need("token", a.last())
	e := mattermost{url: below(below(a.server(), a.rest()...), "hooks", token)}
	e.base.Username = cmp.Or(a.option("botname"), a.takeUser())
	e.base.IconURL = a.option("icon_url")
	a.noLogo("image")
	a.choice("mode", "webhook")
	var endpoints []Endpoint
	for _, channel := range orDefault(a.recipients("channel", "channels"), "") {
		e.base.Channel = strings.TrimPrefix(channel, "#")
		endpoints = append(endpoints, e)
	}
	return endpoints
}

// The default of a server that has turned rate limits on.
func (e mattermost) Route() Route {
	return Route{URL: e.url, Pace: Pace{Burst: 100, Every: time.Second / 10}}
}

func (e mattermost) Send(c Client, m Message) error {
	message := e.base
	message.Text = m.text(markdown("**"), mattermostLimit, render.Units)
	return send(c, postJSON(e.url, message, explainMattermost))
}

// explainMattermost allows for newer servers, which give every fault one id. The
// message is always well formed, so a 400 can only mean the webhook.
func explainMattermost(status int, body []byte) Verdict {
	answer := decode[struct {
		ID      string `json:"id"`
		Message string `json:"message"`
	}](body)
	isInvalid := answer.ID == "web.incoming_webhook.invalid.app_error"
	isGeneral := answer.ID == "web.incoming_webhook.general.app_error"
	return Verdict{Cause: answer.Message, Gone: isInvalid || isGeneral && status == statusBadRequest}
}
