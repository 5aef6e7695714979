package service

import (
	"cmp"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/peercq/peercq/internal/notify/render"
)

// A push to a phone has about 4 KB in all.
const homeAssistantPhoneLimit = 2000

// homeAssistant calls an action: by default the one that shows a persistent
// notification.
type homeAssistant struct {
	url        url.URL
	token      string
	persistent bool
	// id has each persistent notification replace the one before, unless it is "".
	id     string
	target []string
}

type homeAssistantCall struct {
	Title   string   `json:"title"`
	Message string   `json:"message"`
	ID      string   `json:"notification_id,omitempty"`
	Target  []string `json:"target,omitempty"`
}

var (
	// A long-lived access token is a JSON Web Token.
	homeAssistantToken  = regexp.MustCompile(`^[\w-]+\.[\w-]+\.[\w-]+$`)
	homeAssistantAction = regexp.MustCompile(`^(?:(\w+)\.)?(\w+)(?::([\w.,-]+))?$`)
)

// parseHomeAssistant reads /PREFIX/TOKEN/ACTION, where only the token is needed.
func parseHomeAssistant(a *address) []Endpoint {
	server := withDefaultPort(a.server(), "8123")
	e := homeAssistant{token: a.option("accesstoken", "token"), id: a.option("nid")}
	actions := a.rest()
	if e.token == "" && len(actions) > 0 {
		at := slices.IndexFunc(actions, homeAssistantToken.MatchString)
		if at < 0 {
			at = len(actions) - 1
		}
		server = below(server, actions[:at]...)
		e.token = actions[at]
		actions = actions[at+1:]
	}
	a.need("access token", e.token)
	isSlash := func(r rune) bool { return r == '/' }
	server = below(server, strings.FieldsFunc(a.option("prefix"), isSlash)...)
	// A comma separates the targets of one action, so this is no list of recipients.
	actions = append(actions, strings.FieldsFunc(a.option("to"), isSlash)...)
	if len(actions) > MaxRecipients {
		a.fail("the target has more than %d recipients", MaxRecipients)
	}
	// The same targets are reached either way.
	a.flag("batch")

	var endpoints []Endpoint
	for _, action := range orDefault(actions, "persistent_notification.create") {
		match := homeAssistantAction.FindStringSubmatch(action)
		if match == nil {
			a.fail("an action is written DOMAIN.NAME, and may be followed by :TARGET")
			return nil
		}
		e.url = below(server, "api", "services", cmp.Or(match[1], "notify"), match[2])
		e.persistent = match[1] == "persistent_notification"
		e.target = strings.FieldsFunc(match[3], func(r rune) bool { return r == ',' })
		endpoints = append(endpoints, e)
	}
	return endpoints
}

func (e homeAssistant) Route() Route { return Route{URL: e.url} }

func (e homeAssistant) Send(c Client, m Message) error {
	// Older versions run the title and message as templates.
	call := homeAssistantCall{Title: defuse(m.title()), Target: e.target}
	if e.persistent {
		call.ID = cmp.Or(e.id, m.Notification.Id)
		call.Message = m.compose(render.Format{Dialect: markdown("**"), Limit: readable.Limit, Size: readable.Size}).Body
	} else {
		body := m.compose(render.Format{Dialect: inertText, Limit: homeAssistantPhoneLimit, Size: jsonSize}).Body
		// The phone app obeys a message such as "command_dnd", unless something precedes it.
		call.Message = string(zeroWidthSpace) + body
	}
	r := postJSON(e.url, call, explainHomeAssistant)
	r.Header = bearer(e.token)
	return send(c, r)
}

func explainHomeAssistant(_ int, body []byte) Verdict {
	answer := decode[struct {
		Message string `json:"message"`
	}](body)
	return Verdict{Cause: answer.Message}
}
