package kinds

import (
	"context"
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/source"
	"github.com/peercq/peercq/internal/source/browser"
	"github.com/peercq/peercq/internal/text/field"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// Renderer is a browser.Pool as a peer's loop uses it, or a simulated browser.
type Renderer interface {
	// Render runs done once, on the loop.
	Render(request browser.Request, done func(*source.Response, error))
	// Problem is why it cannot render at present, or nil.
	Problem() error
}

// PoolRenderer is the Renderer of a real machine.
type PoolRenderer struct {
	Context context.Context
	Pool    *browser.Pool
	// Work runs a call that blocks, and then done on the loop.
	Work func(work, done func())
}

// Render implements Renderer.
func (r PoolRenderer) Render(request browser.Request, done func(*source.Response, error)) {
	var response *source.Response
	var err error
	r.Work(func() { response, err = r.Pool.Render(r.Context, request) }, func() { done(response, err) })
}

// Problem implements Renderer.
func (r PoolRenderer) Problem() error { return r.Pool.Problem() }

// rendered is the source of a page that is loaded in a browser. The way to its
// host is that of any other URL.
type rendered struct {
	web      web
	renderer Renderer
}

func (rendered) Kind() string { return "browser" }

// Tool implements source.Rare.
func (rendered) Tool() (name, advice string) {
	return "a browser", "install Chromium at one peer, as with 'apt install chromium-headless-shell', and restart that peer" +
		" (as root, with --browser-no-sandbox; under systemd, as peerd-browser.service; with Compose, start the profile browser)" +
		"; a peer whose browser does not start logs why"
}

// Cost implements source.Rare. It is the order of the ratio of the CPU times in docs/performance.md.
func (rendered) Cost() float64 { return 1000 }

func (rendered) Claims(request *peercqv1.QuerySpec) bool { return request.Render != nil }

func (r rendered) Validate(q *peercqv1.QuerySpec) error {
	if err := r.web.Validate(q); err != nil {
		return err
	}
	switch {
	case q.Body != "" || q.Method != "" && !strings.EqualFold(q.Method, "GET"):
		return field.Errorf("render", `{steps: [{fill: {css: "#zip", value: "0150"}}, {press: Enter}]}`, "takes no method or body, since a browser opens a page with GET; steps can send its form")
	case q.Login != nil:
		return field.Errorf("login", "", "is for sources without a browser; with render, sign in by steps: goto, fill and click")
	case q.Document:
		return field.Errorf("document", "", "does not go with render, since a browser downloads no file")
	case q.Charset != "":
		return field.Errorf("charset", "", "does not go with render, since the browser decodes the page")
	}
	return browser.Validate(q.Render, source.Timeout(q))
}

// Group covers the URL's fragment, by which many scripts choose what to show. It
// leaves out the screenshot, which any query may ask of a shared rendering.
func (r rendered) Group(request *peercqv1.QuerySpec) keyspace.ID {
	_, fragment, _ := strings.Cut(strings.TrimSpace(request.Url), "#")
	script := request.Render
	parts := []string{"cq.render", r.web.Group(request).String(), fragment, script.WaitFor, script.Wait, script.Viewport}
	for _, step := range script.Steps {
		parts = append(parts,
			step.GetClick(), step.GetFill().GetCss(), step.GetFill().GetValue(), step.GetSelect().GetCss(), step.GetSelect().GetValue(),
			step.GetPress(), step.GetScroll(), step.GetGoto(), step.GetWaitFor(), step.GetEval(), step.GetWait(), strconv.FormatBool(step.GetOptional()))
	}
	return keyspace.Hash(parts...)
}

// Variant implements source.Splitter.
func (r rendered) Variant(request *peercqv1.QuerySpec) string { return r.web.Variant(request) }

func (r rendered) Origin(request *peercqv1.QuerySpec) string { return r.web.Origin(request) }

func (r rendered) Measure(origin string, done func(time.Duration, *source.Failure)) {
	r.web.Measure(origin, done)
}

func (r rendered) Available() bool { return r.renderer != nil && r.renderer.Problem() == nil }

func (r rendered) Get(f source.Fetch, done func(*source.Response, *source.Failure)) {
	page, err := requestAt(f.Request, f.Time)
	if err != nil {
		r.web.later(func() { done(nil, &source.Failure{Err: err}) })
		return
	}
	page.Timeout = f.Timeout
	page.User = f.User
	page.Queued = f.Queued
	r.renderer.Render(browser.Request{Page: page, Script: f.Request.Render, Glance: f.Glance}, func(response *source.Response, err error) {
		_, cannotStart := errors.AsType[*browser.StartError](err)
		switch {
		case cannotStart:
			done(nil, &source.Failure{Err: err, Cause: source.Refused})
		case err != nil:
			done(nil, httpFailure(err))
		default:
			done(response, nil)
		}
	})
}
