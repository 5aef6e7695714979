package service

import (
	"cmp"
	"errors"
	"mime"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/peercq/peercq/internal/notify/render"
)

// ntfy turns a body that fills its 4,096 bytes into an attachment.
const ntfyLimit = 4096 - 1

// ntfy publishes to a topic. The user's settings are parameters of the URL.
type ntfy struct {
	url   url.URL
	token string
}

func nativeNtfy(u url.URL) (Endpoint, error) {
	if strings.Trim(u.Path, "/") == "" {
		return nil, errors.New("the target names no topic")
	}
	return ntfy{url: u}, nil
}

var ntfyTopic = regexp.MustCompile(`^[-_A-Za-z0-9]{1,64}$`)

func parseNtfy(a *address) []Endpoint {
	server := ntfyServer(a)
	token := a.option("token")
	auth := a.choice("auth", "basic", "token")
	looksLikeToken := auth == "" && a.password == "" && strings.HasPrefix(a.user, "tk_")
	if token == "" && (auth == "token" || looksLikeToken) {
		user, password := a.login()
		token = a.need("token", cmp.Or(password, user))
	}
	if token == "" {
		server.User = a.basicAuth()
	}
	server.RawQuery = ntfySettings(a).Encode()
	var endpoints []Endpoint
	for _, topic := range a.needSome("topic", a.recipients()) {
		if !ntfyTopic.MatchString(topic) {
			a.fail("a topic has up to 64 letters, digits, dashes and underscores")
		}
		endpoints = append(endpoints, ntfy{below(server, topic), token})
	}
	return endpoints
}

// ntfyServer decides as Apprise does whether the host is a server, or the first
// topic at ntfy.sh.
func ntfyServer(a *address) url.URL {
	mode := a.choice("mode", "cloud", "private")
	if strings.EqualFold(a.host, "ntfy.sh") {
		return a.serverWith("https")
	}
	looksPrivate := len(a.path) > 0 || a.user != "" || a.password != "" || !ntfyTopic.MatchString(a.host)
	if mode == "private" || mode == "" && a.host != "" && looksPrivate {
		return a.server()
	}
	a.path = slices.Insert(a.path, 0, a.host)
	return https("ntfy.sh")
}

func ntfySettings(a *address) url.Values {
	settings := url.Values{}
	for _, name := range []string{"click", "delay", "email", "attach", "filename", "actions"} {
		setIfAny(settings, name, a.option(name))
	}
	setIfAny(settings, "tags", a.option("xtags", "tags"))
	setIfAny(settings, "icon", a.option("avatar_url"))
	if settings.Has("icon") && a.lookUp("image") != nil && !a.flag("image") {
		settings.Del("icon")
	}
	if !settings.Has("icon") {
		a.noLogo("image")
	}
	priority := a.priority(
		level{"min", 1}, level{"low", 2}, level{"moderate", 2}, level{"default", 3}, level{"normal", 3},
		level{"high", 4}, level{"max", 5}, level{"urgent", 5}, level{"emergency", 5})
	if priority != nil {
		settings.Set("priority", strconv.Itoa(*priority))
	}
	return settings
}

// A server's default allowance for each visitor.
func (e ntfy) Route() Route { return Route{URL: e.url, Pace: Pace{Burst: 60, Every: 5 * time.Second}} }

func (e ntfy) Send(c Client, m Message) error {
	words := m.compose(render.Format{Limit: ntfyLimit, Size: render.Bytes})
	header := map[string]string{}
	if e.token != "" {
		header = bearer(e.token)
	}
	// A header would override what the user put in the URL.
	query := e.url.Query()
	if !query.Has("title") && !query.Has("t") {
		header["Title"] = mime.BEncoding.Encode("utf-8", words.Title)
	}
	if words.Link != "" && !query.Has("click") {
		header["Click"] = words.Link
	}
	return send(c, Request{
		Method: "POST", URL: e.url, ContentType: "text/plain; charset=utf-8", Header: header,
		Body: []byte(words.Body), Explain: explainError,
	})
}
