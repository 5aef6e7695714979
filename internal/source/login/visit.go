package login

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/peercq/peercq/internal/source/fetch"
	"github.com/peercq/peercq/internal/source/wrongpage"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// guestLasts is how long it is remembered what a guest gets of a page.
const guestLasts = 24 * time.Hour

// page is what has been learnt of one request under one login.
type page struct {
	// believed is the digest of the last response that was passed on.
	believed uint64

	// Until guestUntil, guests are known to be refused, or to get a page with guestMarks.
	guestUntil   time.Time
	guestRefused bool
	guestMarks   marks

	// A new session has met the same refusal as an old one, so many times in a row.
	// Until excusedUntil that refusal is taken for the page's own.
	refusal      refusal
	refusals     int
	excusedUntil time.Time
}

// refusal is an answer that a site may give to a visitor who is not signed in. It is a
// status, or one of these.
type refusal int

const (
	noRefusal refusal = iota
	signInPage
	anotherPage
	lacksProof
)

// refusingStatuses include 404, by which some sites hide what is private, and those
// that Laravel and IIS have for an expired session.
var refusingStatuses = []int{http.StatusUnauthorized, http.StatusForbidden, http.StatusNotFound, 419, 440}

// answer is one response, or the failure to get one, as regards signing in.
type answer struct {
	response *fetch.Response
	err      error
	refusal  refusal
	marks    marks
}

// visit is one fetch under a login. Its steps stand below in the order in which they run.
type visit struct {
	*Sessions
	login   *peercqv1.LoginSpec
	request fetch.Request
	session *session
	page    *page
	done    func(*fetch.Response, error)

	// jar is the one that the page was last asked for with.
	jar *jar
	// fresh says that this jar is younger than the visit, so that a newer would not help.
	fresh bool
}

func (v *visit) start() {
	if v.session.jar == nil || len(v.session.waiting) > 0 {
		v.signInAgain()
		return
	}
	v.fetchPage()
}

// signInAgain goes on in a new session, which another visit may have got already.
func (v *visit) signInAgain() {
	v.fresh = true
	s := v.session
	if s.jar != nil && s.jar != v.jar && len(s.waiting) == 0 {
		v.fetchPage()
		return
	}
	v.signIn(func(err error) {
		if err != nil {
			v.done(nil, err)
			return
		}
		v.fetchPage()
	})
}

func (v *visit) fetchPage() {
	v.jar = v.session.jar
	v.fetchWith(v.jar, v.judge)
}

func (v *visit) fetchWith(cookies *jar, done func(answer)) {
	request := v.request
	request.Cookies = cookies
	v.cfg.Fetcher.Fetch(request, fetch.Validators{}, func(response *fetch.Response, err error) {
		a := answer{response: response, err: err}
		if err != nil {
			a.refusal = refusalOf(err)
			done(a)
			return
		}
		v.cfg.Work(func() { a.read(v.login.SignedIn) }, func() { done(a) })
	})
}

func refusalOf(err error) refusal {
	wrong, isWrong := errors.AsType[*wrongpage.Error](err)
	failed, hasStatus := errors.AsType[*fetch.StatusError](err)
	switch {
	case isWrong && wrong.AsksToSignIn:
		return signInPage
	case isWrong && !wrong.TurnsAway:
		return anotherPage
	case hasStatus && slices.Contains(refusingStatuses, failed.Status):
		return refusal(failed.Status)
	}
	return noRefusal
}

func (a *answer) read(proof string) {
	a.marks = marksOf(a.response.Body)
	switch {
	case a.response.Accepted != "":
		// A status that the query watches for may be a guest's too.
		a.refusal = anotherPage
	case proof != "" && !shows(a.response, proof):
		a.refusal = lacksProof
	}
}

func (a answer) release() {
	if a.response != nil {
		a.response.Release()
	}
}

// judge decides whether an answer is one for a signed-in visitor.
func (v *visit) judge(a answer) {
	p := v.page
	now := v.cfg.Now()
	switch {
	case a.refusal != noRefusal && v.fresh:
		v.noteRefusal(a.refusal)
		v.passOnRefusal(a)
	case a.refusal != noRefusal && a.refusal == p.refusal && now.Before(p.excusedUntil):
		v.passOnRefusal(a)
	case a.refusal != noRefusal:
		a.release()
		v.signInAgain()
	case a.err != nil:
		v.done(nil, a.err)
	case v.fresh || v.login.SignedIn != "" || a.response.Digest == p.believed:
		v.believe(a)
	case now.Before(p.guestUntil):
		v.compareWithGuest(a)
	default:
		v.askAsGuest(a)
	}
}

// noteRefusal keeps a page that is refused even in a new session from causing one
// signing in after another.
func (v *visit) noteRefusal(r refusal) {
	p := v.page
	p.refusal = r
	p.refusals++
	p.excusedUntil = v.cfg.Now().Add(waitAfter(p.refusals, afterDoubt))
}

func (v *visit) passOnRefusal(a answer) {
	var cause error
	switch a.refusal {
	case signInPage:
		cause = errors.New("the source still asks to sign in")
	case lacksProof:
		cause = errors.New("the page lacks the text of login.signed_in")
	case http.StatusUnauthorized, http.StatusForbidden:
		cause = a.err
	default:
		v.passOn(a)
		return
	}
	a.release()
	s := v.session
	now := v.cfg.Now()
	// It does not wrap the cause, for which other peers would send the password too.
	problem := fmt.Errorf("login: the form was sent, but %s: check login.form", cause.Error())
	switch {
	case s.proven || s.jar != v.jar:
	case now.Before(s.notBefore):
		problem = s.problem
	default:
		// The site may have refused the password without saying so.
		problem = s.pause(problem, now, afterRefusal)
	}
	v.done(nil, problem)
}

// askAsGuest learns what the end of a session would look like.
func (v *visit) askAsGuest(a answer) {
	// The guest's answer may have to wait for the memory that this one holds.
	a.response = a.response.Detached()
	v.fetchWith(newJar(), func(guest answer) {
		guest.release()
		if guest.err != nil && guest.refusal == noRefusal {
			// Nothing is learnt, and only a new session can tell.
			v.signInAgain()
			return
		}
		p := v.page
		p.guestUntil = v.cfg.Now().Add(guestLasts)
		p.guestRefused = guest.refusal != noRefusal
		p.guestMarks = guest.marks
		v.compareWithGuest(a)
	})
}

func (v *visit) compareWithGuest(a answer) {
	p := v.page
	if p.guestRefused || a.marks.signedInUnlike(p.guestMarks) {
		v.believe(a)
		return
	}
	a.release()
	v.signInAgain()
}

func (v *visit) believe(a answer) {
	v.page.believed = a.response.Digest
	v.page.refusal = noRefusal
	v.page.refusals = 0
	if s := v.session; s.jar == v.jar {
		s.proven = true
		s.used = true
		s.failures = 0
		s.notBefore = time.Time{}
	}
	v.passOn(a)
}

func (v *visit) passOn(a answer) {
	if a.response != nil {
		a.response.Validators = fetch.Validators{}
	}
	v.done(a.response, a.err)
}
