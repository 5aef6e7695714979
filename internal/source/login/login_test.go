package login_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/source/fetch"
	"github.com/peercq/peercq/internal/source/kinds"
	"github.com/peercq/peercq/internal/source/login"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const plainForm = `<h1>Sign in</h1><form method=post action=/signin><input type=hidden name=csrf value=t0k><input name=user><input type=password name=pw></form>`

// site has a form at /signin, and a price for members at /page.
type site struct {
	mu sync.Mutex
	// forms are shown in turn, the last for good.
	forms []string
	// refuse answers a wrong password, and guest a visitor without a session.
	refuse, guest http.HandlerFunc
	price         string
	session       int
	// posted has the body of each form that was sent.
	posted []string

	t        *testing.T
	url      string
	now      time.Time
	sessions *login.Sessions
	login    *peercqv1.LoginSpec
}

func say(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		fmt.Fprint(w, body)
	}
}

func redirect(to string) http.HandlerFunc {
	return http.RedirectHandler(to, http.StatusFound).ServeHTTP
}

func newSite(t *testing.T) *site {
	s := &site{t: t, forms: []string{plainForm}, refuse: say(200, plainForm), guest: redirect("/signin"), price: "80", now: time.Unix(1e9, 0)}
	server := httptest.NewServer(s)
	t.Cleanup(server.Close)
	client := fetch.New(fetch.Config{})
	t.Cleanup(client.Close)
	inPlace := func(work, done func()) {
		work()
		done()
	}
	fetcher := kinds.ClientFetcher{Context: t.Context(), Client: client, Work: inPlace}
	s.url = server.URL
	s.sessions = login.New(login.Config{Fetcher: fetcher, Work: inPlace, Now: func() time.Time { return s.now }})
	s.login = &peercqv1.LoginSpec{Url: s.url + "/signin", Form: map[string]string{"user": "ada", "pw": "s3cret"}}
	return s
}

func (s *site) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	cookie, err := r.Cookie("session")
	switch {
	case r.Method == http.MethodPost:
		s.takeForm(w, r)
	case r.URL.Path == "/signin":
		http.SetCookie(w, &http.Cookie{Name: "csrf", Value: "t0k"})
		w.Header().Set("Content-Type", "text/html")
		fmt.Fprint(w, s.forms[0])
	case r.URL.Path == "/":
		fmt.Fprint(w, "<p>Home")
	case s.price != "" && err == nil && cookie.Value == fmt.Sprint(s.session):
		fmt.Fprint(w, "<p>", s.price)
	default:
		s.guest(w, r)
	}
}

func (s *site) takeForm(w http.ResponseWriter, r *http.Request) {
	body, errBody := io.ReadAll(r.Body)
	s.posted = append(s.posted, r.URL.Path+" "+string(body))
	_, errCookie := r.Cookie("csrf")
	switch {
	case len(s.forms) > 1:
		s.forms = s.forms[1:]
		fmt.Fprint(w, s.forms[0])
	case errBody != nil || errCookie != nil || r.Header.Get("Origin") != s.url || !strings.Contains(string(body), "s3cret"):
		s.refuse(w, r)
	default:
		s.session++
		http.SetCookie(w, &http.Cookie{Name: "session", Value: fmt.Sprint(s.session), Path: "/"})
		http.Redirect(w, r, "/", http.StatusSeeOther)
	}
}

func (s *site) change(change func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change()
}

// get gives the page, or the error's text.
func (s *site) get() (text string) {
	s.sessions.Fetch(s.login, fetch.Request{URL: s.url + "/page"}, func(response *fetch.Response, err error) {
		if err != nil {
			text = err.Error()
			return
		}
		text = string(response.Body)
		response.Release()
	})
	return text
}

func (s *site) expect(want string, posts int) {
	s.t.Helper()
	got := s.get()
	s.mu.Lock()
	defer s.mu.Unlock()
	if !strings.Contains(got, want) || len(s.posted) != posts || strings.Contains(got, "hunter2") {
		s.t.Fatalf("got %q after %d posts, want %q after %d", got, len(s.posted), want, posts)
	}
}

func TestTheEndOfASessionIsNeverThePage(t *testing.T) {
	for name, x := range map[string]struct {
		guest       http.HandlerFunc
		extra, mark string
		// postsForChange is 1 where only a new session can tell a change from a guest's page.
		postsForChange int
	}{
		"a redirect":              {guest: redirect("/signin?next=/page")},
		"the home page":           {guest: redirect("/")},
		"the form in its place":   {guest: say(200, plainForm)},
		"401":                     {guest: say(401, "")},
		"403":                     {guest: say(403, "")},
		"404":                     {guest: say(404, "")},
		"a guest's price":         {guest: say(200, "<p>100"), postsForChange: 1},
		"no link to sign out":     {guest: say(200, "<p>100"), extra: "<a href=/logout>"},
		"that link for everybody": {guest: say(200, "<p>100<a href=/logout>"), extra: "<a href=/logout>", postsForChange: 1},
		"no text of signed_in":    {guest: say(200, "<p>100"), extra: " Hello,&nbsp;Ada", mark: "Hello, Ada"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			s.guest = x.guest
			s.price += x.extra
			s.login.SignedIn = x.mark
			s.expect("<p>80", 1)
			s.expect("<p>80", 1)
			s.change(func() { s.session++ })
			s.expect("<p>80", 2)
			s.change(func() { s.price = "70" + x.extra })
			s.expect("<p>70", 2+x.postsForChange)
		})
	}
}

func TestAWrongPasswordIsNamedAndKeptBack(t *testing.T) {
	for want, refuse := range map[string]http.HandlerFunc{
		`shows its form again ("No user *** with ***.")`: say(200, "<p class='form-error'>No user <b>ada</b> with hunter2.</p>"+plainForm),
		"shows its form again;":                          redirect("/signin"),
		"answered 401":                                   say(401, ""),
		"answered 422":                                   say(422, plainForm),
		"still asks to sign in":                          say(200, "Nope"),
	} {
		t.Run(want, func(t *testing.T) {
			s := newSite(t)
			s.refuse = refuse
			s.login.Form["pw"] = "hunter2"
			for i, wait := range []time.Duration{15 * time.Minute, time.Hour, 6 * time.Hour, 24 * time.Hour, 24 * time.Hour} {
				s.expect(want, i+1)
				s.now = s.now.Add(wait - time.Second)
				s.expect("the next try is after", i+1)
				s.now = s.now.Add(time.Second)
			}
			s.login.Form["pw"] = "s3cret"
			s.expect("<p>80", 6)
		})
	}
}

func TestFormsAreSentAsABrowserSendsThem(t *testing.T) {
	const fields = `<input name=user><input type=password name=pw>`
	for want, forms := range map[string][]string{
		"/signin a=1%262&user=ada&pw=s3cret&keep=on&lang=nb&note=hi&go=In": {`<form method=POST><input type=hidden name=a value="1&amp;2">` + fields +
			`<input type=checkbox name=keep checked><input type=checkbox name=spam><input name=off disabled>` +
			`<select name=lang><option>en<option selected>nb</select><textarea name=note>hi</textarea><button name=go value=In></button><button name=forgot></button></form>`},
		"/in user=ada&pw=s3cret": {`<form action=/search><input name=q></form><form method=post action=/up>` + fields + `<input type=password name=again></form>` +
			`<table><form method=post action=in><tr><td>` + fields + `</td></tr></form></table>`},
		"/app/in user=ada&pw=s3cret":        {`<base href=/app/><form id=f method=post action=in><input name=user></form><input form=f type=password name=pw>`},
		"/signin by=%F8&user=ada&pw=s3cret": {"<meta charset=iso-8859-1><form method=post><input type=hidden name=by value=\xf8>" + fields},
		"/two user=ada&pw=s3cret": {
			`<form method=post action=/one><input name=user></form>`,
			`<form method=post action=/two><input type=hidden name=user value=ada><input type=password name=pw></form>`,
		},
		"name=\"pw\"\r\n\r\ns3cret": {`<form method=post enctype=multipart/form-data>` + fields},
	} {
		s := newSite(t)
		s.forms = forms
		s.expect("<p>80", len(forms))
		if got := s.posted[len(forms)-1]; !strings.Contains(got+"$", want+"$") && !strings.Contains(got, want+"\r\n") {
			t.Errorf("sent %q, want %q", got, want)
		}
	}
}

func TestNothingIsSentToAFormThatDoesNotFit(t *testing.T) {
	for want, form := range map[string]string{
		`no field ["pw"]; its fields are ["user" "pass"]`: `<form method=post><input name=user><input type=password name=pass></form>`,
		"has no form":                       `<div id=app></div>`,
		"a script must send it":             `<form><input name=user><input type=password name=pw></form>`,
		"send the password to else.invalid": `<form method=post action=http://else.invalid/><input name=user><input type=password name=pw></form>`,
	} {
		s := newSite(t)
		s.forms = []string{form}
		s.expect(want, 0)
	}
}

func TestAPageThatIsGoneDoesNotCauseOneSigningInAfterAnother(t *testing.T) {
	s := newSite(t)
	s.guest = say(404, "")
	s.expect("<p>80", 1)
	s.change(func() { s.price = "" })
	for range 5 {
		s.expect("404", 2)
	}
	s.change(func() { s.price = "70" })
	s.expect("<p>70", 2)
}
