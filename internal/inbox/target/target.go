// Package target parses and redacts the addresses that notifications are sent
// to. A target's path, query and password are secrets, so no error or String
// of this package repeats them.
package target

import (
	"errors"
	"fmt"
	"net/mail"
	"net/url"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/peercq/peercq/internal/env/keyspace"
)

// Kind is the service behind a target.
type Kind string

// The kinds of target.
const (
	Webhook  Kind = "webhook"
	Mail     Kind = "mail"
	Slack    Kind = "slack"
	Discord  Kind = "discord"
	Ntfy     Kind = "ntfy"
	Telegram Kind = "telegram"
)

// Kinds lists every kind.
var Kinds = []Kind{Webhook, Mail, Slack, Discord, Ntfy, Telegram}

const (
	// MaxLength bounds a target in bytes.
	MaxLength = 2048
	// MaxRecipients bounds the addresses of one mailto: target.
	MaxRecipients = 10
)

// examples end the error about a malformed target of each kind.
var examples = map[Kind]string{
	Webhook:  "https://hooks.example/price",
	Mail:     "mailto:ada@example.org",
	Slack:    "slack+https://hooks.slack.com/services/T000/B000/SECRET",
	Discord:  "discord+https://discord.com/api/webhooks/ID/TOKEN",
	Ntfy:     "ntfy+https://ntfy.sh/TOPIC",
	Telegram: "telegram+https://api.telegram.org/botTOKEN/sendMessage?chat_id=CHAT",
}

// Target is a parsed target.
type Target struct {
	Kind Kind
	// URL is the service's own URL, and nil for mail.
	URL *url.URL
	// Recipients are the bare addresses of a mail.
	Recipients []string
	// raw is the target as the user wrote it.
	raw string
}

// Parse checks a target as a user wrote it.
func Parse(raw string) (Target, error) {
	t := Target{Kind: KindOf(raw), raw: raw}
	err := t.parse()
	if err != nil {
		return Target{}, fmt.Errorf("%w; for example %s", err, examples[t.Kind])
	}
	return t, nil
}

// KindOf is the kind that raw has, or seems meant to have.
func KindOf(raw string) Kind {
	scheme, _, _ := strings.Cut(raw, ":")
	service, _, _ := strings.Cut(strings.ToLower(scheme), "+")
	switch Kind(service) {
	case Slack, Discord, Ntfy, Telegram:
		return Kind(service)
	case "mailto":
		return Mail
	}
	return Webhook
}

func (t *Target) parse() error {
	if len(t.raw) > MaxLength {
		return fmt.Errorf("the target is longer than %d bytes", MaxLength)
	}
	scheme, rest, _ := strings.Cut(t.raw, ":")
	if t.Kind == Mail {
		return t.parseRecipients(rest)
	}
	return t.parseURL(strings.ToLower(scheme), rest)
}

// parseURL reads a target that is reached over HTTP, split at its first colon.
func (t *Target) parseURL(scheme, rest string) error {
	if t.Kind != Webhook {
		scheme = strings.TrimPrefix(scheme, string(t.Kind)+"+")
	}
	if scheme != "http" && scheme != "https" {
		return errors.New("a target starts with http://, https:// or mailto:, or is a service's URL behind slack+, discord+, ntfy+ or telegram+")
	}
	u, err := url.Parse(scheme + ":" + rest)
	if err != nil || u.Hostname() == "" || strings.ContainsRune(rest, ' ') || !isText(u.Host) {
		return errors.New("the target is not a URL with a host")
	}
	if u.Port() != "" && !isPort(u.Port()) {
		return errors.New("the target's port is not between 1 and 65535")
	}
	t.URL = u
	switch {
	case t.Kind == Ntfy && strings.Trim(u.Path, "/") == "":
		return errors.New("the target names no topic")
	case t.Kind == Telegram && u.Query().Get("chat_id") == "":
		return errors.New("the target has no chat_id")
	}
	return nil
}

func isPort(text string) bool {
	port, err := strconv.ParseUint(text, 10, 16)
	return err == nil && port != 0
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
	if t.URL == nil {
		return "mailto:" + strings.Join(t.Recipients, ",")
	}
	name := t.URL.Scheme + "://" + t.URL.Host
	if t.Kind != Webhook {
		name = string(t.Kind) + "+" + name
	}
	hasSecrets := t.URL.User != nil || t.URL.RawQuery != "" || strings.Trim(t.URL.Path, "/") != ""
	if !hasSecrets {
		return name
	}
	fingerprint := keyspace.Hash("target", t.raw).String()[:4]
	return name + "/" + hidden + fingerprint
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
// mail has one host, since it goes to the sending peer's relay.
func Host(raw string) string {
	t, err := Parse(raw)
	if err != nil || t.URL == nil {
		return string(KindOf(raw))
	}
	return t.URL.Scheme + "://" + strings.ToLower(t.URL.Host)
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
