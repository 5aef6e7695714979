package notify

import (
	"bytes"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"strings"
	"sync/atomic"
	"unicode/utf8"

	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/notify/render"
	"github.com/peercq/peercq/internal/notify/service"
	"github.com/peercq/peercq/internal/source/fetch"
)

const (
	maxAnswerBytes = 64 << 10
	maxReasonBytes = 300
)

// isFinalStatus reports whether a status ends the retries at a service.
func isFinalStatus(status int) bool {
	return status/100 == 4 && status != http.StatusRequestTimeout && status != http.StatusTooEarly && status != http.StatusTooManyRequests
}

// post gives the answer's body, also with a refusal. It goes to the transport
// directly: an http.Client would follow redirects, and quote the URL in its errors.
func (s *Sink) post(ctx context.Context, r service.Request, secrets []string) ([]byte, error) {
	// The transport may call the trace from another goroutine.
	var connected atomic.Bool
	ctx = httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{
		GotConn: func(httptrace.GotConnInfo) { connected.Store(true) },
	})
	req, err := http.NewRequestWithContext(ctx, r.Method, r.URL.String(), bytes.NewReader(r.Body))
	if err != nil {
		return nil, refusal(errors.New("the target is not a URL"))
	}
	req.Header.Set("User-Agent", s.config.UserAgent)
	if r.ContentType != "" {
		req.Header.Set("Content-Type", r.ContentType)
	}
	if r.URL.User != nil {
		req.Header.Set("Authorization", "Basic "+basicCredentials(r.URL.User))
	}
	for name, value := range r.Header {
		req.Header.Set(name, value)
	}
	resp, err := s.transport.RoundTrip(req)
	if err != nil {
		return nil, s.networkFailure(err, secrets, connected.Load())
	}
	defer resp.Body.Close()
	// The status is the answer; reading on lets the connection be used again.
	body, _ := io.ReadAll(io.LimitReader(resp.Body, maxAnswerBytes))
	verdict := r.Explain(resp.StatusCode, body)
	if resp.StatusCode/100 == 2 && !verdict.Refused || verdict.Taken {
		return body, nil
	}
	return body, refusalIn(resp, verdict, secrets)
}

func basicCredentials(user *url.Userinfo) string {
	password, _ := user.Password()
	return base64.StdEncoding.EncodeToString([]byte(user.Username() + ":" + password))
}

// refusalIn describes an answer that did not take the message.
func refusalIn(resp *http.Response, verdict service.Verdict, secrets []string) *inbox.SendError {
	failure := &inbox.SendError{
		Reason:     strings.TrimSpace(fmt.Sprintf("HTTP %d %s", resp.StatusCode, http.StatusText(resp.StatusCode))),
		Permanent:  (isFinalStatus(resp.StatusCode) || resp.StatusCode/100 == 2) && !verdict.Passing,
		Gone:       verdict.Gone || resp.StatusCode == http.StatusNotFound || resp.StatusCode == http.StatusGone,
		RetryAfter: max(fetch.ParseRetryAfter(resp.Header, inbox.MaxRequestedPause), min(verdict.RetryAfter, inbox.MaxRequestedPause)),
	}
	if resp.StatusCode/100 == 3 {
		failure.Reason += ": redirects are not followed"
	} else if verdict.Cause != "" {
		failure.Reason += ": " + scrub(verdict.Cause, secrets)
	}
	switch {
	case resp.StatusCode == http.StatusTooManyRequests:
		failure.Cause = inbox.Throttled
	case resp.StatusCode == http.StatusForbidden && failure.RetryAfter > 0:
		// Some services report a rate limit this way.
		failure.Cause = inbox.Throttled
		failure.Permanent = false
	case resp.StatusCode == http.StatusForbidden && !failure.Gone:
		failure.Cause = inbox.Forbidden
	}
	return failure
}

// networkFailure describes a request that got no answer. Without a connection,
// the target has certainly had nothing of it.
func (s *Sink) networkFailure(err error, secrets []string, connected bool) *inbox.SendError {
	failure := &inbox.SendError{
		Reason:    scrub(err.Error(), secrets),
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

// headerSecrets lists the credentials that a request's headers carry.
func headerSecrets(r service.Request) []string {
	var secrets []string
	if r.URL.User != nil {
		secrets = append(secrets, basicCredentials(r.URL.User))
	}
	for _, name := range []string{"Authorization", "X-Auth-Token"} {
		secrets = append(secrets, strings.TrimPrefix(r.Header[name], "Bearer "))
	}
	return secrets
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
