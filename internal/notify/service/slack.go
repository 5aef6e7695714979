package service

import (
	"cmp"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/peercq/peercq/internal/notify/render"
)

// Slack cuts at 40,000 characters; a tenth of that is plenty for a channel.
const slackLimit = 4000

// slack posts to an incoming webhook or, with a bot's token, to chat.postMessage.
type slack struct {
	url   url.URL
	token string
	base  slackMessage
}

type slackMessage struct {
	Text        string `json:"text"`
	Markup      bool   `json:"mrkdwn"`
	UnfurlLinks bool   `json:"unfurl_links"`
	UnfurlMedia bool   `json:"unfurl_media"`
	Channel     string `json:"channel,omitempty"`
	Thread      string `json:"thread_ts,omitempty"`
	Username    string `json:"username,omitempty"`
}

// isSlackHook leaves out the triggers of Workflow Builder, which take any JSON
// and pick their variables from it.
func isSlackHook(host, path string) bool {
	isWorkflow := strings.HasPrefix(path, "/triggers/") || strings.HasPrefix(path, "/workflows/")
	return (host == "hooks.slack.com" || host == "hooks.slack-gov.com") && !isWorkflow
}

func nativeSlack(u url.URL) (Endpoint, error) { return slack{url: u}, nil }

func parseSlack(a *address) []Endpoint {
	e := slack{base: slackMessage{Username: a.takeUser()}}
	a.noLogo("image", "footer", "timestamp")
	a.only("blocks", false, "PeerCQ chooses the layout")
	mode := a.choice("mode", "hook", "gov-hook", "bot")
	tokens := slackTokens(a)
	defaultChannel := ""
	switch {
	case strings.HasPrefix(tokens[0], "xo"):
		e.url = https("slack.com", "api", "chat.postMessage")
		e.token = tokens[0]
		defaultChannel = "#general"
	case mode == "bot" || len(tokens) != 3 || slices.Contains(tokens, ""):
		a.fail("the target has neither a bot's token nor the three parts of a webhook")
	case mode == "gov-hook":
		e.url = below(https("hooks.slack-gov.com", "services"), tokens...)
	default:
		e.url = below(https("hooks.slack.com", "services"), tokens...)
	}
	var endpoints []Endpoint
	for _, recipient := range orDefault(a.recipients(), defaultChannel) {
		channel, thread, _ := strings.Cut(recipient, ":")
		if strings.Index(channel, "@") > 0 {
			a.fail("Slack's users cannot be named by mail address; give @ and the member's id")
		}
		e.base.Channel = slackChannel(channel)
		e.base.Thread = thread
		endpoints = append(endpoints, e)
	}
	return endpoints
}

// slackTokens gives a bot's token, or the parts of a webhook.
func slackTokens(a *address) []string {
	given := a.option("token")
	switch {
	case given != "":
		if a.host != "" {
			a.path = slices.Insert(a.path, 0, a.host)
		}
		return strings.Split(strings.ReplaceAll(given, ",", "/"), "/")
	case strings.HasPrefix(a.host, "xo"):
		return []string{a.host}
	}
	return []string{a.host, a.first(), a.first()}
}

// slackChannel reads +ID, @USER, #NAME or a bare name.
func slackChannel(channel string) string {
	switch {
	case channel == "" || channel[0] == '#' || channel[0] == '@':
		return channel
	case channel[0] == '+':
		return channel[1:]
	}
	return "#" + channel
}

func (e slack) Route() Route { return Route{URL: e.url, Pace: Pace{Burst: 1, Every: time.Second}} }

func (e slack) Send(c Client, m Message) error {
	message := e.base
	message.Text = m.text(render.Slack, slackLimit, render.Units)
	message.Markup = true
	r := postJSON(e.url, message, explainSlack)
	r.Header = bearer(e.token)
	return send(c, r)
}

var (
	// An incoming webhook refuses with a bare code, such as channel_is_archived.
	slackCode    = regexp.MustCompile(`^[a-z_]+$`)
	slackGone    = []string{"channel_not_found", "channel_is_archived", "is_archived", "no_service", "no_active_hooks", "invalid_token", "no_team", "team_disabled", "account_inactive", "token_revoked"}
	slackPassing = []string{"ratelimited", "rate_limited", "internal_error", "fatal_error", "service_unavailable", "request_timeout"}
)

// explainSlack also reads chat.postMessage, which refuses with the status 200.
func explainSlack(_ int, body []byte) Verdict {
	answer := decode[struct {
		Error string `json:"error"`
	}](body)
	code := cmp.Or(answer.Error, string(slackCode.Find(body)))
	return Verdict{
		Cause:   code,
		Refused: answer.Error != "",
		Gone:    slices.Contains(slackGone, code),
		Passing: slices.Contains(slackPassing, code),
	}
}
