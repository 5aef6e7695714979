package sources

import (
	"errors"
	"time"

	"github.com/peercq/peercq/internal/source"
	"github.com/peercq/peercq/internal/source/browser"
	"github.com/peercq/peercq/internal/source/fetch"
)

// Shell is what a scripted page gives to anything but a browser.
const Shell = "<html><body>Loading…<script src=app.js></script>"

// renderTime is what a simulated browser adds to a fetch.
const renderTime = 600 * time.Millisecond

var errNoBrowser = errors.New("this peer has no browser")

// Picture is the screenshot of a page.
func (p *Page) Picture(body string) []byte {
	picture := []byte("a picture of " + body)
	return append(picture, make([]byte, max(p.PictureBytes-len(picture), 0))...)
}

// renderer is a peer's simulated browser. It runs no steps.
type renderer struct{ fetcher fetcher }

func (r renderer) Problem() error {
	web := r.fetcher.web
	if web.HasBrowser == nil || !web.HasBrowser(r.fetcher.peer) {
		return errNoBrowser
	}
	return nil
}

func (r renderer) Render(request browser.Request, done func(*source.Response, error)) {
	inBrowser := r.fetcher
	inBrowser.runsScripts = true
	inBrowser.Fetch(request.Page, fetch.Validators{}, func(fetched *fetch.Response, err error) {
		if err != nil {
			done(nil, err)
			return
		}
		r.fetcher.peer.Env().After(renderTime, func() { r.finish(request, fetched, done) })
	})
}

func (r renderer) finish(request browser.Request, fetched *fetch.Response, done func(*source.Response, error)) {
	if r.Problem() != nil {
		// It has crashed meanwhile, and does not come up again.
		done(nil, &browser.StartError{Err: errNoBrowser})
		return
	}
	response := &source.Response{Body: fetched.Body, ContentType: fetched.ContentType, URL: fetched.URL, Digest: fetched.Digest, Rendered: true}
	if request.Glance(response).WantsScreenshot {
		response.Screenshot = r.fetcher.web.Page(request.Page.URL).Picture(string(fetched.Body))
	}
	done(response, nil)
}
