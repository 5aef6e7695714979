// Package kinds holds the kinds of source, one to a file. To add one, implement
// source.Source and list it in New. If it has keys of its own, place them in
// package spec.
package kinds

import (
	"time"

	"github.com/peercq/peercq/internal/source"
	"github.com/peercq/peercq/internal/source/items"
	"github.com/peercq/peercq/internal/source/login"
)

// Tools are a program's ways to the world. A kind whose tool is nil can be
// validated and placed, but not fetched.
type Tools struct {
	Fetcher  Fetcher
	Locator  source.Locator
	Renderer Renderer
	// Work is source.Checker's.
	Work func(work, done func())
	// Now is time.Now when nil.
	Now func() time.Time
}

// WithLocator is New for a peer, which has its locator only once it is being made.
func (t Tools) WithLocator(locator source.Locator) *source.Checker {
	t.Locator = locator
	return New(t)
}

// New makes a checker with every kind of source.
func New(tools Tools) *source.Checker {
	if tools.Now == nil {
		tools.Now = time.Now
	}
	return &source.Checker{
		Sources: []source.Source{
			content{tools.Locator},
			rendered{web{tools.Fetcher, tools.Work}, tools.Renderer},
			signedIn{web{tools.Fetcher, tools.Work}, login.New(login.Config{Fetcher: tools.Fetcher, Work: tools.Work, Now: tools.Now})},
			web{tools.Fetcher, tools.Work},
		},
		Reader: items.Reader{},
		Rules:  source.NewestRules,
		Work:   tools.Work,
	}
}
