package service

import (
	"bytes"
	"cmp"
	"net/url"
	"strings"
	"time"

	"github.com/peercq/peercq/internal/notify/render"
)

const (
	// Teams takes 28 KB, and may count two bytes for a character.
	teamsLimit = 14000
	// teamsFrame is room for the card around the title, link and body.
	teamsFrame = 700
	// teamsLineFrame is what each line of the body adds to the card.
	teamsLineFrame = 115
)

// teams triggers a Microsoft Teams workflow with an Adaptive Card.
type teams struct{ url url.URL }

type teamsMessage struct {
	Type        string             `json:"type"`
	Attachments [1]teamsAttachment `json:"attachments"`
}

type teamsAttachment struct {
	ContentType string    `json:"contentType"`
	Content     teamsCard `json:"content"`
}

type teamsCard struct {
	Schema  string        `json:"$schema"`
	Type    string        `json:"type"`
	Version string        `json:"version"`
	Body    []teamsBlock  `json:"body"`
	Actions []teamsAction `json:"actions,omitempty"`
}

// teamsBlock is one line. Unlike a TextBlock, a RichTextBlock reads no Markdown.
type teamsBlock struct {
	Type    string      `json:"type"`
	Spacing string      `json:"spacing"`
	Inlines [1]teamsRun `json:"inlines"`
}

type teamsRun struct {
	Type   string `json:"type"`
	Text   string `json:"text"`
	Weight string `json:"weight,omitempty"`
	Font   string `json:"fontType,omitempty"`
}

type teamsAction struct {
	Type  string `json:"type"`
	Title string `json:"title"`
	URL   string `json:"url"`
}

func nativeTeams(u url.URL) (Endpoint, error) { return teams{u}, nil }

func parseTeams(a *address) []Endpoint {
	trigger := a.serverWith("https")
	version := "2016-06-01"
	isPowerAutomate := a.flag("pa")
	if a.flag("powerautomate") || isPowerAutomate {
		trigger = below(trigger, "powerautomate", "automations", "direct")
		version = "2022-03-01-preview"
	}
	trigger = below(trigger, "workflows", a.need("workflow id", a.first("workflow", "id")), "triggers", "manual", "paths", "invoke")
	trigger.RawQuery = url.Values{
		"api-version": {cmp.Or(a.option("ver", "api-version"), version)},
		"sp":          {cmp.Or(a.option("sp"), "/triggers/manual/run")},
		"sv":          {cmp.Or(a.option("sv"), "1.0")},
		"sig":         {a.need("signature", a.first("signature", "sig"))},
	}.Encode()
	a.noLogo("image")
	a.only("wrap", true, "long lines always wrap")
	a.refuse("template", "a peer reads no file that a URL names")
	return []Endpoint{teams{trigger}}
}

// A workflow's bot may post 25 cards in 5 minutes. The trigger takes more, four a
// second, but answers before the card is posted, so it would not say which are lost.
func (e teams) Route() Route { return Route{URL: e.url, Pace: Pace{Burst: 4, Every: 15 * time.Second}} }

func (e teams) Send(c Client, m Message) error {
	card := teamsCard{Schema: "http://adaptivecards.io/schemas/adaptive-card.json", Type: "AdaptiveCard", Version: "1.4"}
	// Cards expand {{DATE(…)}} even in a run of text, and Teams reads <at>.
	title := defuse(m.title())
	room := teamsLimit - teamsFrame - jsonSize(title)
	for _, link := range render.Links(m.Notification) {
		card.Actions = append(card.Actions, teamsAction{Type: "Action.OpenUrl", Title: link.Label, URL: link.URL})
		room -= len(link.URL)
	}
	card.addLine(teamsRun{Text: title, Weight: "Bolder"})
	body := m.compose(render.Format{Dialect: inertText, Limit: room, Size: teamsSize, WithoutLinks: true}).Body
	for line := range strings.Lines(body) {
		card.addLine(teamsRun{Text: cmp.Or(strings.TrimSuffix(line, "\n"), " "), Font: "Monospace"})
	}
	attachment := teamsAttachment{ContentType: "application/vnd.microsoft.card.adaptive", Content: card}
	return send(c, postJSON(e.url, teamsMessage{Type: "message", Attachments: [1]teamsAttachment{attachment}}, explainTeams))
}

// explainTeams takes a workflow that is turned off for one that may come back.
func explainTeams(status int, body []byte) Verdict {
	verdict := explainErrorObject(status, body)
	isOff := bytes.Contains(body, []byte(`"WorkflowTriggerIsNotEnabled"`))
	verdict.Gone = isOff
	verdict.Passing = isOff
	return verdict
}

func (card *teamsCard) addLine(run teamsRun) {
	run.Type = "TextRun"
	card.Body = append(card.Body, teamsBlock{Type: "RichTextBlock", Spacing: "None", Inlines: [1]teamsRun{run}})
}

func teamsSize(text string) int { return jsonSize(text) + teamsLineFrame*strings.Count(text, "\n") }
