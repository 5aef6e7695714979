package service

import (
	"cmp"
	"net/url"
	"strings"
	"time"

	"github.com/peercq/peercq/internal/notify/render"
)

// The default of the setting Message_MaxAllowedSize.
const rocketChatLimit = 5000

// Apprise takes a longer password for a personal access token.
const rocketChatLongestPassword = 32

// rocketChat posts to an incoming webhook or, as a user, to chat.postMessage.
type rocketChat struct {
	url  url.URL
	base rocketChatMessage
	// session is "USER-ID TOKEN" for a personal access token.
	session string
	// login is for a user who has a password instead.
	login rocketChatLogin
	// loginURL takes it.
	loginURL url.URL
}

type rocketChatMessage struct {
	Text      string `json:"text"`
	Channel   string `json:"channel,omitempty"`
	RoomID    string `json:"roomId,omitempty"`
	Alias     string `json:"alias,omitempty"`
	ParseURLs bool   `json:"parseUrls"`
}

type rocketChatLogin struct {
	User     string `json:"user"`
	Password string `json:"password"`
}

func nativeRocketChat(u url.URL) (Endpoint, error) { return rocketChat{url: u}, nil }

func parseRocketChat(a *address) []Endpoint {
	hook := rocketChatHook(a)
	server := a.server()
	mode := a.choice("mode", "webhook", "token", "basic")
	a.noLogo("avatar")
	recipients := a.recipients()
	e := rocketChat{url: below(server, "api", "v1", "chat.postMessage")}
	if hook != "" || mode == "webhook" {
		id, token, _ := strings.Cut(hook, "/")
		e.url = below(server, "hooks", id, a.need("webhook, which is ID/TOKEN", token))
		e.base.Alias = a.takeUser()
		recipients = orDefault(recipients, "")
	} else {
		e.signInAs(a, mode)
		e.loginURL = below(server, "api", "v1", "login")
	}
	var endpoints []Endpoint
	for _, recipient := range a.needSome("channel", recipients) {
		to := e
		if hook != "" || strings.IndexAny(recipient, "#@") == 0 {
			to.base.Channel = recipient
		} else {
			to.base.RoomID = recipient
		}
		endpoints = append(endpoints, to)
	}
	return endpoints
}

// rocketChatHook takes the ID/TOKEN of a webhook, or gives "". Its slash may stand
// unescaped before the host, as in rocket://NAME:ID/TOKEN@HOST.
func rocketChatHook(a *address) string {
	if a.user == "" && len(a.path) > 0 && strings.Index(a.path[0], "@") > 0 {
		token, host, _ := strings.Cut(a.first(), "@")
		name, id, hasName := strings.Cut(a.host, ":")
		if hasName {
			a.user = name
		} else {
			id = a.host
		}
		a.parts = append(a.parts, id)
		a.host = host
		return id + "/" + token
	}
	mode := a.word("mode")
	mayBeHook := mode == "" || mode == "webhook"
	switch {
	case mayBeHook && strings.Contains(a.password, "/"):
		return a.takePassword()
	case mayBeHook && strings.Contains(a.user, "/"):
		return a.takeUser()
	}
	return a.option("webhook")
}

func (e *rocketChat) signInAs(a *address, mode string) {
	user := a.need("webhook or user", a.takeUser())
	secret := a.need("password or token", a.takePassword())
	if mode == "token" || mode == "" && len(secret) > rocketChatLongestPassword {
		e.session = user + " " + secret
	} else {
		e.login = rocketChatLogin{User: user, Password: secret}
	}
}

// By default a server takes 10 calls of an endpoint in any minute.
func (e rocketChat) Route() Route {
	return Route{URL: e.url, Pace: Pace{Burst: 5, Every: 12 * time.Second}}
}

func (e rocketChat) Send(c Client, m Message) error {
	message := e.base
	message.Text = m.text(markdown("*"), rocketChatLimit, render.Units)
	post := func(session string) (expired bool, err error) {
		r := postJSON(e.url, message, explainRocketChat)
		if session != "" {
			user, token, _ := strings.Cut(session, " ")
			r.Header = map[string]string{"X-User-Id": user, "X-Auth-Token": token}
		}
		return sendInSession(c, r)
	}
	if e.login.User == "" {
		_, err := post(e.session)
		return err
	}
	return withSession(c, e.signIn, post)
}

func (e rocketChat) signIn(c Client) (string, error) {
	body, err := c.Do(postJSON(e.loginURL, e.login, explainRocketChat))
	answer := decode[struct {
		Data struct {
			User  string `json:"userId"`
			Token string `json:"authToken"`
		} `json:"data"`
	}](body)
	return answer.Data.User + " " + answer.Data.Token, err
}

// explainRocketChat allows for an integration's script, which may refuse with 200.
func explainRocketChat(_ int, body []byte) Verdict {
	answer := decode[struct {
		Success *bool  `json:"success"`
		Error   string `json:"error"`
		Message string `json:"message"`
	}](body)
	cause := cmp.Or(answer.Error, answer.Message)
	return Verdict{
		Cause:   cause,
		Refused: answer.Success != nil && !*answer.Success,
		Gone:    strings.Contains(cause, "Invalid integration id") || strings.Contains(cause, "invalid-channel"),
	}
}
