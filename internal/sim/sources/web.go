// Package sources is the web as simulated peers see it.
package sources

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/source/fetch"
	"github.com/peercq/peercq/internal/source/kinds"
)

// Page is what one URL serves. Tests change it as they go.
type Page struct {
	Body string
	// ContentType is HTML when empty.
	ContentType string
	// Status, unless zero, is an error that is answered instead.
	Status     int
	RetryAfter time.Duration
	// ETag makes the page send one, and answer 304 to it.
	ETag bool
	// LastModified, unless empty, is sent and honoured although it never moves.
	LastModified string
	// Delay is added to each fetch.
	Delay time.Duration
	// Scripted makes Body what a browser draws. Any other client gets Shell.
	Scripted bool
	// PictureBytes is the least size of its screenshots.
	PictureBytes int

	// SeenBy, unless nil, gives the body that one peer gets in place of Body, or "".
	SeenBy func(p *sim.Peer) string
	// Gate, unless nil, refuses the page to those who have not signed in there.
	Gate *Gate

	// Visits records every request.
	Visits []Visit
}

// Visit is one request.
type Visit struct {
	Time        time.Time
	Peer        *sim.Peer
	Request     fetch.Request
	Body        string
	NotModified bool
	InBrowser   bool
}

// Web holds pages by URL. Any other URL answers 404.
type Web struct {
	pages map[string]*Page
	gates map[string]*Gate
	// Distance gives the time that a peer takes to connect to a host. Nil means a millisecond.
	Distance func(p *sim.Peer, host string) time.Duration
	// Obstacle, unless nil, gives the error that one peer gets in place of a
	// host's answers, or nil.
	Obstacle func(p *sim.Peer, host string) error
	// HasBrowser, unless nil, says whose browser works at present.
	HasBrowser func(p *sim.Peer) bool
	// Measurements counts the connections that were made only to time them.
	Measurements int
}

// Page returns the page at a URL, and makes an empty one if need be.
func (w *Web) Page(url string) *Page {
	if w.pages == nil {
		w.pages = map[string]*Page{}
	}
	if w.pages[url] == nil {
		w.pages[url] = &Page{}
	}
	return w.pages[url]
}

// Sources serves one start of a peer.
func (w *Web) Sources(p *sim.Peer) node.Sources {
	f := fetcher{web: w, peer: p}
	return kinds.Tools{Fetcher: f, Renderer: renderer{f}, Work: p.Env().Offload, Now: p.Env().Now}.WithLocator
}

type fetcher struct {
	web  *Web
	peer *sim.Peer
	// runsScripts is set for the fetches of a browser.
	runsScripts bool
}

// connect gives the time that the peer takes to reach a host, and what is in its way.
func (f fetcher) connect(host string) (took time.Duration, obstacle error) {
	took = time.Millisecond
	if f.web.Distance != nil {
		took = f.web.Distance(f.peer, host)
	}
	if f.web.Obstacle != nil {
		obstacle = f.web.Obstacle(f.peer, host)
	}
	return took, obstacle
}

func (f fetcher) Measure(origin string, done func(time.Duration, error)) {
	f.web.Measurements++
	took, obstacle := f.connect(fetch.Request{URL: origin}.Host())
	if _, answers := errors.AsType[*fetch.StatusError](obstacle); answers {
		obstacle = nil // a site that turns requests away still takes connections
	}
	f.peer.Env().After(took, func() { done(took, obstacle) })
}

func (f fetcher) Fetch(request fetch.Request, seen fetch.Validators, done func(*fetch.Response, error)) {
	e := f.peer.Env()
	connect, obstacle := f.connect(request.Host())
	if obstacle != nil {
		e.After(connect, func() { done(nil, obstacle) })
		return
	}
	if gate := f.web.gates[request.URL]; gate != nil {
		resp := gate.answer(request)
		e.After(connect, func() { done(resp, nil) })
		return
	}
	page := f.web.pages[request.URL]
	if page == nil {
		e.After(connect, func() { done(nil, &fetch.StatusError{Status: http.StatusNotFound}) })
		return
	}
	if page.Gate != nil && !page.Gate.admits(request) {
		e.After(connect, func() { done(nil, &fetch.StatusError{Status: http.StatusUnauthorized}) })
		return
	}
	// As in fetch.Client, validators are shown only to the URL that gave them.
	resource := xxhash.Sum64String(request.URL)
	if seen.Resource != 0 && seen.Resource != resource {
		seen = fetch.Validators{}
	}
	served := page.asSeenBy(f.peer)
	if page.Scripted && !f.runsScripts {
		served = &Page{Body: Shell}
	}
	resp, err := served.answer(seen)
	if err == nil && resp.Validators != (fetch.Validators{}) {
		resp.Validators.Resource = resource
	}
	// Peers' clocks may be skewed; the web's is true.
	visit := Visit{Time: e.Now().Round(0).Add(-f.peer.Skew), Peer: f.peer, Request: request, Body: page.Body, InBrowser: f.runsScripts}
	if err == nil {
		resp.ConnectTime, resp.URL, visit.NotModified = connect, request.URL, resp.NotModified
	}
	page.Visits = append(page.Visits, visit)
	e.After(connect+page.Delay, func() { done(resp, err) })
}

func (p *Page) asSeenBy(peer *sim.Peer) *Page {
	if p.SeenBy == nil {
		return p
	}
	seen := *p
	seen.Body = cmp.Or(p.SeenBy(peer), p.Body)
	return &seen
}

func (p *Page) answer(seen fetch.Validators) (*fetch.Response, error) {
	if p.Status != 0 {
		return nil, &fetch.StatusError{Status: p.Status, RetryAfter: p.RetryAfter}
	}
	resp := &fetch.Response{Body: []byte(p.Body), ContentType: p.ContentType, Digest: xxhash.Sum64String(p.Body) | 1}
	if resp.ContentType == "" {
		resp.ContentType = "text/html; charset=utf-8"
	}
	resp.Validators.LastModified = p.LastModified
	if p.LastModified != "" && seen.LastModified == p.LastModified {
		return &fetch.Response{NotModified: true}, nil
	}
	if p.ETag {
		if resp.Validators.ETag = fmt.Sprintf(`"%x"`, resp.Digest); seen.ETag == resp.Validators.ETag {
			return &fetch.Response{NotModified: true}, nil
		}
	}
	return resp, nil
}
