package service

import (
	"bytes"
	"encoding/json"
	"net/url"
	"strings"
	"time"
)

// Client carries the requests of one target.
type Client interface {
	// Do gives the body of the answer, also with the error about a refusal.
	Do(Request) ([]byte, error)
	// Remember keeps a value for later messages to this target, such as a
	// session's token. Recall may give "" for it at any time.
	Remember(key, value string)
	Recall(key string) string
}

// Request is an HTTP request. A user in its URL becomes basic authentication.
type Request struct {
	Method      string
	URL         url.URL
	ContentType string
	// Header may replace the content type. It may be nil.
	Header map[string]string
	Body   []byte
	// Explain reads the answer, whatever its status.
	Explain func(status int, body []byte) Verdict
}

// Verdict is what an answer says beyond its status.
type Verdict struct {
	// Cause is the service's own wording. It may repeat secrets.
	Cause string
	// Refused means that the message was not taken, even if the status is 2xx.
	Refused bool
	// Taken means that it was, even if the status is not.
	Taken bool
	// Passing means that a later attempt may succeed, even if the status is 4xx.
	Passing bool
	// Gone means that the recipient no longer exists.
	Gone bool
	// RetryAfter is the pause that the service asks for.
	RetryAfter time.Duration
}

// The statuses that mean something special to a service.
const (
	statusNoContent        = 204
	statusBadRequest       = 400
	statusUnauthorized     = 401
	statusGone             = 410
	statusFailedDependency = 424
)

// encode writes a message of this package. Those hold only strings, whole numbers
// and booleans, which always encode.
func encode[T any](message T) []byte {
	var body bytes.Buffer
	encoder := json.NewEncoder(&body)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(message)
	if err != nil {
		panic(err)
	}
	return bytes.TrimSpace(body.Bytes())
}

func postJSON[T any](to url.URL, message T, explain func(int, []byte) Verdict) Request {
	return Request{Method: "POST", URL: to, ContentType: "application/json", Body: encode(message), Explain: explain}
}

func postForm(to url.URL, form url.Values, explain func(int, []byte) Verdict) Request {
	return Request{Method: "POST", URL: to, ContentType: "application/x-www-form-urlencoded", Body: []byte(form.Encode()), Explain: explain}
}

// send makes a request whose answer holds nothing of use.
func send(c Client, r Request) error {
	_, err := c.Do(r)
	return err
}

// decode reads an answer. A proxy may have answered in the service's place, so
// what does not fit is left zero.
func decode[T any](body []byte) T {
	var answer T
	_ = json.Unmarshal(body, &answer)
	return answer
}

// bearer gives the header for a token, and nil without one.
func bearer(token string) map[string]string {
	if token == "" {
		return nil
	}
	return map[string]string{"Authorization": "Bearer " + token}
}

func https(host string, segments ...string) url.URL {
	return below(url.URL{Scheme: "https", Host: host}, segments...)
}

// below adds segments to a URL's path. A slash in a segment is escaped.
func below(u url.URL, segments ...string) url.URL {
	for _, segment := range segments {
		u.RawPath = strings.TrimSuffix(u.EscapedPath(), "/") + "/" + url.PathEscape(segment)
		u.Path = strings.TrimSuffix(u.Path, "/") + "/" + segment
	}
	return u
}

// withParameter sets a parameter of a URL's query, unless the value is empty.
func withParameter(u url.URL, name, value string) url.URL {
	query := u.Query()
	setIfAny(query, name, value)
	u.RawQuery = query.Encode()
	return u
}

func setIfAny(values url.Values, name, value string) {
	if value != "" {
		values.Set(name, value)
	}
}

// seconds converts a number that a stranger chose.
func seconds(n float64) time.Duration {
	const year = 365 * 24 * 60 * 60
	return time.Duration(min(max(n, 0), year) * float64(time.Second))
}

// ExplainAnything is for a receiver of which nothing is known. Only 410 ends the
// retries, as Standard Webhooks has it.
func ExplainAnything(status int, _ []byte) Verdict { return Verdict{Passing: status != statusGone} }

// explainError reads the most common form of a refusal.
func explainError(_ int, body []byte) Verdict {
	answer := decode[struct {
		Error string `json:"error"`
	}](body)
	return Verdict{Cause: answer.Error}
}

// explainErrorObject reads the form that Google, Microsoft and Pushbullet share.
func explainErrorObject(_ int, body []byte) Verdict {
	answer := decode[struct {
		Error struct {
			Message string `json:"message"`
		} `json:"error"`
	}](body)
	return Verdict{Cause: answer.Error.Message}
}
