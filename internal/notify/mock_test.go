package notify

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/peercq/peercq/internal/inbox"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// mock stands in, on loopback, for every host that its sink addresses.
type mock struct {
	t    *testing.T
	sink *Sink
	// answer gives the status and body for a request. Nil means 200 and "{}".
	answer func(call) (int, string)
	// template is that of every target.
	template string
	// served are the recipients that every attempt is to skip.
	served inbox.Recipients

	mu    sync.Mutex
	calls []call
}

// call is a request as the service would have had it.
type call struct {
	method, url string
	header      http.Header
	body        string
}

type roundTripper func(*http.Request) (*http.Response, error)

func (f roundTripper) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

func newMock(t *testing.T, answer func(call) (int, string)) *mock {
	const schemeHeader = "Mock-Scheme"
	m := &mock{t: t, answer: answer}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		c := call{r.Method, r.Header.Get(schemeHeader) + "://" + r.Host + r.RequestURI, r.Header, string(body)}
		m.mu.Lock()
		defer m.mu.Unlock()
		m.calls = append(m.calls, c)
		status, text := http.StatusOK, "{}"
		if m.answer != nil {
			status, text = m.answer(c)
		}
		w.WriteHeader(status)
		fmt.Fprint(w, text)
	}))
	t.Cleanup(server.Close)
	toLoopback := roundTripper(func(r *http.Request) (*http.Response, error) {
		r = r.Clone(r.Context())
		r.Header.Set(schemeHeader, r.URL.Scheme)
		r.URL.Scheme = "http"
		r.URL.Host = server.Listener.Addr().String()
		return server.Client().Transport.RoundTrip(r)
	})
	m.sink = New(Config{Guard: func(*http.Transport) http.RoundTripper { return toLoopback }, Blocked: func(error) bool { return false }})
	return m
}

func always(status int, body string) func(call) (int, string) {
	return func(call) (int, string) { return status, body }
}

// attempt makes one, and gives the requests that it caused.
func (m *mock) attempt(target string, n *peercqv1.Notification) ([]call, error) {
	err := m.sink.Send(m.t.Context(), inbox.Message{Target: target, Template: m.template, Notification: n, Served: m.served})
	m.mu.Lock()
	defer m.mu.Unlock()
	calls := m.calls
	m.calls = nil
	return calls, err
}

// deliver is an attempt that must succeed.
func (m *mock) deliver(target string, n *peercqv1.Notification) []call {
	m.t.Helper()
	calls, err := m.attempt(target, n)
	if err != nil {
		m.t.Fatalf("%s: %v", target, err)
	}
	return calls
}

// last is the request that carries the message.
func last(calls []call) call { return calls[len(calls)-1] }

// get reads "@Header", "@auth" for basic authentication, "" for the whole body, a
// field of a form, or a path with slashes into JSON.
func (c call) get(path string) string {
	header, isHeader := strings.CutPrefix(path, "@")
	switch {
	case path == "":
		return c.body
	case header == "auth" && isHeader:
		user, password, _ := (&http.Request{Header: c.header}).BasicAuth()
		return user + ":" + password
	case isHeader:
		return c.header.Get(header)
	case strings.Contains(c.header.Get("Content-Type"), "form"):
		form, _ := url.ParseQuery(c.body)
		return form.Get(path)
	}
	value := json.RawMessage(c.body)
	for step := range strings.SplitSeq(path, "/") {
		var object map[string]json.RawMessage
		var list []json.RawMessage
		index, err := strconv.Atoi(step)
		if err == nil && json.Unmarshal(value, &list) == nil && index < len(list) {
			value = list[index]
			continue
		}
		_ = json.Unmarshal(value, &object) // What is no object has no such field.
		value = object[step]
	}
	var text string
	if json.Unmarshal(value, &text) == nil {
		return text
	}
	return string(value)
}
