package browser

import (
	"bytes"
	"cmp"
	"io"
	"net/http"
	"net/url"
	"strings"

	"golang.org/x/sync/semaphore"

	"github.com/peercq/peercq/internal/host/netguard"
	"github.com/peercq/peercq/internal/source/browser/cdp"
	"github.com/peercq/peercq/internal/source/fetch"
)

// relay has the browser pause the requests that it cannot make as they should be
// made. It adds the query's headers to those for the query's own host, and makes
// some itself and hands the browser the answers:
//
//   - all of a remote browser's, which cannot be relied on to reach our proxy;
//   - all of a query with TLS settings, which a browser takes only when it starts;
//   - HTTPS to loopback, which must be marked for a peer without a key to refuse it.
type relay struct {
	gateway *gateway
	// everything says that the browser is to send nothing itself.
	everything bool
	running    *semaphore.Weighted
}

// ownHeaders are set by other means, or are the browser's business.
var ownHeaders = []string{"Cookie", "User-Agent", "Accept-Language", "Accept-Encoding", "Host", "Connection", "Content-Length"}

func (r *relay) addedHeaders(address *url.URL) http.Header {
	added := r.gateway.visit.HeadersFor(address)
	for _, name := range ownHeaders {
		added.Del(name)
	}
	return added
}

// commands say which requests of a target are to be paused.
func (r *relay) commands() []cdp.Command {
	home := r.gateway.visit.Address
	patterns := []string{"https://localhost*", "https://127.*", "https://[::*"}
	if len(r.addedHeaders(home)) > 0 {
		patterns = append(patterns, "http*://"+home.Host+"/*")
	}
	if r.everything {
		patterns = []string{"http*"}
	}
	var paused []cdp.Args
	for _, pattern := range patterns {
		paused = append(paused, cdp.Args{"urlPattern": pattern})
	}
	return []cdp.Command{{Method: "Fetch.enable", Args: cdp.Args{"patterns": paused}}}
}

type pausedEvent struct {
	RequestID string
	Request   struct {
		URL, Method     string
		Headers         map[string]string
		PostDataEntries []struct{ Bytes []byte }
	}
}

// paused starts a goroutine, of which there are at most maxRequests.
func (r *relay) paused(session cdp.Session, event pausedEvent) {
	life := r.gateway.life
	go func() {
		method, args := r.decide(event)
		args["requestId"] = event.RequestID
		// The page may have given the request up.
		_ = session.Do(life, method, args)
	}()
}

// decide gives the command that answers a paused request.
func (r *relay) decide(event pausedEvent) (method string, args cdp.Args) {
	failed := cdp.Args{"errorReason": "ConnectionFailed"}
	var body []byte
	for _, entry := range event.Request.PostDataEntries {
		body = append(body, entry.Bytes...)
	}
	request, err := http.NewRequestWithContext(r.gateway.life, event.Request.Method, event.Request.URL, bytes.NewReader(body))
	if err != nil {
		return "Fetch.failRequest", failed
	}
	for name, value := range event.Request.Headers {
		request.Header.Set(name, value)
	}
	for name, values := range r.addedHeaders(request.URL) {
		request.Header[name] = values
	}
	isSecureLoopback := request.URL.Scheme == "https" && netguard.IsLoopback(request.URL.Host)
	if !r.everything && !isSecureLoopback {
		// These headers do not follow a redirect, whose target is paused in its turn.
		return "Fetch.continueRequest", cdp.Args{"headers": headerEntries(request.Header)}
	}
	args, err = r.send(request)
	if err != nil {
		return "Fetch.failRequest", failed
	}
	return "Fetch.fulfillRequest", args
}

func (r *relay) send(request *http.Request) (cdp.Args, error) {
	err := r.running.Acquire(request.Context(), 1)
	if err != nil {
		return nil, err
	}
	defer r.running.Release(1)
	// The browser takes a body as it is handed over, and whole.
	request.Header.Set("Accept-Encoding", "identity")
	answer, err := r.gateway.roundTrip(request)
	if err != nil {
		return nil, err
	}
	defer answer.Body.Close()
	body := []byte{}
	if !strings.HasPrefix(answer.Header.Get("Content-Type"), "text/event-stream") {
		body, err = io.ReadAll(io.LimitReader(counted{answer.Body, r.gateway}, fetch.MaxBodyBytes+1))
	}
	if err == nil && len(body) > fetch.MaxBodyBytes {
		err = fetch.ErrTooLarge
	}
	if err != nil {
		r.gateway.note(hostAndPort(request.URL), err)
		return nil, err
	}
	return cdp.Args{
		"responseCode":    answer.StatusCode,
		"responsePhrase":  cmp.Or(http.StatusText(answer.StatusCode), "Unknown"),
		"responseHeaders": headerEntries(answer.Header),
		"body":            body,
	}, nil
}

func headerEntries(header http.Header) []cdp.Args {
	entries := []cdp.Args{}
	for name, values := range header {
		for _, value := range values {
			entries = append(entries, cdp.Args{"name": name, "value": value})
		}
	}
	return entries
}
