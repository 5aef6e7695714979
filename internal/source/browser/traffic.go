package browser

import (
	"context"
	"fmt"
	"maps"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/net/publicsuffix"

	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/source/browser/cdp"
)

// A URL that has been answered this often, whatever its query string, is being polled.
const pollingAfter = 2

// traffic follows the requests of one tab, with all its frames and workers.
type traffic struct {
	topFrame string
	fail     func(error)

	mu      sync.Mutex
	pending map[string]*request
	count   int
	// answered counts the good answers for each place, and failed has the requests
	// for the site's own data that have had none since they failed.
	answered map[string]int
	failed   map[string]*request
	// frameSites has the site of each frame's document.
	frameSites map[string]string
	// lastActive is when anything was sent or received, and lastDrawing when a
	// request that draws the page was.
	lastActive, lastDrawing time.Time
	// document is the answer that the top frame shows, and arriving one that it is about to.
	document, arriving document
	// loaders names the navigations that the top frame has finished.
	loaders []string
}

// request is one that a page has made.
type request struct {
	sessionID, frameID, loaderID string
	// kind is the protocol's type of resource, such as "Script".
	kind    string
	address *url.URL
	// draws says that the page is not whole without it.
	draws bool
	// status or failure is what came of it.
	status  int
	failure string
}

// place names what was asked for, without the query string, which may hold secrets.
func (r *request) place() string { return placeOf(r.address) }

func placeOf(address *url.URL) string { return spec.Clip(address.Host+address.EscapedPath(), 120) }

// document is the answer that a page was made from.
type document struct {
	requestID, mediaType string
	status               int
	header               http.Header
	// isErrorPage says that the browser shows a page of its own. Unreachable is then
	// the request that has failed, unless there was an answer.
	isErrorPage bool
	unreachable *request
}

func newTraffic(fail func(error)) *traffic {
	return &traffic{
		fail:       fail,
		pending:    map[string]*request{},
		answered:   map[string]int{},
		failed:     map[string]*request{},
		frameSites: map[string]string{},
	}
}

// parseAddress reads a URL that a browser has given. One that net/url refuses, for a
// bare %, is read with each % escaped, and is empty if that does not help.
func parseAddress(text string) *url.URL {
	address, err := url.Parse(text)
	if err != nil {
		address, err = url.Parse(strings.ReplaceAll(text, "%", "%25"))
	}
	if err != nil {
		return new(url.URL)
	}
	return address
}

func siteOf(address *url.URL) string {
	site, err := publicsuffix.EffectiveTLDPlusOne(address.Hostname())
	if err != nil || net.ParseIP(address.Hostname()) != nil {
		return address.Hostname()
	}
	return site
}

type networkEvent struct {
	RequestID, FrameID, LoaderID, Type string
	Request                            struct{ URL string }
	Response                           struct {
		Status   int
		MimeType string
		Headers  map[string]string
	}
	ErrorText, BlockedReason string
	Canceled                 bool
	CorsErrorStatus          *struct{}

	// These are of the events of frames.
	Reason string
	Frame  struct{ ID, LoaderID, UnreachableURL string }
}

var networkHandlers = map[string]func(*traffic, cdp.Session, networkEvent){
	"Network.requestWillBeSent":      (*traffic).sent,
	"Network.responseReceived":       (*traffic).answerBegan,
	"Network.loadingFinished":        (*traffic).finished,
	"Network.loadingFailed":          (*traffic).broke,
	"Network.dataReceived":           (*traffic).stirred,
	"Network.webSocketCreated":       (*traffic).socketOpening,
	"Network.webSocketFrameSent":     (*traffic).stirred,
	"Network.webSocketFrameReceived": (*traffic).finished,
	"Network.webSocketClosed":        (*traffic).finished,
	"Page.frameNavigated":            (*traffic).navigated,
	"Page.frameDetached":             (*traffic).frameDetached,
}

func (t *traffic) handle(event cdp.Event) {
	handler := networkHandlers[event.Method]
	if handler == nil {
		return
	}
	decoded(event, func(session cdp.Session, params networkEvent) {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.lastActive = time.Now()
		handler(t, session, params)
	})
}

func (t *traffic) stirred(cdp.Session, networkEvent) {}

// socketOpening counts a WebSocket as pending until its first message.
func (t *traffic) socketOpening(session cdp.Session, event networkEvent) {
	t.add(event.RequestID, &request{sessionID: session.ID, address: new(url.URL)})
}

// sent is told of each hop of a redirect, under one id.
func (t *traffic) sent(session cdp.Session, event networkEvent) {
	address := parseAddress(event.Request.URL)
	if address.Scheme != "http" && address.Scheme != "https" || event.Type == "Ping" {
		delete(t.pending, event.RequestID)
		return
	}
	if event.Type == "Document" {
		t.frameSites[event.FrameID] = siteOf(address)
	}
	r := &request{sessionID: session.ID, frameID: event.FrameID, loaderID: event.LoaderID, kind: event.Type, address: address}
	// The frames of other sites are mostly advertisements and chats, which never rest.
	site, known := t.frameSites[event.FrameID]
	isOwnFrame := !known || site == t.frameSites[t.topFrame]
	isPoll := r.kind != "Document" && t.answered[r.place()] >= pollingAfter
	r.draws = isOwnFrame && !isPoll && slices.Contains([]string{"Document", "Script", "Stylesheet", "XHR", "Fetch"}, r.kind)
	t.add(event.RequestID, r)
}

func (t *traffic) add(id string, r *request) {
	t.count++
	if t.count > maxRequests {
		t.fail(fmt.Errorf("the page makes more than the limit of %d requests", maxRequests))
		return
	}
	t.pending[id] = r
}

func (t *traffic) answerBegan(session cdp.Session, event networkEvent) {
	r := t.pending[event.RequestID]
	if r == nil {
		return
	}
	r.status = event.Response.Status
	if r.kind == "Document" && r.frameID == t.topFrame {
		t.arriving = document{requestID: event.RequestID, mediaType: event.Response.MimeType, status: r.status, header: http.Header{}}
		for name, value := range event.Response.Headers {
			t.arriving.header.Set(name, value)
		}
	}
	// The probe knows whether the body of a fetch is waited for. A stream has no end.
	if r.kind == "Fetch" || event.Response.MimeType == "text/event-stream" {
		t.finished(session, event)
	}
}

func (t *traffic) finished(_ cdp.Session, event networkEvent) {
	r := t.end(event.RequestID)
	switch {
	case r == nil:
	case r.status >= http.StatusInternalServerError || r.status == http.StatusTooManyRequests:
		t.noteFailure(r)
	default:
		t.answered[r.place()]++
		delete(t.failed, r.place())
	}
}

func (t *traffic) broke(session cdp.Session, event networkEvent) {
	r := t.pending[event.RequestID]
	if r != nil && r.status >= http.StatusBadRequest {
		// The browser gives up a script that comes with such a status.
		t.finished(session, event)
		return
	}
	t.end(event.RequestID)
	// What the page has given up, or may not have, is the same at each check.
	if r == nil || event.Canceled || event.BlockedReason != "" || event.CorsErrorStatus != nil {
		return
	}
	r.failure = event.ErrorText
	if r.kind == "Document" && r.frameID == t.topFrame {
		t.arriving = document{unreachable: r}
	}
	t.noteFailure(r)
}

func (t *traffic) noteFailure(r *request) {
	isTop := r.kind == "Document" && r.frameID == t.topFrame
	if r.draws && !isTop && siteOf(r.address) == t.frameSites[t.topFrame] {
		t.failed[r.place()] = r
	}
}

func (t *traffic) end(id string) *request {
	r := t.pending[id]
	delete(t.pending, id)
	if r != nil && r.draws {
		t.lastDrawing = time.Now()
	}
	return r
}

// navigated forgets the requests of the document that has been left, which get no end.
func (t *traffic) navigated(_ cdp.Session, event networkEvent) {
	isTop := event.Frame.ID == t.topFrame
	maps.DeleteFunc(t.pending, func(_ string, r *request) bool {
		return (isTop || r.frameID == event.Frame.ID) && r.loaderID != event.Frame.LoaderID
	})
	if isTop {
		t.document = t.arriving
		t.document.isErrorPage = event.Frame.UnreachableURL != ""
		t.arriving = document{}
		t.loaders = append(t.loaders, event.Frame.LoaderID)
		t.lastDrawing = time.Now()
		clear(t.failed)
		clear(t.answered)
	}
}

func (t *traffic) frameDetached(_ cdp.Session, event networkEvent) {
	// A frame that is swapped goes on in another process.
	if event.Reason != "swap" {
		maps.DeleteFunc(t.pending, func(_ string, r *request) bool { return r.frameID == event.FrameID })
	}
}

func (t *traffic) dropSession(id string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	maps.DeleteFunc(t.pending, func(_ string, r *request) bool { return r.sessionID == id })
}

// expectDrawing has the page count as just drawn upon.
func (t *traffic) expectDrawing() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.lastDrawing = time.Now()
	// The same data may be asked for again, with another query string.
	clear(t.answered)
}

// activity is the network's side of whether a page is drawn.
type activity struct {
	// awaited is the place of a pending request that draws the page, or empty.
	awaited string
	// sinceDrawing is how long ago the last of those ended, and idle how long there
	// has been no traffic at all.
	sinceDrawing, idle time.Duration
}

func (t *traffic) activity() activity {
	t.mu.Lock()
	defer t.mu.Unlock()
	a := activity{sinceDrawing: time.Since(t.lastDrawing), idle: time.Since(t.lastActive)}
	for _, r := range t.pending {
		a.idle = 0
		if r.draws {
			a.awaited = max(a.awaited, r.place())
		}
	}
	return a
}

// awaitDocument waits until the top frame shows what a navigation has brought.
func (t *traffic) awaitDocument(ctx context.Context, loaderID string) error {
	for {
		t.mu.Lock()
		hasCome := slices.Contains(t.loaders, loaderID)
		t.mu.Unlock()
		if hasCome {
			return nil
		}
		err := pause(ctx, pollInterval)
		if err != nil {
			return err
		}
	}
}

func (t *traffic) shown() document {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.document
}

// failures lists the requests for the site's own scripts and data that came to nothing.
func (t *traffic) failures() []*request {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.SortedFunc(maps.Values(t.failed), func(a, b *request) int { return strings.Compare(a.place(), b.place()) })
}
