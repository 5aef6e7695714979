package browser

import (
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"net/url"
	"time"

	"github.com/cespare/xxhash/v2"
	"golang.org/x/sync/semaphore"

	"github.com/peercq/peercq/internal/source"
	"github.com/peercq/peercq/internal/source/browser/cdp"
	"github.com/peercq/peercq/internal/source/fetch"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// Request is a page to render.
type Request struct {
	// Page has neither method nor body. Its timeout covers the loading and the steps.
	Page fetch.Request
	// Script must be valid. Its screenshot is not read: Glance says when one is wanted.
	Script *peercqv1.RenderSpec
	// Glance is that of source.Fetch.
	Glance func(*source.Response) source.Glance
}

// Render loads a page, runs its steps, and gives its DOM once it is drawn. It
// blocks. Its errors are those of a fetch, or a *StartError.
func (p *Pool) Render(ctx context.Context, request Request) (*source.Response, error) {
	visit, err := p.config.Client.BeginVisit(ctx, request.Page)
	if err != nil {
		return nil, err
	}
	leave, err := p.tabs.enter(ctx, request.Page.User, request.Page.Queued)
	if err != nil {
		return nil, err
	}
	defer leave()
	p.renderings.Add(1)
	page, err := p.renderOnce(ctx, request, visit)
	if errors.Is(err, cdp.ErrClosed) {
		// The browser has crashed, perhaps over another page.
		page, err = p.renderOnce(ctx, request, visit)
	}
	return page, err
}

func (p *Pool) renderOnce(ctx context.Context, request Request, visit *fetch.Visit) (*source.Response, error) {
	b, err := p.acquire()
	if err != nil {
		return nil, err
	}
	defer p.release(b)
	life, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	go func() {
		select {
		case <-b.conn.Closed():
			fail(cdp.ErrClosed)
		case <-life.Done():
		}
	}()
	r := &rendering{request: request, visit: visit, timeout: cmp.Or(request.Page.Timeout, fetch.DefaultTimeout)}
	r.gateway = &gateway{guard: p.config.Guard, visit: visit, life: life, fail: fail, failures: map[string]error{}}
	r.tab = &tab{browser: b, visit: visit, traffic: newTraffic(fail), life: life, fail: fail, targets: map[string]*target{}}
	r.tab.viewport, _ = viewportOf(request.Script)
	r.tab.relay = &relay{gateway: r.gateway, running: semaphore.NewWeighted(maxRelays)}
	r.tab.relay.everything = p.config.Program.IsRemote() || request.Page.TLS != (fetch.TLS{})
	proxyURL := noProxy
	if !p.config.Program.IsRemote() {
		proxyURL, err = r.gateway.listen()
	}
	if err != nil {
		return nil, err
	}

	killedBefore := b.killedPages.Load()
	page, err := r.run(life, proxyURL)
	fail(nil)
	closeErr := r.tab.close()
	if b.hasStopped() {
		p.retire(b, hasCrashed)
	} else if closeErr != nil {
		p.retire(b, "it has failed: "+closeErr.Error())
	}
	switch {
	case err == nil:
		return page, nil
	case b.hasStopped():
		return nil, cdp.ErrClosed
	case errors.Is(err, errCrashed) && b.killedPages.Load() > killedBefore:
		memory := p.config.Memory
		return nil, fmt.Errorf("the page was stopped for its memory: the limit is %d MB for one, and %d MB for all", memory.Page>>20, memory.Pages>>20)
	}
	return nil, withoutSecrets(err, request.Script)
}

// rendering is one page on its way from a URL to a DOM. Its steps stand below in the
// order in which they run.
type rendering struct {
	request Request
	visit   *fetch.Visit
	gateway *gateway
	tab     *tab
	// deadline is when the timeout ends. Commands have readTime more.
	timeout  time.Duration
	deadline time.Time
	// asked is where the tab was last sent.
	asked *url.URL
}

func (r *rendering) run(life context.Context, proxyURL string) (*source.Response, error) {
	opening, cancel := context.WithTimeoutCause(life, startTimeout, &StartError{fmt.Errorf("it opened no tab in %v", startTimeout)})
	defer cancel()
	err := r.tab.open(opening, proxyURL)
	if err != nil {
		return nil, err
	}
	r.deadline = time.Now().Add(r.timeout)
	stuck := fmt.Errorf("timed out: the page's scripts were still running after %v, and may loop for ever", r.timeout)
	ctx, cancel := context.WithDeadlineCause(life, r.deadline.Add(readTime), stuck)
	defer cancel()

	err = r.navigate(ctx, r.visit.Address)
	if err != nil {
		return nil, err
	}
	steps := stepsOf(r.request.Script)
	for _, s := range steps {
		err = r.perform(ctx, s)
		if err != nil {
			return nil, r.stepFailed(ctx, s, err)
		}
	}
	page, seen, err := r.settle(ctx, r.request.Glance)
	if err != nil {
		return nil, err
	}
	err = r.judge(page, len(steps) > 0)
	if err != nil {
		return nil, err
	}
	if seen.WantsScreenshot {
		r.addScreenshot(life, page)
	}
	return page, nil
}

// navigate goes to an address, and fails unless a good page begins to arrive.
func (r *rendering) navigate(ctx context.Context, address *url.URL) error {
	r.asked = address
	silent := &fetch.NetworkError{Err: fmt.Errorf("timed out: %s gave no answer in %v", address.Host, r.timeout)}
	limited, cancel := context.WithDeadlineCause(ctx, r.deadline, silent)
	defer cancel()
	type navigated struct {
		ErrorText, LoaderID string
		IsDownload          bool
	}
	went, err := cdp.Call[navigated](limited, r.tab.top, "Page.navigate", cdp.Args{"url": address.String()})
	switch {
	case err != nil:
		return err
	case went.IsDownload, went.ErrorText == "net::ERR_ABORTED":
		return errors.New("the source gave a file to download, or nothing, in place of a page; leave out render to watch a file")
	case went.LoaderID == "":
		// Only the fragment has changed.
		return nil
	}
	// The events that say what has come may follow the answer.
	err = r.tab.traffic.awaitDocument(limited, went.LoaderID)
	if err != nil {
		return err
	}
	_, err = r.judgeDocument()
	_, isStatus := errors.AsType[*fetch.StatusError](err)
	if !isStatus || went.ErrorText != "" {
		return err
	}
	// A page that comes with 403 or 503 may check the browser, and then let it in.
	_, _, err = r.settle(ctx, nil)
	_, stillWrong := r.judgeDocument()
	return cmp.Or(stillWrong, err)
}

// judgeDocument fails unless the tab shows a good answer. It names a status that is
// only accepted.
func (r *rendering) judgeDocument() (accepted string, err error) {
	shown := r.tab.traffic.shown()
	if shown.unreachable != nil {
		return "", r.gateway.explain(shown.unreachable.address, shown.unreachable.failure)
	}
	if shown.status == 0 {
		return "", errors.New("the page has led to an address that is not http or https")
	}
	return r.visit.JudgeStatus(shown.status, shown.header)
}

// read copies the page as it stands.
func (r *rendering) read(ctx context.Context) (*source.Response, error) {
	copied, err := r.tab.capture(ctx, r.tab.top)
	if err != nil {
		return nil, err
	}
	shown := r.tab.traffic.shown()
	page := &source.Response{URL: copied.address(), ContentType: "text/html; charset=utf-8", Language: shown.header.Get("Content-Language"), Rendered: true}
	switch {
	case shown.isErrorPage:
		// The browser shows its own in place of an empty one.
	case shown.mediaType == "text/html", shown.mediaType == "application/xhtml+xml", shown.mediaType == "":
		page.Body, err = copied.html()
	default:
		// The DOM of JSON or of a feed is that of the browser's viewer.
		err = r.readAsSent(ctx, shown, page)
	}
	page.Accepted, _ = r.judgeDocument()
	// Links are resolved against the URL.
	page.Digest = max(1, xxhash.Sum64(page.Body)^xxhash.Sum64String(page.URL+page.Language+page.Accepted))
	return page, err
}

func (r *rendering) readAsSent(ctx context.Context, shown document, page *source.Response) error {
	type body struct {
		Body          string
		Base64Encoded bool
	}
	sent, err := cdp.Call[body](ctx, r.tab.top, "Network.getResponseBody", cdp.Args{"requestId": shown.requestID})
	if isGone(err) {
		return fmt.Errorf("the source gave %.60s in place of a page; leave out render to watch a file", shown.mediaType)
	}
	if sent.Base64Encoded {
		page.ContentType = shown.header.Get("Content-Type")
		page.Body, err = base64.StdEncoding.DecodeString(sent.Body)
		return err
	}
	page.ContentType = shown.mediaType + "; charset=utf-8"
	page.Body = []byte(sent.Body)
	return err
}

// judge fails a drawn page that is the wrong one, or that has not got all its parts.
func (r *rendering) judge(page *source.Response, acted bool) error {
	accepted, err := r.judgeDocument()
	if err != nil || accepted != "" {
		return err
	}
	err = r.visit.JudgePage(r.asked, parseAddress(page.URL), acted, page.Body)
	if err != nil {
		return err
	}
	refusal := r.gateway.firstRefusal()
	if refusal != nil {
		page.Doubt = "a request of the page was refused: " + refusal.Error()
	}
	if saysWhenDrawn(r.request.Script) {
		return nil
	}
	return r.missingPart()
}

// addScreenshot leaves a page without one if it cannot be taken, which must not hide a change.
func (r *rendering) addScreenshot(life context.Context, page *source.Response) {
	ctx, cancel := context.WithTimeout(life, screenshotTime)
	defer cancel()
	picture, err := r.tab.screenshot(ctx)
	if err != nil {
		page.Doubt = cmp.Or(page.Doubt, "no screenshot could be taken: "+err.Error())
	}
	page.Screenshot = picture
}
