package service

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"maps"
	"net/url"
	"strings"
	"time"

	"github.com/peercq/peercq/internal/inbox/notification"
)

// pagerDuty sends to the Events API v2.
type pagerDuty struct {
	url                url.URL
	routingKey, apiKey string
	base               pagerDutyPayload
	// link is the user's own, which comes first.
	link string
}

type pagerDutyEvent struct {
	RoutingKey string            `json:"routing_key"`
	Action     string            `json:"event_action"`
	DedupKey   string            `json:"dedup_key"`
	Payload    *pagerDutyPayload `json:"payload,omitempty"`
	Links      []pagerDutyLink   `json:"links,omitempty"`
}

type pagerDutyPayload struct {
	// Summary may have 1,024 characters, which no title reaches.
	Summary   string            `json:"summary"`
	Source    string            `json:"source"`
	Severity  string            `json:"severity"`
	Timestamp string            `json:"timestamp"`
	Component string            `json:"component,omitempty"`
	Group     string            `json:"group,omitempty"`
	Class     string            `json:"class,omitempty"`
	Details   map[string]string `json:"custom_details"`
}

type pagerDutyLink struct {
	Href string `json:"href"`
	Text string `json:"text,omitempty"`
}

func parsePagerDuty(a *address) []Endpoint {
	e := pagerDuty{url: https("events.pagerduty.com", "v2", "enqueue"), link: a.option("click")}
	if a.choice("region", "us", "eu") == "eu" {
		e.url.Host = "events.eu.pagerduty.com"
	}
	e.routingKey = a.need("integration key", cmp.Or(a.option("integrationkey"), a.takeUser()))
	e.apiKey = cmp.Or(a.option("apikey"), a.host)
	e.base = pagerDutyPayload{
		Source:    cmp.Or(a.first("source"), "PeerCQ"),
		Component: a.first("component"),
		Severity:  a.choice("severity", "info", "warning", "error", "critical"),
		Group:     a.option("group"),
		Class:     a.option("class"),
		Details:   a.prefixed("+"),
	}
	a.noLogo("image")
	return []Endpoint{e}
}

// An integration key takes about 120 events a minute.
func (e pagerDuty) Route() Route {
	return Route{URL: e.url, Pace: Pace{Burst: 1, Every: time.Second / 2}, ForProgram: true}
}

// Send opens an alert for each notification. A recovery joins the alert about the
// failure, so that its text is on record, and then resolves it.
func (e pagerDuty) Send(c Client, m Message) error {
	n := m.Notification
	payload := e.base
	words := m.compose(readable)
	payload.Summary = words.Title
	payload.Severity = cmp.Or(payload.Severity, m.severity())
	payload.Component = cmp.Or(payload.Component, n.Name)
	payload.Timestamp = n.Time.AsTime().Format(time.RFC3339)
	payload.Details = map[string]string{"details": words.Body}
	maps.Copy(payload.Details, e.base.Details)

	event := pagerDutyEvent{RoutingKey: e.routingKey, Action: "trigger", DedupKey: n.Id, Payload: &payload}
	if n.Kind == notification.KindFailing || n.Kind == notification.KindRecovered {
		query := sha256.Sum256([]byte(n.Name + "\n" + n.Url))
		event.DedupKey = "failing-" + hex.EncodeToString(query[:16])
	}
	if e.link != "" {
		event.Links = []pagerDutyLink{{Href: e.link}}
	}
	for _, link := range words.Links {
		event.Links = append(event.Links, pagerDutyLink{Href: link.URL, Text: link.Label})
	}
	err := e.enqueue(c, event)
	if err != nil || n.Kind != notification.KindRecovered {
		return err
	}
	return e.enqueue(c, pagerDutyEvent{RoutingKey: e.routingKey, Action: "resolve", DedupKey: event.DedupKey})
}

func (e pagerDuty) enqueue(c Client, event pagerDutyEvent) error {
	r := postJSON(e.url, event, explainPagerDuty)
	if e.apiKey != "" {
		r.Header = map[string]string{"Authorization": "Token token=" + e.apiKey}
	}
	return send(c, r)
}

func explainPagerDuty(_ int, body []byte) Verdict {
	if strings.HasPrefix(string(body), "Invalid routing key") {
		return Verdict{Cause: "Invalid routing key", Gone: true}
	}
	answer := decode[struct {
		Message string   `json:"message"`
		Errors  []string `json:"errors"`
	}](body)
	return Verdict{Cause: cmp.Or(strings.Join(answer.Errors, "; "), answer.Message)}
}
