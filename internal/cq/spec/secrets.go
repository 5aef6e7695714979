package spec

import (
	"maps"
	"regexp"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/inbox/target"
	"github.com/peercq/peercq/internal/text/field"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// Hidden stands for a secret.
const Hidden = "***"

var (
	// A user name without a password is often a token itself.
	userInfo        = regexp.MustCompile(`^(\s*[A-Za-z][A-Za-z0-9]*://)[^/?#]*@`)
	secretParameter = regexp.MustCompile(`(?i)([?&](?:[^=&#]*(?:token|secret|password|passwd|signature|api[-_]?key|access[-_]?key)|key|auth|sig|appid|pwd)=)[^&#]+`)
)

// RedactURL hides a URL's credentials, and parameters that are named like one.
func RedactURL(address string) string {
	if strings.HasPrefix(address, RingScheme) {
		return address
	}
	if strings.Contains(address, "@") {
		address = userInfo.ReplaceAllString(address, "${1}"+Hidden+"@")
	}
	if strings.Contains(address, "=") {
		address = secretParameter.ReplaceAllString(address, "${1}"+Hidden)
	}
	return address
}

// WithoutSecrets is a URL as it would be with no credentials, or with empty ones.
func WithoutSecrets(address string) string {
	return strings.Replace(RedactURL(address), "://"+Hidden+"@", "://", 1)
}

// Redact copies a spec without its secrets.
func Redact(q *peercqv1.QuerySpec) *peercqv1.QuerySpec {
	safe := proto.CloneOf(q)
	safe.Url = RedactURL(safe.Url)
	if safe.Report != nil {
		safe.Report.Url = RedactURL(safe.Report.Url)
	}
	for name := range safe.Headers {
		safe.Headers[name] = Hidden
	}
	hideLogin(safe.Login)
	safe.Body = hide(safe.Body)
	safe.Proxy = RedactURL(safe.Proxy)
	if safe.Tls != nil {
		safe.Tls.Key = hide(safe.Tls.Key)
	}
	for _, field := range fills(safe) {
		field.Value = hide(field.Value)
	}
	safe.WebhookSecret = hide(safe.WebhookSecret)
	safe.Notify = target.RedactAll(safe.Notify)
	return safe
}

func hide(secret string) string {
	if secret == "" {
		return ""
	}
	return Hidden
}

// Restore puts back into q the secrets that Redact took from stored, which may
// be nil, so that a listed query can be edited and applied. A hidden value that
// stands for nothing is a *field.Error.
func Restore(q, stored *peercqv1.QuerySpec) error {
	var missing string
	restore := func(key string, value *string, hidden bool, original string, redact func(string) string) {
		switch {
		case !hidden:
		case original != "" && redact(original) == *value:
			*value = original
		case missing == "":
			missing = key
		}
	}
	restore("url", &q.Url, hiddenIn(q.Url), stored.GetUrl(), RedactURL)
	if q.Report != nil {
		restore("report.url", &q.Report.Url, hiddenIn(q.Report.Url), stored.GetReport().GetUrl(), RedactURL)
	}
	hasLogin := restoreLogin(q.Login, stored.GetLogin())
	if !hasLogin {
		missing = "login"
	}
	restore("body", &q.Body, q.Body == Hidden, stored.GetBody(), hide)
	restore("proxy", &q.Proxy, hiddenIn(q.Proxy), stored.GetProxy(), RedactURL)
	if q.Tls != nil {
		restore("tls.key", &q.Tls.Key, q.Tls.Key == Hidden, stored.GetTls().GetKey(), hide)
	}
	hasFills := restoreFills(q, stored)
	if !hasFills {
		missing = "render.steps"
	}
	restore("webhook_secret", &q.WebhookSecret, q.WebhookSecret == Hidden, stored.GetWebhookSecret(), hide)
	for _, name := range slices.Sorted(maps.Keys(q.Headers)) {
		if original, known := stored.GetHeaders()[name]; q.Headers[name] == Hidden && known {
			q.Headers[name] = original
		} else if q.Headers[name] == Hidden {
			missing = "headers"
		}
	}
	for i, raw := range q.Notify {
		original := ""
		if at := slices.Index(target.RedactAll(stored.GetNotify()), raw); at >= 0 {
			original = stored.Notify[at]
		}
		restore("notify", &q.Notify[i], target.IsRedacted(raw), original, target.Redact)
	}
	if missing != "" {
		return field.Errorf(missing, "the real value", "has %s in place of a secret that this ring does not hold; 'peerctl cq export --with-secrets' keeps them", Hidden)
	}
	return nil
}

// hiddenIn reports whether a URL has Hidden where RedactURL would put it.
func hiddenIn(address string) bool {
	filled := strings.ReplaceAll(address, Hidden, "x")
	return filled != address && RedactURL(filled) != filled
}

// HasHidden reports whether q lacks a secret that only Restore can supply.
func HasHidden(q *peercqv1.QuerySpec) bool { return Restore(proto.CloneOf(q), nil) != nil }
