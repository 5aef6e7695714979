package fetch

import (
	"bytes"
	"net/http"
	"slices"
	"strings"

	"github.com/peercq/peercq/internal/source/wrongpage"
)

// judge takes an answer of success, and looks whether it stands in for the source.
// Like hop, it returns neither response nor error once it has followed a stub.
func (j *journey) judge(response *Response, answer *http.Response) (*Response, error) {
	if slices.Contains(j.request.AcceptStatus, answer.StatusCode) {
		// The user wants whatever comes with this status.
		return response, nil
	}
	err := j.wrongPage(response, answer)
	if err != nil {
		response.Release()
		return nil, err
	}
	location := wrongpage.Refresh(j.address, answer.Header.Get("Refresh"), response.Body)
	if location == "" {
		response.Stub = j.stub
		return response, nil
	}
	if j.stub == nil {
		j.stub = &Stub{Body: bytes.Clone(response.Body), ContentType: response.ContentType, Language: response.Language, URL: response.URL}
	}
	response.Release()
	redirect := &http.Response{StatusCode: http.StatusSeeOther, Header: answer.Header.Clone()}
	redirect.Header.Set("Location", location)
	return nil, j.follow(redirect)
}

// Stub is a page that led to another by a refresh. It is small.
type Stub struct {
	Body                       []byte
	ContentType, Language, URL string
}

func (j *journey) wrongPage(response *Response, answer *http.Response) error {
	err := wrongpage.Check(wrongpage.Visit{
		Asked:     j.origin,
		Reached:   j.address,
		SignedIn:  j.hasCredentials(),
		Posted:    j.request.Body != "",
		SigningIn: j.request.SigningIn,
		Body:      response.Body,
	})
	switch {
	case err != nil:
		return err
	case answer.StatusCode != http.StatusAccepted:
		return nil
	case answer.Header.Get("X-Amzn-Waf-Action") != "":
		// To a client that does not ask for HTML, its challenge has no body.
		return wrongpage.BotCheck("AWS WAF")
	}
	return &StatusError{Status: http.StatusAccepted, RetryAfter: ParseRetryAfter(answer.Header, MaxRetryAfter)}
}

func (j *journey) hasCredentials() bool {
	for name := range j.request.Headers {
		name = strings.ToLower(name)
		if name == "cookie" || strings.Contains(name, "auth") || strings.Contains(name, "token") || strings.Contains(name, "key") {
			return true
		}
	}
	return j.origin.User != nil || j.request.Cookies != nil
}
