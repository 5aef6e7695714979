// Package service knows the chat, push and paging services that take
// notifications: how their URLs are written, what request each wants, and what
// its answers mean. It does no I/O, so that a URL is checked when it is saved by
// the same code that later sends to it.
//
// A service is one file and one row of [Table]. Its URLs are those of Apprise
// (https://github.com/caronc/apprise). No library is used: shoutrrr, the one for
// Go, has other URLs and retries by itself.
package service

import (
	"net/url"
	"slices"
	"strings"
	"time"
)

// Service is one row of the table.
type Service struct {
	// Name labels metrics, and is the prefix of a URL such as NAME+https://….
	Name string
	// Schemes start its Apprise URLs. Of two, the second usually means TLS.
	Schemes []string
	// Example ends the error about a malformed URL.
	Example string
	// parse reads an Apprise URL, and gives an endpoint for each recipient.
	parse func(*address) []Endpoint
	// native reads the URL that the service itself hands out. It may be nil.
	native func(url.URL) (Endpoint, error)
	// owns recognises such a URL without its prefix. It may be nil.
	owns func(host, path string) bool
}

// Table lists every service.
var Table = []*Service{
	{"slack", []string{"slack"}, "slack+https://hooks.slack.com/services/T000/B000/SECRET", parseSlack, nativeSlack, isSlackHook},
	{"discord", []string{"discord"}, "discord+https://discord.com/api/webhooks/ID/TOKEN", parseDiscord, nativeDiscord, isDiscordHook},
	{"ntfy", []string{"ntfy", "ntfys"}, "ntfy+https://ntfy.sh/TOPIC", parseNtfy, nativeNtfy, nil},
	{"telegram", []string{"tgram"}, "tgram://123456:TOKEN/-100123", parseTelegram, nativeTelegram, nil},
	{"teams", []string{"workflow", "workflows"}, "workflows://HOST/WORKFLOW/SIGNATURE", parseTeams, nativeTeams, nil},
	{"gchat", []string{"gchat"}, "gchat://SPACE/KEY/TOKEN", parseGoogleChat, nativeGoogleChat, isGoogleChatHook},
	{"mattermost", []string{"mmost", "mmosts"}, "mmosts://HOST/TOKEN", parseMattermost, nativeMattermost, isMattermostHook},
	{"rocketchat", []string{"rocket", "rockets"}, "rockets://ID/TOKEN@HOST", parseRocketChat, nativeRocketChat, nil},
	{"matrix", []string{"matrix", "matrixs"}, "matrixs://TOKEN@HOST/#ROOM", parseMatrix, nil, nil},
	{"zulip", []string{"zulip"}, "zulip://BOT@ORGANIZATION/KEY/CHANNEL", parseZulip, nil, nil},
	{"gotify", []string{"gotify", "gotifys"}, "gotifys://HOST/TOKEN", parseGotify, nil, nil},
	{"pushover", []string{"pover"}, "pover://USER@TOKEN", parsePushover, nil, nil},
	{"pushbullet", []string{"pbul"}, "pbul://TOKEN", parsePushbullet, nil, nil},
	{"bark", []string{"bark", "barks"}, "barks://api.day.app/KEY", parseBark, nil, nil},
	{"signal", []string{"signal", "signals"}, "signal://HOST:8080/+15550100001/+15550100002", parseSignal, nil, nil},
	{"homeassistant", []string{"hassio", "hassios"}, "hassio://HOST/TOKEN", parseHomeAssistant, nil, nil},
	{"pagerduty", []string{"pagerduty"}, "pagerduty://INTEGRATION_KEY@API_KEY", parsePagerDuty, nil, nil},
	{"twilio", []string{"twilio"}, "twilio://SID:TOKEN@+15550100001/+15550100002", parseTwilio, nil, nil},
	{"alertmanager", []string{"alertmanager", "alertmanagers"}, "alertmanager://HOST:9093", parseAlertmanager, nil, nil},
	{"json", []string{"json", "jsons"}, "jsons://HOST/PATH", parseJSON, nil, nil},
	{"apprise", []string{"apprise", "apprises"}, "apprise://HOST:8000/KEY", parseApprise, nil, nil},
}

// Endpoint is one recipient at a service.
type Endpoint interface {
	// Route says where its requests go, and how fast they may.
	Route() Route
	// Send makes the requests that deliver m, and returns the client's error as it is.
	Send(c Client, m Message) error
}

// Route is what the inbox needs to know of an endpoint.
type Route struct {
	// URL holds secrets, except in its scheme and host.
	URL  url.URL
	Pace Pace
	// ForProgram says that a program acts on each message, so that several must
	// not be folded into one unasked.
	ForProgram bool
}

// Pace is how fast a service takes messages for one target: Burst at once, and
// after those one in each Every. The zero Pace sets no limit.
type Pace struct {
	Burst int
	Every time.Duration
}

// Target is a parsed URL of a service.
type Target struct {
	// Endpoints has at least one entry. All are on one server.
	Endpoints []Endpoint
	// Public is as much of the start of an Apprise URL as is no secret.
	Public string
	// Secrets are the parts of an Apprise URL that an error must not repeat.
	Secrets []string
}

// Pace is that of the slowest endpoint, shared among all of them.
func (t Target) Pace() Pace {
	var slowest Pace
	for _, e := range t.Endpoints {
		pace := e.Route().Pace
		if pace.Every > slowest.Every {
			slowest = pace
		}
	}
	if slowest.Every == 0 {
		return Pace{}
	}
	n := len(t.Endpoints)
	return Pace{Burst: max(1, slowest.Burst/n), Every: slowest.Every * time.Duration(n)}
}

func find(matches func(*Service) bool) *Service {
	i := slices.IndexFunc(Table, matches)
	if i < 0 {
		return nil
	}
	return Table[i]
}

// ByScheme finds the service whose Apprise URLs start so, or gives nil.
func ByScheme(scheme string) *Service {
	return find(func(s *Service) bool { return slices.Contains(s.Schemes, scheme) })
}

// ByPrefix finds the service whose own URLs may follow "prefix+", or gives nil.
func ByPrefix(prefix string) *Service {
	return find(func(s *Service) bool { return s.native != nil && s.Name == prefix })
}

// ByHost finds the service that handed out u, or gives nil.
func ByHost(u *url.URL) *Service {
	host := strings.TrimSuffix(strings.ToLower(u.Hostname()), ".")
	return find(func(s *Service) bool { return s.owns != nil && s.owns(host, u.Path) })
}

// Parse reads an Apprise URL. Its errors repeat no secret.
func (s *Service) Parse(raw string) (Target, error) {
	a := splitAddress(raw)
	if a.err != nil {
		return Target{}, a.err
	}
	endpoints := s.parse(a)
	a.finish()
	if a.err != nil {
		return Target{}, a.err
	}
	return Target{Endpoints: endpoints, Public: a.scheme + "://" + a.publicHost, Secrets: a.secrets()}, nil
}

// ParseNative reads a URL that the service handed out, for a service that
// ByPrefix or ByHost found.
func (s *Service) ParseNative(u url.URL) (Target, error) {
	endpoint, err := s.native(u)
	return Target{Endpoints: []Endpoint{endpoint}}, err
}
