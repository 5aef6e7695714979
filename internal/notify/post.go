package notify

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"strings"
	"sync/atomic"
	"time"
	"unicode/utf8"

	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/inbox/target"
	"github.com/peercq/peercq/internal/notify/render"
	"github.com/peercq/peercq/internal/source/fetch"
)

const (
	maxAnswerBytes = 64 << 10
	maxReasonBytes = 300
)

// service is one kind of target that is reached by an HTTP POST.
type service struct {
	compose func(to url.URL, m inbox.Message) (request, error)
	// permanent reports whether a status ends the retries.
	permanent func(status int) bool
	// explain reads the body of a refusal. It is nil where anything may answer.
	explain func(body []byte) (cause string, retryAfter time.Duration)
}

var services = map[target.Kind]service{
	target.Webhook:  {composeWebhook, isGone, nil},
	target.Slack:    {composeSlack, isClientError, explainSlack},
	target.Discord:  {composeDiscord, isClientError, explainDiscord},
	target.Ntfy:     {composeNtfy, isClientError, explainNtfy},
	target.Telegram: {composeTelegram, isClientError, explainTelegram},
}

func isGone(status int) bool { return status == http.StatusGone }

func isClientError(status int) bool {
	return status/100 == 4 && status != http.StatusRequestTimeout && status != http.StatusTooEarly && status != http.StatusTooManyRequests
}

type request struct {
	url    url.URL
	header http.Header
	body   []byte
}

func jsonRequest[T any](to url.URL, message T) (request, error) {
	var body bytes.Buffer
	encoder := json.NewEncoder(&body)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(message)
	return request{to, http.Header{"Content-Type": {"application/json"}}, bytes.TrimSpace(body.Bytes())}, err
}

// post goes to the transport directly: an http.Client would follow redirects,
// and quote the URL in its errors.
func (s *Sink) post(ctx context.Context, r request, service service) error {
	// The transport may call the trace from another goroutine.
	var connected atomic.Bool
	ctx = httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{
		GotConn: func(httptrace.GotConnInfo) { connected.Store(true) },
	})
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, r.url.String(), bytes.NewReader(r.body))
	if err != nil {
		return refusal(errors.New("the target is not a URL"))
	}
	req.Header = r.header
	req.Header.Set("User-Agent", s.config.UserAgent)
	if user := r.url.User; user != nil {
		password, _ := user.Password()
		req.SetBasicAuth(user.Username(), password)
	}
	resp, err := s.transport.RoundTrip(req)
	if err != nil {
		return s.networkFailure(err, r.url, connected.Load())
	}
	defer resp.Body.Close()
	// The status is the answer; reading on lets the connection be used again.
	body, _ := io.ReadAll(io.LimitReader(resp.Body, maxAnswerBytes))
	if resp.StatusCode/100 == 2 {
		return nil
	}
	failure := &inbox.SendError{
		Reason:     strings.TrimSpace(fmt.Sprintf("HTTP %d %s", resp.StatusCode, http.StatusText(resp.StatusCode))),
		Permanent:  service.permanent(resp.StatusCode),
		Gone:       resp.StatusCode == http.StatusNotFound || resp.StatusCode == http.StatusGone,
		RetryAfter: fetch.ParseRetryAfter(resp.Header, inbox.MaxRequestedPause),
	}
	if resp.StatusCode/100 == 3 {
		failure.Reason += ": redirects are not followed"
	} else if service.explain != nil {
		cause, pause := service.explain(body)
		if cause != "" {
			failure.Reason += ": " + scrub(cause, urlSecrets(r.url))
		}
		failure.RetryAfter = max(failure.RetryAfter, pause)
	}
	switch {
	case resp.StatusCode == http.StatusTooManyRequests:
		failure.Cause = inbox.Throttled
	case resp.StatusCode == http.StatusForbidden && failure.RetryAfter > 0:
		// Some services report a rate limit this way.
		failure.Cause = inbox.Throttled
		failure.Permanent = false
	case resp.StatusCode == http.StatusForbidden:
		failure.Cause = inbox.Forbidden
	}
	return failure
}

// networkFailure describes a request that got no answer. Without a connection,
// the target has certainly had nothing of it.
func (s *Sink) networkFailure(err error, to url.URL, connected bool) *inbox.SendError {
	failure := &inbox.SendError{
		Reason:    scrub(err.Error(), urlSecrets(to)),
		Permanent: s.config.Blocked(err),
		Cause:     inbox.Unreachable,
	}
	if errors.Is(err, context.DeadlineExceeded) {
		failure.Reason = "the target did not answer in time"
	}
	if connected && !failure.Permanent {
		failure.Cause = inbox.Interrupted
	}
	return failure
}

// seconds converts a number that a stranger chose.
func seconds(n float64) time.Duration {
	if n > 0 {
		return time.Duration(min(n, inbox.MaxRequestedPause.Seconds()) * float64(time.Second))
	}
	return 0
}

// urlSecrets lists the parts of u that may be secret, as sent and as decoded.
func urlSecrets(u url.URL) []string {
	password, _ := u.User.Password()
	secrets := []string{password, u.User.Username()}
	for _, part := range strings.FieldsFunc(u.RequestURI(), func(r rune) bool { return strings.ContainsRune("/?&=:", r) }) {
		decoded, _ := url.PathUnescape(part)
		secrets = append(secrets, part, decoded)
	}
	return secrets
}

// scrub makes what the other side said fit to store and show. Servers like to
// repeat the request in their complaints.
func scrub(text string, secrets []string) string {
	hidden := make([]bool, len(text))
	for _, secret := range secrets {
		// Hiding every "a" would garble the text and protect nothing.
		for i := 0; len(secret) >= 4 && i < len(text); i++ {
			if strings.HasPrefix(text[i:], secret) {
				for j := range len(secret) {
					hidden[i+j] = true
				}
			}
		}
	}
	var clean strings.Builder
	for i := range len(text) {
		if !hidden[i] {
			clean.WriteByte(text[i])
		} else if i == 0 || !hidden[i-1] {
			clean.WriteString("***")
		}
	}
	return render.Cut(render.Line(clean.String()), maxReasonBytes, utf8.RuneLen)
}
