package service

import (
	"cmp"
	"maps"
	"math"
	"net/url"
	"strconv"
	"strings"

	"github.com/peercq/peercq/internal/notify/render"
)

const (
	pushoverLimit         = 1024
	pushoverLinkLimit     = 512
	pushoverURLTitleLimit = 100
	// An emergency is repeated until somebody acknowledges it.
	pushoverEmergency = 2
)

// pushover pushes to a user's devices, or to a group.
type pushover struct{ form url.Values }

var pushoverURL = https("api.pushover.net", "1", "messages.json")

func parsePushover(a *address) []Endpoint {
	form := url.Values{"token": {a.need("application token", a.host)}, "user": {a.need("user key", a.takeUser())}}
	for _, name := range []string{"sound", "url", "url_title"} {
		setIfAny(form, name, a.option(name))
	}
	if render.Units(form.Get("url")) > pushoverLinkLimit || render.Units(form.Get("url_title")) > pushoverURLTitleLimit {
		a.fail(`the option "url" has at most %d characters, and "url_title" %d`, pushoverLinkLimit, pushoverURLTitleLimit)
	}
	priority := a.priority(level{"low", -2}, level{"moderate", -1}, level{"normal", 0}, level{"high", 1}, level{"emergency", pushoverEmergency})
	retry := cmp.Or(a.number("retry", 30, math.MaxInt32), new(900))
	expire := cmp.Or(a.number("expire", 0, 10800), new(3600))
	if priority != nil {
		form.Set("priority", strconv.Itoa(*priority))
	}
	if priority != nil && *priority == pushoverEmergency {
		form.Set("retry", strconv.Itoa(*retry))
		form.Set("expire", strconv.Itoa(*expire))
	}
	return pushoverEndpoints(form, a.recipients())
}

// pushoverEndpoints gives one endpoint for each #GROUP, and one for all devices.
func pushoverEndpoints(form url.Values, recipients []string) []Endpoint {
	var endpoints []Endpoint
	var devices []string
	for _, recipient := range orDefault(recipients, "ALL_DEVICES") {
		group, isGroup := strings.CutPrefix(recipient, "#")
		if !isGroup {
			devices = append(devices, recipient)
			continue
		}
		forGroup := maps.Clone(form)
		forGroup.Set("user", group)
		endpoints = append(endpoints, pushover{forGroup})
	}
	if len(devices) == 0 {
		return endpoints
	}
	if devices[0] != "ALL_DEVICES" {
		form.Set("device", strings.Join(devices, ","))
	}
	return append(endpoints, pushover{form})
}

// Pushover counts messages by the month, which no pace can keep to.
func (pushover) Route() Route { return Route{URL: pushoverURL} }

func (e pushover) Send(c Client, m Message) error {
	form := maps.Clone(e.form)
	words := m.compose(render.Format{Limit: pushoverLimit})
	form.Set("title", words.Title)
	form.Set("message", words.Body)
	if !form.Has("url") && len(words.Link) <= pushoverLinkLimit {
		setIfAny(form, "url", words.Link)
	}
	return send(c, postForm(pushoverURL, form, explainPushover))
}

// explainPushover reads an answer in which each bad parameter is "invalid".
func explainPushover(_ int, body []byte) Verdict {
	answer := decode[struct {
		Errors []string `json:"errors"`
		User   string   `json:"user"`
		Token  string   `json:"token"`
	}](body)
	return Verdict{
		Cause:   strings.Join(answer.Errors, "; "),
		Refused: len(answer.Errors) > 0,
		Gone:    answer.User == "invalid" || answer.Token == "invalid",
	}
}
