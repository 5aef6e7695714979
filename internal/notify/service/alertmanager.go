package service

import (
	"cmp"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"time"

	"github.com/peercq/peercq/internal/inbox/notification"
)

// Alertmanager expects an alert to be repeated while it holds. A failure is told
// once, so its alert has to outlast the wait for the recovery.
const alertmanagerFailureLasts = 365 * 24 * time.Hour

// alertmanager posts to the API v2 of Prometheus's Alertmanager. Apprise has no
// URL for it, so this one is only in Apprise's style.
type alertmanager struct {
	url    url.URL
	token  string
	labels map[string]string
}

type alert struct {
	Labels      map[string]string `json:"labels"`
	Annotations map[string]string `json:"annotations"`
	// Without EndsAt, an alert ends after the server's resolve_timeout.
	EndsAt string `json:"endsAt,omitempty"`
	Source string `json:"generatorURL,omitempty"`
}

var (
	labelName    = regexp.MustCompile(`^[A-Za-z_]\w*$`)
	notInALabel  = regexp.MustCompile(`^\d|\W`)
	ownLabelName = regexp.MustCompile(`^(name|kind|id)$`)
)

func parseAlertmanager(a *address) []Endpoint {
	server := below(withDefaultPort(a.server(), "9093"), a.rest()...)
	e := alertmanager{url: below(server, "api", "v2", "alerts"), token: a.option("token"), labels: a.prefixed("+")}
	if e.token == "" {
		e.url.User = a.basicAuth()
	}
	for name := range e.labels {
		if !labelName.MatchString(name) || ownLabelName.MatchString(name) {
			a.fail("a label's name has letters, digits and underscores, and is not name, kind or id")
		}
	}
	severity := a.word("severity")
	if severity != "" {
		e.labels["severity"] = severity
	}
	return []Endpoint{e}
}

func (e alertmanager) Route() Route { return Route{URL: e.url, ForProgram: true} }

// Send raises an alert for each notification. A recovery also ends the failure's.
func (e alertmanager) Send(c Client, m Message) error {
	alerts := []alert{e.alert(m, m.Notification.Kind, m.severity())}
	switch m.Notification.Kind {
	case notification.KindFailing:
		alerts[0].EndsAt = m.Now.Add(alertmanagerFailureLasts).UTC().Format(time.RFC3339)
	case notification.KindRecovered:
		failure := e.alert(m, notification.KindFailing, "critical")
		failure.EndsAt = m.Now.UTC().Format(time.RFC3339Nano)
		alerts = append(alerts, failure)
	}
	r := postJSON(e.url, alerts, explainAlertmanager)
	r.Header = bearer(e.token)
	return send(c, r)
}

// alert has the labels by which Alertmanager tells one alert from another.
func (e alertmanager) alert(m Message, kind, severity string) alert {
	n := m.Notification
	labels := map[string]string{"alertname": "PeerCQ", "severity": severity}
	for _, name := range slices.Sorted(maps.Keys(n.Labels)) {
		labels[notInALabel.ReplaceAllString(name, "_")] = n.Labels[name]
	}
	maps.Copy(labels, e.labels)
	labels["name"] = n.Name
	labels["kind"] = kind
	if kind != notification.KindFailing {
		labels["id"] = n.Id
	}
	// Alertmanager's templates put annotations into chat messages as they are.
	words := m.compose(relayed)
	annotations := map[string]string{"summary": defuse(words.Title), "description": words.Body}
	return alert{Labels: labels, Annotations: annotations, Source: words.Link}
}

// explainAlertmanager reads a bare string, or the object of a failed validation.
func explainAlertmanager(_ int, body []byte) Verdict {
	invalid := decode[struct {
		Message string `json:"message"`
	}](body)
	return Verdict{Cause: cmp.Or(decode[string](body), invalid.Message)}
}
