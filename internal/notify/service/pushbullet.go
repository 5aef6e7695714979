package service

import (
	"crypto/sha256"
	"encoding/hex"
	"strings"
)

// pushbullet creates a push for all of a user's devices, or for one recipient.
type pushbullet struct {
	token, recipient string
}

type pushbulletPush struct {
	Type    string `json:"type"`
	Title   string `json:"title"`
	Body    string `json:"body"`
	URL     string `json:"url,omitempty"`
	Device  string `json:"device_iden,omitempty"`
	Email   string `json:"email,omitempty"`
	Channel string `json:"channel_tag,omitempty"`
	// GUID has the service drop a repeat.
	GUID string `json:"guid"`
}

var pushbulletURL = https("api.pushbullet.com", "v2", "pushes")

func parsePushbullet(a *address) []Endpoint {
	token := a.need("access token", a.host)
	var endpoints []Endpoint
	for _, recipient := range orDefault(a.recipients(), "ALL_DEVICES") {
		endpoints = append(endpoints, pushbullet{token, recipient})
	}
	return endpoints
}

// Pushbullet states no rate, only a number of pushes a month.
func (pushbullet) Route() Route { return Route{URL: pushbulletURL} }

func (e pushbullet) Send(c Client, m Message) error {
	guid := sha256.Sum256([]byte(m.Notification.Id + e.recipient))
	words := m.compose(readable)
	push := pushbulletPush{Type: "note", Title: words.Title, Body: words.Body, GUID: hex.EncodeToString(guid[:16])}
	if words.Link != "" {
		push.Type = "link"
		push.URL = words.Link
	}
	switch {
	case strings.HasPrefix(e.recipient, "#"):
		push.Channel = e.recipient[1:]
	case strings.Contains(e.recipient, "@"):
		push.Email = e.recipient
	case e.recipient != "ALL_DEVICES":
		push.Device = e.recipient
	}
	r := postJSON(pushbulletURL, push, explainErrorObject)
	r.Header = map[string]string{"Access-Token": e.token}
	return send(c, r)
}
