package service

import (
	"cmp"
	"net/url"
	"strings"
	"time"

	"github.com/peercq/peercq/internal/notify/render"
)

// An event has at most 65,536 bytes, and holds the message twice.
const (
	matrixTextLimit = 8000
	matrixHTMLLimit = 40000
)

// matrix sends to a room through the client-server API, without encryption.
type matrix struct {
	api url.URL
	// Either token is set, or user and password are.
	token          string
	user, password string
	// room is an id or an alias. It may lack its server's name.
	room        string
	messageType string
}

type matrixMessage struct {
	Type   string `json:"msgtype"`
	Body   string `json:"body"`
	Format string `json:"format"`
	HTML   string `json:"formatted_body"`
	// Mentions is there but empty, which stops servers from seeking names in the body.
	Mentions struct{} `json:"m.mentions"`
}

type matrixLogin struct {
	Type       string `json:"type"`
	Identifier struct {
		Type string `json:"type"`
		User string `json:"user"`
	} `json:"identifier"`
	Password string `json:"password"`
	Device   string `json:"device_id"`
}

type matrixAnswer struct {
	Token        string  `json:"access_token"`
	UserID       string  `json:"user_id"`
	RoomID       string  `json:"room_id"`
	Code         string  `json:"errcode"`
	Error        string  `json:"error"`
	RetryAfterMs float64 `json:"retry_after_ms"`
}

func parseMatrix(a *address) []Endpoint {
	a.choice("mode", "off")
	version := "v3"
	if cmp.Or(a.choice("v", "2", "3"), a.choice("version", "2", "3")) == "2" {
		version = "r0"
	}
	e := matrix{api: below(a.server(), "_matrix", "client", version), token: a.option("token")}
	e.messageType = "m." + cmp.Or(a.choice("msgtype", "text", "notice"), "text")
	e.user, e.password = a.login()
	if e.token == "" && (e.user == "" || e.password == "") {
		e.token = a.need("access token, and no user and password", e.user+e.password)
	}
	a.noLogo("image")
	a.only("discovery", false, "give the homeserver's own address as the host")
	a.only("e2ee", false, "messages are not encrypted end to end")
	var endpoints []Endpoint
	for _, room := range a.needSome("room", a.recipients()) {
		switch room[0] {
		case '#', '!':
			e.room = room
		case '@':
			a.fail("a recipient is a user; give the room that you share with them")
		default:
			e.room = "#" + room
		}
		endpoints = append(endpoints, e)
	}
	return endpoints
}

// The defaults of Synapse.
func (e matrix) Route() Route {
	return Route{URL: e.api, Pace: Pace{Burst: 10, Every: 5 * time.Second}}
}

func (e matrix) Send(c Client, m Message) error {
	post := func(token string) (expired bool, err error) { return e.post(c, token, m) }
	if e.token != "" {
		_, err := post(e.token)
		return err
	}
	return withSession(c, e.signIn, post)
}

// signIn names the device, so that sign-ins do not pile up devices.
func (e matrix) signIn(c Client) (string, error) {
	login := matrixLogin{Type: "m.login.password", Password: e.password, Device: "PEERCQ"}
	login.Identifier.Type = "m.id.user"
	login.Identifier.User = e.user
	body, err := c.Do(postJSON(below(e.api, "login"), login, explainMatrix))
	return decode[matrixAnswer](body).Token, err
}

func (e matrix) post(c Client, token string, m Message) (expired bool, err error) {
	joined := "room " + e.room
	roomID := c.Recall(joined)
	if roomID == "" {
		roomID, expired, err = e.join(c, token)
		if err != nil {
			return expired, err
		}
		c.Remember(joined, roomID)
	}
	// The server drops a repeat of the same transaction.
	r := postJSON(below(e.api, "rooms", roomID, "send", "m.room.message", m.Notification.Id), e.message(m), explainMatrix)
	r.Method = "PUT"
	r.Header = bearer(token)
	body, expired, err := doInSession(c, r)
	if decode[matrixAnswer](body).Code == "M_FORBIDDEN" {
		// The user has left the room, or the alias names another one by now.
		c.Remember(joined, "")
	}
	return expired, err
}

// join gives the room's id. It accepts an invitation, and does nothing to a member.
func (e matrix) join(c Client, token string) (roomID string, expired bool, err error) {
	room := e.room
	// The newest rooms have long ids without a server's name.
	const idWithoutServer = 44
	if !strings.Contains(room, ":") && (room[0] == '#' || len(room) != idWithoutServer) {
		whoAmI := Request{Method: "GET", URL: below(e.api, "account", "whoami"), Header: bearer(token), Explain: explainMatrix}
		body, expired, err := doInSession(c, whoAmI)
		if err != nil {
			return "", expired, err
		}
		_, server, _ := strings.Cut(decode[matrixAnswer](body).UserID, ":")
		room += ":" + server
	}
	r := postJSON(below(e.api, "join", room), struct{}{}, explainMatrix)
	r.Header = bearer(token)
	body, expired, err := doInSession(c, r)
	return cmp.Or(decode[matrixAnswer](body).RoomID, room), expired, err
}

func (e matrix) message(m Message) matrixMessage {
	return matrixMessage{
		Type: e.messageType,
		// Older servers ping everybody for "@room", whatever the mentions say.
		Body:   m.text(inertText, matrixTextLimit, jsonSize),
		Format: "org.matrix.custom.html",
		HTML:   m.text(matrixHTML, matrixHTMLLimit, jsonSize),
	}
}

// matrixHTML uses no styles, which clients strip.
var matrixHTML = func() render.Dialect {
	d := render.BasicHTML
	d.Paragraph = func(markup string) string { return "<p>" + markup + "</p>" }
	d.Heading = func(markup string) string { return "<p><b>" + markup + "</b></p>" }
	d.Break = ""
	d.Gap = "<hr>"
	return d
}()

func explainMatrix(_ int, body []byte) Verdict {
	answer := decode[matrixAnswer](body)
	return Verdict{
		Cause:      strings.TrimSpace(answer.Code + " " + answer.Error),
		Gone:       answer.Code == "M_USER_DEACTIVATED",
		RetryAfter: seconds(answer.RetryAfterMs / 1000),
	}
}
