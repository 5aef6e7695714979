// Package login fetches pages that are behind an ordinary sign-in form.
//
// A peer keeps one session, a jar of cookies, for each login. It lives in memory
// alone, so a peer that takes a query over signs in anew.
//
//	visit.go    one fetch: is the page one for a signed-in visitor?
//	signin.go   fetching the form, and posting it
//	form.go     reading a form as a browser does
//
// The end of a session must never pass for a change. Most sites then refuse the page,
// but some serve a guest's version of it. So a page that has changed is believed only
// if guests are refused, or if it bears a mark that theirs lacks. Failing that, it is
// fetched again in a new session.
//
// All of it runs on the caller's loop and reaches the web through a Fetcher, so the
// simulator runs it too.
package login

import (
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/source/fetch"
	"github.com/peercq/peercq/internal/text/field"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const (
	// A peer remembers so many sessions, and so many of their pages.
	maxSessions = 4096
	maxPages    = 16384

	maxFields     = 32
	maxFormBytes  = 16 << 10
	maxProofBytes = 200
)

// The waits after the first, second and later failures in a row.
var (
	// afterRefusal stays well below the three to five tries that lock an account.
	afterRefusal = []time.Duration{15 * time.Minute, time.Hour, 6 * time.Hour, 24 * time.Hour}
	// afterDoubt is for a password that was sent, with no word on whether it was right.
	afterDoubt = []time.Duration{time.Minute, 5 * time.Minute, 15 * time.Minute, time.Hour}
)

func waitAfter(failures int, waits []time.Duration) time.Duration {
	return waits[min(failures, len(waits))-1]
}

// Fetcher runs done once, on the loop.
type Fetcher interface {
	Fetch(request fetch.Request, seen fetch.Validators, done func(*fetch.Response, error))
}

// Config holds the ways of Sessions to the world.
type Config struct {
	Fetcher Fetcher
	// Work reads a page off the loop, and then runs done on it.
	Work func(work, done func())
	Now  func() time.Time
}

// Sessions holds one peer's sessions.
type Sessions struct {
	cfg      Config
	sessions *simplelru.LRU[keyspace.ID, *session]
	pages    *simplelru.LRU[keyspace.ID, *page]
}

// New makes an empty set.
func New(cfg Config) *Sessions {
	// The errors are only for a size that is not positive.
	sessions, _ := simplelru.NewLRU[keyspace.ID, *session](maxSessions, nil)
	pages, _ := simplelru.NewLRU[keyspace.ID, *page](maxPages, nil)
	return &Sessions{cfg: cfg, sessions: sessions, pages: pages}
}

// session is what the queries with one login share.
type session struct {
	// jar is nil while nobody is signed in. Each signing in makes a new one.
	jar *jar
	// proven says that this jar, or the one before it, has got a page. A refusal then
	// casts no doubt on the password. Used says that this one has.
	proven, used bool
	// waiting is the visits that wait for the signing in that is under way.
	waiting []func(error)

	// failures counts the passwords sent in a row to no avail. Until notBefore none is
	// sent, and problem stands for the answer.
	failures  int
	notBefore time.Time
	problem   error
}

// pause keeps the password back for a while, and gives the error that says so.
func (s *session) pause(cause error, now time.Time, waits []time.Duration) error {
	s.failures++
	s.notBefore = now.Add(waitAfter(s.failures, waits))
	when := s.notBefore.UTC().Format("2 Jan 15:04 UTC")
	// It does not wrap the cause, for which other peers might send the password too.
	s.problem = fmt.Errorf("%s; so as not to lock the account, the next try is after %s, or once login is edited", cause.Error(), when)
	return s.problem
}

// Key is equal for the logins that enter the same in the same form. It holds their secrets.
func Key(login *peercqv1.LoginSpec) string {
	parts := []string{login.Url}
	for _, name := range slices.Sorted(maps.Keys(login.Form)) {
		parts = append(parts, name, login.Form[name])
	}
	var key []byte
	for _, part := range parts {
		key = append(binary.AppendUvarint(key, uint64(len(part))), part...)
	}
	return string(key)
}

// Fetch gets a page as a signed-in visitor, and runs done once. It takes no validators:
// a guest's page may have the same.
func (s *Sessions) Fetch(login *peercqv1.LoginSpec, request fetch.Request, done func(*fetch.Response, error)) {
	// A site may tie a session to the way by which it is reached.
	way := fetch.Request{Proxy: request.Proxy, TLS: request.TLS}
	id := keyspace.Hash(Key(login), string(way.Key()))
	v := &visit{Sessions: s, login: login, request: request, done: done}
	v.session = getOrAdd(s.sessions, id)
	v.page = getOrAdd(s.pages, keyspace.Hash(id.String(), string(request.Key()), login.SignedIn))
	v.start()
}

func getOrAdd[V any](cache *simplelru.LRU[keyspace.ID, *V], id keyspace.ID) *V {
	value, known := cache.Get(id)
	if !known {
		value = new(V)
		cache.Add(id, value)
	}
	return value
}

// Validate finds a mistake in a login. Its error is a *field.Error, and repeats no value.
func Validate(login *peercqv1.LoginSpec) error {
	const exampleURL, exampleForm = "https://shop.example/signin", "{user: ada, pw: secret}"
	if login.Url == "" {
		return field.Errorf("login.url", exampleURL, "is missing: it is the page that has the form")
	}
	_, err := fetch.Request{URL: login.Url}.Address()
	if mistake, ok := errors.AsType[*field.Error](err); ok {
		return &field.Error{Name: "login.url", Problem: mistake.Problem, Example: exampleURL}
	}
	_, hasBlankName := login.Form[""]
	switch {
	case len(login.Form) == 0:
		return field.Errorf("login.form", exampleForm, "is missing: it has what to enter, by the names of the form's fields")
	case hasBlankName:
		return field.Errorf("login.form", exampleForm, "has a field without a name")
	case len(login.Form) > maxFields || len(Key(login)) > maxFormBytes:
		return field.Errorf("login.form", exampleForm, "may have %d fields, of %d KB together", maxFields, maxFormBytes>>10)
	case len(login.SignedIn) > maxProofBytes || login.SignedIn != "" && strings.TrimSpace(login.SignedIn) == "":
		return field.Errorf("login.signed_in", "Sign out", "must be a text of at most %d bytes", maxProofBytes)
	}
	return nil
}
