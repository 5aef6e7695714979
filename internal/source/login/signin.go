package login

import (
	"errors"
	"fmt"
	"maps"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"golang.org/x/net/publicsuffix"

	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/source/fetch"
)

// maxSteps bounds the forms of one signing in: some sites ask for the name first.
const maxSteps = 3

// rejectingStatuses are those with which sites show their form again.
var rejectingStatuses = []int{http.StatusBadRequest, http.StatusUnauthorized, http.StatusForbidden, http.StatusUnprocessableEntity, http.StatusLocked}

// signing is one signing in. Its steps stand below in the order in which they run.
type signing struct {
	*visit
	cookies *jar
	// unsent is the fields of the login that no form has taken yet.
	unsent map[string]string
	steps  int
}

// signIn gets the session a new jar, unless that is under way or must wait.
func (v *visit) signIn(done func(error)) {
	s := v.session
	if v.cfg.Now().Before(s.notBefore) {
		problem := s.problem
		v.cfg.Work(func() {}, func() { done(problem) })
		return
	}
	s.waiting = append(s.waiting, done)
	if len(s.waiting) == 1 {
		in := &signing{visit: v, cookies: newJar(), unsent: maps.Clone(v.login.Form)}
		in.fetchForm()
	}
}

// requestTo makes a request that goes the same way as the query's own.
func (s *signing) requestTo(address string) fetch.Request {
	own := s.request
	request := fetch.Request{
		URL: address, Headers: own.HeadersFor(address), Timeout: own.Timeout, TLS: own.TLS, Proxy: own.Proxy,
		Cookies: s.cookies, SigningIn: true, User: own.User, Queued: own.Queued,
	}
	if request.Host() != own.Host() {
		request.TLS.Cert = ""
		request.TLS.Key = ""
	}
	// These describe the watched request, which may be one to an API.
	maps.DeleteFunc(request.Headers, func(name, _ string) bool {
		return name == "Accept" || name == "Content-Type" || name == "Range" || strings.HasPrefix(name, "If-")
	})
	return request
}

func (s *signing) fetchForm() {
	request := s.requestTo(s.login.Url)
	// A site may answer a guest so, with its form.
	request.AcceptStatus = []int{http.StatusUnauthorized}
	s.cfg.Fetcher.Fetch(request, fetch.Validators{}, func(response *fetch.Response, err error) {
		if err != nil {
			s.finish(fmt.Errorf("login: fetching the form: %w", err))
			return
		}
		s.read(response, s.submit)
	})
}

func (s *signing) read(response *fetch.Response, done func(*sheet)) {
	var read *sheet
	s.cfg.Work(func() {
		read = readSheet(response, s.login.SignedIn)
		response.Release()
	}, func() { done(read) })
}

func (s *signing) submit(from *sheet) {
	f, err := from.choose(s.unsent)
	if err == nil {
		err = s.mayGoTo(f.action, from.address)
	}
	if err != nil {
		s.fail(fmt.Errorf("login: %w", err))
		return
	}
	request := s.requestTo(f.action.String())
	request.Method = http.MethodPost
	request.AcceptStatus = rejectingStatuses
	request.Body, request.Headers["Content-Type"] = f.encode(s.login.Form, from.encoding)
	// Frameworks compare these with their own address, against forged requests.
	origin := from.address.Scheme + "://" + from.address.Host
	request.Headers["Origin"] = origin
	request.Headers["Referer"] = origin + from.address.EscapedPath()
	maps.DeleteFunc(s.unsent, func(name, _ string) bool { return f.has(name) })
	s.steps++
	s.cfg.Fetcher.Fetch(request, fetch.Validators{}, func(response *fetch.Response, err error) {
		if err != nil {
			s.unanswered(err)
			return
		}
		s.read(response, func(result *sheet) { s.judgeResult(f, result) })
	})
}

// mayGoTo keeps the password on the sites that the query names, and encrypted if they are.
func (s *signing) mayGoTo(action, page *url.URL) error {
	named, err := fetch.Request{URL: s.login.Url}.Address()
	site := siteOf(action.Hostname())
	switch {
	case err != nil:
		return err
	case action.Scheme != "https" && (named.Scheme == "https" || page.Scheme == "https"):
		return errors.New("the form would send the password without HTTPS")
	case site != siteOf(named.Hostname()) && site != siteOf(s.request.Host()):
		return fmt.Errorf("the form would send the password to %s, which is the site of neither url nor login.url", action.Hostname())
	}
	return nil
}

func siteOf(host string) string {
	host = strings.ToLower(host)
	site, err := publicsuffix.EffectiveTLDPlusOne(host)
	if err != nil || net.ParseIP(host) != nil {
		return host
	}
	return site
}

func (s *signing) unanswered(err error) {
	_, busy := errors.AsType[*fetch.BusyError](err)
	failed, hasStatus := errors.AsType[*fetch.StatusError](err)
	switch {
	case busy:
		s.finish(err)
	case hasStatus && failed.Status == http.StatusNotFound && len(s.unsent) == 0 && !s.cookies.isEmpty():
		// The page that a site leads to afterwards may be broken. The watched one will tell.
		s.finish(nil)
	default:
		s.fail(fmt.Errorf("login: sending the form: %w", err))
	}
}

func (s *signing) judgeResult(sent *form, result *sheet) {
	// A page may have a box for signing in, whoever looks at it.
	signedIn := result.hasProof || result.offersSignOut
	switch {
	case result.status != "":
		s.refused("the site answered " + result.status + result.quoteComplaint(s.login.Form))
	case len(s.unsent) > 0 && s.steps < maxSteps && result.asksForAny(s.unsent):
		s.submit(result)
	case result.asksAgain(sent) && (!signedIn || result.complaint != ""):
		s.refused("the site shows its form again" + result.quoteComplaint(s.login.Form))
	case len(s.unsent) > 0:
		s.refused("no form has asked for " + spec.Clip(strings.Join(slices.Sorted(maps.Keys(s.unsent)), ", "), maxQuotedBytes))
	case s.cookies.isEmpty():
		s.refused("the site has set no cookie" + result.quoteComplaint(s.login.Form))
	default:
		s.finish(nil)
	}
}

func (s *signing) refused(how string) {
	cause := fmt.Errorf("login was refused: %s; check the name and the password in login.form", how)
	s.finish(s.session.pause(cause, s.cfg.Now(), afterRefusal))
}

// fail pauses once something has been sent, which the site may have counted.
func (s *signing) fail(err error) {
	if s.steps > 0 {
		err = s.session.pause(err, s.cfg.Now(), afterDoubt)
	}
	s.finish(err)
}

// finish leaves the old jar if there is no new one: it may still serve other pages.
func (s *signing) finish(err error) {
	session := s.session
	if err == nil {
		session.jar = s.cookies
		session.proven = session.used
		session.used = false
	}
	waiting := session.waiting
	session.waiting = nil
	for _, done := range waiting {
		done(err)
	}
}
