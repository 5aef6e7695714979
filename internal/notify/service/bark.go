package service

import (
	"math"
	"net/url"
	"strings"

	"github.com/peercq/peercq/internal/notify/render"
)

const (
	// Apple's push service takes this many bytes of JSON.
	barkLimit = 4096
	// barkFrame is room for the keys, and for what the Bark server adds.
	barkFrame = 500
	// barkSettingsLimit keeps room for the body.
	barkSettingsLimit = 1000
)

// bark pushes to an iPhone through a Bark server.
type bark struct {
	url  url.URL
	base barkPush
}

type barkPush struct {
	Device   string `json:"device_key"`
	Title    string `json:"title"`
	Body     string `json:"body"`
	URL      string `json:"url,omitempty"`
	Sound    string `json:"sound,omitempty"`
	Level    string `json:"level,omitempty"`
	Group    string `json:"group,omitempty"`
	Category string `json:"category,omitempty"`
	Icon     string `json:"icon,omitempty"`
	Call     string `json:"call,omitempty"`
	Badge    *int   `json:"badge,omitempty"`
	Volume   *int   `json:"volume,omitempty"`
}

// settingsSize measures all but the title and body.
func (p barkPush) settingsSize() int {
	return jsonSize(p.URL + p.Sound + p.Level + p.Group + p.Category + p.Icon)
}

func parseBark(a *address) []Endpoint {
	e := bark{url: below(a.server(), "push")}
	e.url.User = a.basicAuth()
	e.base = barkPush{
		URL:      a.option("click"),
		Sound:    a.option("sound"),
		Level:    a.choice("level", "active", "timeSensitive", "passive", "critical"),
		Group:    a.option("group"),
		Category: a.option("category"),
		Icon:     a.option("icon"),
		Badge:    a.number("badge", 0, math.MaxInt32),
		Volume:   a.number("volume", 0, 10),
	}
	if a.flag("call") {
		e.base.Call = "1"
	}
	if e.base.settingsSize() > barkSettingsLimit {
		a.fail("the options are longer than %d bytes, which leaves a push too little room", barkSettingsLimit)
	}
	a.noLogo("image")
	var endpoints []Endpoint
	for _, device := range a.needSome("device key", a.recipients()) {
		e.base.Device = device
		endpoints = append(endpoints, e)
	}
	return endpoints
}

func (e bark) Route() Route { return Route{URL: e.url} }

func (e bark) Send(c Client, m Message) error {
	push := e.base
	push.Title = m.title()
	links := render.Links(m.Notification)
	if push.URL == "" && len(links) > 0 && push.settingsSize()+jsonSize(links[0].URL) <= barkSettingsLimit {
		push.URL = links[0].URL
	}
	room := barkLimit - barkFrame - push.settingsSize() - jsonSize(push.Title)
	push.Body = m.compose(render.Format{Limit: room, Size: jsonSize}).Body
	return send(c, postJSON(e.url, push, explainBark))
}

func explainBark(_ int, body []byte) Verdict {
	answer := decode[struct {
		Message string `json:"message"`
	}](body)
	return Verdict{Cause: answer.Message, Gone: strings.HasPrefix(answer.Message, "failed to get device token")}
}
