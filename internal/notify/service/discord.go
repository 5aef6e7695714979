package service

import (
	"cmp"
	"math"
	"net/url"
	"regexp"
	"strings"
	"time"

	"github.com/peercq/peercq/internal/notify/render"
)

const (
	discordLimit = 2000
	// discordLinkLimit keeps room for the message.
	discordLinkLimit = 500
)

// discord executes a webhook.
type discord struct {
	url  url.URL
	base discordMessage
	// link is the user's own, which ends every message.
	link string
}

type discordMessage struct {
	Content         string `json:"content"`
	AllowedMentions struct {
		// Parse lists the kinds of mention that ping. It must be empty, not absent.
		Parse [0]string `json:"parse"`
	} `json:"allowed_mentions"`
	Username  string `json:"username,omitempty"`
	AvatarURL string `json:"avatar_url,omitempty"`
	Speak     bool   `json:"tts,omitempty"`
	Flags     *int   `json:"flags,omitempty"`
}

var discordHost = regexp.MustCompile(`^((www|ptb|canary)\.)?discord(app)?\.com$`)

func isDiscordHook(host, _ string) bool { return discordHost.MatchString(host) }

func nativeDiscord(u url.URL) (Endpoint, error) {
	// The same webhook takes Slack's format there, in which mentions cannot be turned off.
	u.Path = strings.TrimSuffix(u.Path, "/slack")
	return discord{url: u}, nil
}

func parseDiscord(a *address) []Endpoint {
	hook := https("discord.com", "api", "webhooks", a.need("webhook id", a.host), a.need("webhook token", a.first()))
	e := discord{url: withParameter(hook, "thread_id", a.option("thread")), link: a.option("href", "url")}
	if len(e.link) > discordLinkLimit {
		a.fail(`the option "href" is longer than %d bytes`, discordLinkLimit)
	}
	e.base.Username = cmp.Or(a.option("botname"), a.takeUser())
	e.base.AvatarURL = a.option("avatar_url")
	e.base.Speak = a.flag("tts")
	e.base.Flags = a.number("flags", 0, math.MaxInt32)
	// Without avatar_url, the webhook's own avatar shows either way.
	if a.lookUp("avatar") != nil && !a.flag("avatar") {
		e.base.AvatarURL = ""
	}
	a.noLogo("image", "footer", "footer_logo")
	a.only("fields", false, "watched text is not split into fields")
	return []Endpoint{e}
}

// A webhook takes 5 requests in 2 seconds.
func (e discord) Route() Route {
	return Route{URL: e.url, Pace: Pace{Burst: 1, Every: time.Second / 2}}
}

func (e discord) Send(c Client, m Message) error {
	link := ""
	if e.link != "" {
		link = "\n<" + e.link + ">" // the brackets prevent a preview
	}
	message := e.base
	message.Content = m.text(render.Discord, discordLimit-render.Units(link), render.Units) + link
	// Without wait, Discord answers before it has saved the message.
	return send(c, postJSON(withParameter(e.url, "wait", "true"), message, explainDiscord))
}

// Discord's codes for a deleted thread or channel, and for a deleted webhook.
const (
	discordUnknownChannel = 10003
	discordUnknownWebhook = 10015
)

func explainDiscord(_ int, body []byte) Verdict {
	answer := decode[struct {
		Message    string  `json:"message"`
		Code       int     `json:"code"`
		RetryAfter float64 `json:"retry_after"`
	}](body)
	return Verdict{
		Cause:      answer.Message,
		Gone:       answer.Code == discordUnknownChannel || answer.Code == discordUnknownWebhook,
		RetryAfter: seconds(answer.RetryAfter),
	}
}
