// Package target parses and redacts the addresses that notifications are sent
// to. A target's path, query and password are secrets, and so is a token in the
// place of its host. No error or String of this package repeats them.
package target

import (
	"cmp"
	"errors"
	"fmt"
	"net/mail"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/notify/service"
)

// Kind is the service behind a target.
type Kind string

// The kinds of target that other packages single out. Each service's name is one too.
const (
	Webhook Kind = "webhook"
	Mail    Kind = "mail"
	Ntfy    Kind = "ntfy"
)

// Kinds lists every kind.
var Kinds = func() []Kind {
	kinds := []Kind{Webhook, Mail}
	for _, s := range service.Table {
		kinds = append(kinds, Kind(s.Name))
	}
	return kinds
}()

const (
	// MaxLength bounds a target in bytes.
	MaxLength = 2048
	// MaxRecipients bounds the addresses of one mailto: target.
	MaxRecipients = 10
)

// Target is a parsed target.
type Target struct {
	Kind Kind
	// URL is where requests go, and nil for mail.
	URL *url.URL
	// Recipients are the bare addresses of a mail.
	Recipients []string
	// Account is nil unless a mail leaves through a server that the target names.
	Account *service.MailAccount
	// Service is zero for a webhook and for mail.
	Service service.Target
	// raw is the target as the user wrote it.
	raw string
}

// Parse checks a target as a user wrote it.
func Parse(raw string) (Target, error) {
	t := Target{Kind: KindOf(raw), raw: raw}
	err := t.parse()
	if err != nil {
		return Target{}, fmt.Errorf("%w; for example %s", err, example(raw))
	}
	return t, nil
}

// example is a target of the kind that raw seems meant to have.
func example(raw string) string {
	s := serviceOf(raw)
	switch {
	case s != nil:
		return s.Example
	case KindOf(raw) == Mail:
		return "mailto:ada@example.org"
	}
	return "https://hooks.example/price"
}

// splitScheme gives "slack" and "https" for slack+https://…, and no prefix for a
// plain scheme.
func splitScheme(raw string) (prefix, scheme string) {
	scheme, _, _ = strings.Cut(raw, ":")
	prefix, scheme, hasPrefix := strings.Cut(strings.ToLower(scheme), "+")
	if !hasPrefix {
		return "", prefix
	}
	return prefix, scheme
}

func isWeb(scheme string) bool { return scheme == "http" || scheme == "https" }

// serviceOf finds the service that raw is meant for, or gives nil. A service's own
// URL needs no prefix where the host gives it away: a webhook's JSON would have
// watched text go there with its mentions live.
func serviceOf(raw string) *service.Service {
	prefix, scheme := splitScheme(raw)
	if prefix != "" {
		return service.ByPrefix(prefix)
	}
	if !isWeb(scheme) {
		return cmp.Or(service.ByScheme(scheme), service.ByPrefix(scheme))
	}
	u, err := url.Parse(raw)
	if err != nil {
		return nil
	}
	return service.ByHost(u)
}

// KindOf is the kind that raw has, or seems meant to have.
func KindOf(raw string) Kind {
	s := serviceOf(raw)
	if s != nil {
		return Kind(s.Name)
	}
	_, scheme := splitScheme(raw)
	if scheme == "mailto" || scheme == "mailtos" {
		return Mail
	}
	return Webhook
}

// IsNew reports whether raw is a valid target that a peer of the first release
// cannot read.
func IsNew(raw string) bool {
	prefix, scheme := splitScheme(raw)
	if isWeb(scheme) && slices.Contains([]string{"", "slack", "discord", "ntfy", "telegram"}, prefix) {
		return false
	}
	t, err := Parse(raw)
	return err == nil && (len(t.Service.Endpoints) > 0 || isAppriseMail(raw)) && !IsRedacted(raw)
}

var errScheme = errors.New("a target starts with http://, https:// or mailto:, is a service's URL behind a prefix such as slack+, " +
	"or is an Apprise URL such as gotify://; apprise:// reaches the services that PeerCQ lacks")

func (t *Target) parse() error {
	if len(t.raw) > MaxLength {
		return fmt.Errorf("the target is longer than %d bytes", MaxLength)
	}
	prefix, scheme := splitScheme(t.raw)
	_, rest, _ := strings.Cut(t.raw, ":")
	s := serviceOf(t.raw)
	switch {
	case prefix == "" && isAppriseMail(t.raw):
		return t.parseAppriseMail()
	case prefix == "" && scheme == "mailto":
		return t.parseRecipients(rest)
	case prefix == "" && service.ByScheme(scheme) != nil:
		return t.parseApprise(s)
	case !isWeb(scheme) || prefix != "" && s == nil:
		return errScheme
	}
	return t.parseURL(s, scheme, rest)
}

func (t *Target) parseApprise(s *service.Service) error {
	parsed, err := s.Parse(t.raw)
	if err != nil {
		return err
	}
	t.Service = parsed
	t.URL = new(parsed.Endpoints[0].Route().URL)
	return nil
}

// parseURL reads an HTTP URL, split at its first colon. Without a service, it is
// a webhook's.
func (t *Target) parseURL(s *service.Service, scheme, rest string) error {
	u, err := url.Parse(scheme + ":" + rest)
	if err != nil || u.Hostname() == "" || strings.ContainsRune(rest, ' ') || !isText(u.Host) {
		return errors.New("the target is not a URL with a host")
	}
	if u.Port() != "" && !isPort(u.Port()) {
		return errors.New("the target's port is not between 1 and 65535")
	}
	t.URL = u
	if s != nil {
		t.Service, err = s.ParseNative(*u)
	}
	return err
}

func isPort(text string) bool {
	port, err := strconv.ParseUint(text, 10, 16)
	return err == nil && port != 0
}

func isAppriseMail(raw string) bool {
	_, rest, _ := strings.Cut(raw, ":")
	return KindOf(raw) == Mail && strings.HasPrefix(rest, "//")
}

func (t *Target) parseAppriseMail() error {
	parsed, err := service.ParseMail(t.raw)
	if err != nil {
		return err
	}
	t.Account = parsed.Account
	var recipients []string
	for _, recipient := range parsed.Recipients {
		recipients = append(recipients, url.PathEscape(recipient))
	}
	return t.parseRecipients(strings.Join(recipients, ","))
}

// parseRecipients reads what follows "mailto:".
func (t *Target) parseRecipients(list string) error {
	if strings.Contains(list, "?") {
		return errors.New("a mailto: target takes addresses only, with nothing after a question mark")
	}
	for part := range strings.SplitSeq(list, ",") {
		part, err := url.PathUnescape(strings.TrimSpace(part))
		if err != nil {
			return errors.New("the target has a stray percent sign")
		}
		address, err := mail.ParseAddress(part)
		if err != nil || address.Address != part || !isText(part) {
			return errors.New("the target is not a list of bare mail addresses")
		}
		t.Recipients = append(t.Recipients, part)
	}
	if len(t.Recipients) > MaxRecipients {
		return fmt.Errorf("the target has more than %d addresses", MaxRecipients)
	}
	return nil
}

// isText reports whether s is safe to show in a listing. Percent signs in a URL
// can decode to any bytes, control characters included.
func isText(s string) bool { return utf8.ValidString(s) && !strings.ContainsFunc(s, unicode.IsControl) }

// String names the target without its secrets. A short fingerprint stands for
// them, so that two targets at one host can be told apart.
func (t Target) String() string {
	if t.URL == nil && t.Account == nil {
		return "mailto:" + strings.Join(t.Recipients, ",")
	}
	name, hasSecrets := t.publicPart()
	if !hasSecrets {
		return name
	}
	if !strings.HasSuffix(name, "/") {
		name += "/"
	}
	return name + hidden + keyspace.Hash("target", t.raw).String()[:4]
}

// publicPart is the scheme and the host, unless that is a token.
func (t Target) publicPart() (name string, hasSecrets bool) {
	if t.Account != nil {
		return t.Account.Public, true
	}
	if t.Service.Public != "" {
		return t.Service.Public, !strings.EqualFold(strings.TrimSuffix(t.raw, "/"), t.Service.Public)
	}
	name = t.URL.Scheme + "://" + t.URL.Host
	prefix, _ := splitScheme(t.raw)
	if prefix != "" {
		name = prefix + "+" + name
	}
	return name, t.URL.User != nil || t.URL.RawQuery != "" || strings.Trim(t.URL.Path, "/") != ""
}

// hidden stands for the secret parts of a target.
const hidden = "***"

// Redact names a target without its secrets, for listings and logs.
func Redact(raw string) string {
	if IsName(raw) {
		return raw
	}
	t, err := Parse(raw)
	if err != nil {
		return hidden
	}
	return t.String()
}

// Host names the server that a target's messages go to. It holds no secret. All
// mail for the ring's relay has one host, since each peer has its own relay.
func Host(raw string) string {
	t, err := Parse(raw)
	if t.Account != nil {
		return "smtp://" + strings.ToLower(t.Account.Server)
	}
	if err != nil || t.URL == nil {
		return string(KindOf(raw))
	}
	return t.URL.Scheme + "://" + strings.ToLower(t.URL.Host)
}

// NeedsRelay reports whether raw is mail that only a peer with a relay can send.
func NeedsRelay(raw string) bool {
	t, err := Parse(raw)
	return err == nil && t.Kind == Mail && t.Account == nil
}

// RedactAll redacts each of a list of targets.
func RedactAll(targets []string) []string {
	var names []string
	for _, raw := range targets {
		names = append(names, Redact(raw))
	}
	return names
}

// IsRedacted reports whether raw came from Redact and has lost its secrets.
func IsRedacted(raw string) bool { return strings.Contains(raw, "/"+hidden) }
