package service

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// MaxRecipients bounds the chats, topics or numbers of one URL.
const MaxRecipients = 10

// address is an Apprise URL that is being read. It only looks like a URL: the
// host may be a token with a colon in it, "#" starts a channel, and "+" is no
// space. Its methods keep the first fault in err and carry on with zero values,
// so that a service's parser reads as a list of what it takes.
type address struct {
	scheme         string
	user, password string
	host           string
	// path has the segments that are not yet taken.
	path []string
	// rawPath is the whole path as it was written.
	rawPath string
	options []option
	// publicHost is the host, once it is known to be a server and not a token.
	publicHost string
	// parts are the decoded user, password and path.
	parts []string
	err   error
}

func splitAddress(raw string) *address {
	scheme, rest, hasSlashes := strings.Cut(raw, "://")
	a := &address{scheme: strings.ToLower(scheme)}
	if !hasSlashes {
		a.fail("the scheme is not followed by ://")
		return a
	}
	rest, query, _ := strings.Cut(rest, "?")
	authority, path, _ := strings.Cut(rest, "/")
	a.rawPath = rest[len(authority):]
	at := strings.LastIndex(authority, "@")
	a.host = a.decode(authority[at+1:])
	user, password, _ := strings.Cut(authority[:max(at, 0)], ":")
	for segment := range strings.SplitSeq(path, "/") {
		if segment != "" {
			a.path = append(a.path, a.decode(segment))
		}
	}
	a.splitOptions(query)
	a.user = cmp.Or(a.option("user"), a.decode(user))
	a.password = cmp.Or(a.option("pass", "password"), a.decode(password))
	a.parts = append([]string{a.user, a.password}, a.path...)
	return a
}

func (a *address) decode(text string) string {
	decoded, err := url.PathUnescape(text)
	if err != nil {
		a.fail("the target has a stray percent sign; write it as %%25")
	}
	if !utf8.ValidString(decoded) || strings.ContainsFunc(decoded, unicode.IsControl) {
		a.fail("the target has a character that is not text")
	}
	return decoded
}

func (a *address) fail(format string, args ...any) {
	a.failWith(fmt.Errorf(format, args...))
}

func (a *address) failWith(err error) {
	if a.err == nil {
		a.err = err
	}
}

// need passes on a part that must be there.
func (a *address) need(what, value string) string {
	if value == "" {
		a.fail("the target has no %s", what)
	}
	return value
}

// first takes the first segment of the path, unless one of the options stands
// for it.
func (a *address) first(options ...string) string {
	value := a.option(options...)
	if value == "" && len(a.path) > 0 {
		value = a.path[0]
		a.path = a.path[1:]
	}
	return value
}

// last is like first, at the other end.
func (a *address) last(options ...string) string {
	value := a.option(options...)
	if value == "" && len(a.path) > 0 {
		value = a.path[len(a.path)-1]
		a.path = a.path[:len(a.path)-1]
	}
	return value
}

// rest takes what is left of the path.
func (a *address) rest() []string {
	segments := a.path
	a.path = nil
	return segments
}

// recipients takes the lists in the rest of the path, in "to" and in its aliases.
func (a *address) recipients(aliases ...string) []string {
	lists := append(a.rest(), a.option("to"))
	for _, alias := range aliases {
		lists = append(lists, a.option(alias))
	}
	var all []string
	for recipient := range strings.SplitSeq(strings.Join(lists, ","), ",") {
		recipient = strings.TrimSpace(recipient)
		if recipient != "" && !slices.Contains(all, recipient) {
			all = append(all, recipient)
		}
	}
	if len(all) > MaxRecipients {
		a.fail("the target has more than %d recipients", MaxRecipients)
	}
	return all
}

// needSome passes on a list that must not be empty.
func (a *address) needSome(what string, list []string) []string {
	if len(list) == 0 {
		a.fail("the target names no %s", what)
	}
	return list
}

// orDefault gives a list of the one fallback in place of an empty list.
func orDefault(list []string, fallback string) []string {
	if len(list) == 0 {
		return []string{fallback}
	}
	return list
}

// login takes the user and password. What is left of them at the end is a fault.
func (a *address) login() (user, password string) {
	return a.takeUser(), a.takePassword()
}

func (a *address) takeUser() string {
	user := a.user
	a.user = ""
	return user
}

func (a *address) takePassword() string {
	password := a.password
	a.password = ""
	return password
}

// basicAuth takes the user and password for HTTP's basic authentication, and
// gives nil without them.
func (a *address) basicAuth() *url.Userinfo {
	user, password := a.login()
	if user == "" && password == "" {
		return nil
	}
	return url.UserPassword(user, password)
}

// server reads the host as a server's name. A scheme that ends in "s" means TLS.
func (a *address) server() url.URL {
	if strings.HasSuffix(a.scheme, "s") {
		return a.serverWith("https")
	}
	return a.serverWith("http")
}

var hostAndPort = regexp.MustCompile(`^(?:[\pL\pN_][\pL\pN._-]*|\[[0-9A-Fa-f:.]+\])(?::(\d+))?$`)

func (a *address) serverWith(scheme string) url.URL {
	match := hostAndPort.FindStringSubmatch(a.host)
	if match == nil {
		a.fail("the target is not a URL with a host")
		return url.URL{}
	}
	port, err := strconv.ParseUint(cmp.Or(match[1], "80"), 10, 16)
	if err != nil || port == 0 {
		a.fail("the target's port is not between 1 and 65535")
	}
	a.publicHost = a.host
	return url.URL{Scheme: scheme, Host: a.host}
}

// withDefaultPort gives a server without TLS the port on which it usually listens.
func withDefaultPort(server url.URL, port string) url.URL {
	if server.Scheme == "http" && server.Port() == "" {
		server.Host += ":" + port
	}
	return server
}

var (
	phonePunctuation = strings.NewReplacer(" ", "", "-", "", "(", "", ")", "", "+", "")
	phoneDigits      = regexp.MustCompile(`^\d{7,15}$`)
)

// phone writes a number in the international form, E.164.
func (a *address) phone(text string) string {
	digits := phonePunctuation.Replace(text)
	if !phoneDigits.MatchString(digits) {
		a.fail("a phone number has 7 to 15 digits, starting with the country's code")
	}
	return "+" + digits
}

// finish refuses whatever the service did not take.
func (a *address) finish() {
	if len(a.path) > 0 {
		a.failWith(errors.New("the target's path has more parts than the service takes"))
	}
	if a.user != "" || a.password != "" {
		a.failWith(errors.New("the target has a user or password that the service does not take"))
	}
	a.finishOptions()
}

// secrets lists what may be secret, whole and in the pieces that a server might
// quote, both plain and escaped.
func (a *address) secrets() []string {
	parts := slices.Clone(a.parts)
	if a.publicHost == "" {
		parts = append(parts, a.host)
	}
	for _, o := range a.options {
		if !o.public {
			parts = append(parts, o.value)
		}
	}
	var secrets []string
	for _, part := range parts {
		secrets = append(secrets, part, url.PathEscape(part), url.QueryEscape(part))
		secrets = append(secrets, strings.FieldsFunc(part, func(r rune) bool { return strings.ContainsRune(":/@,+# ", r) })...)
	}
	return secrets
}
