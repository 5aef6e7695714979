package wrongpage

import (
	"errors"
	"net/url"
	"strings"
	"testing"

	"github.com/peercq/peercq/internal/source/extract/samplepage"
)

const (
	form    = `<form><input name=user><input type=password></form>`
	product = `<html><title>Oak stool</title><header><a href=/login>Sign in</a>` + form + `</header><h1>Oak stool</h1><p>Three legs, oiled by hand. $64.50`
)

var article = "<p>" + strings.Repeat("The tide comes in twice a day. ", 50)

func at(t *testing.T, address string) *url.URL {
	t.Helper()
	parsed, err := (&url.URL{Scheme: "https", Host: "shop.example"}).Parse(address)
	if err != nil {
		t.Fatal(err)
	}
	return parsed
}

func TestRedirects(t *testing.T) {
	for _, x := range []struct {
		asked, reached, body string
		signedIn             bool
		want                 string
	}{
		{"/orders", "/login", "<html>" + article + form, true, "may have expired"},
		{"/orders", "/gate?next=%2Forders", "<html>" + article + form, false, "sign-in"},
		{"/orders", "/konto", "<title>Anmelden | Laden</title>" + article + form, false, "sign-in"},
		{"/orders", "/gate", form, false, "sign-in"},
		{"/orders", "https://id.example/oauth2/authorize?redirect_uri=x", "<html>" + article, false, "sign-in"},
		{"/orders", "/users/sign_in", `<div id=app></div><script src=a.js></script>`, false, "sign-in"},
		{"/", "/login", form, true, "may have expired"},
		{"/orders", "/orders", form, true, "answered with a sign-in form"},
		{"/orders", "/orders", form, false, ""},
		{"/login", "/login", form, true, ""},
		{"/", "/login", form, false, ""},
		{"/login", "/login", form, false, ""},
		{"/login", "https://sso.example/signin", form, true, ""},
		{"/p/1", "/products/oak-stool", product, true, ""},
		{"/post/7", "/blog/sso", "<title>How we sign in</title>" + article, false, ""},
		{"/api/1", "/auth/1", `{"login": "<input type=password>"}`, true, ""},

		{"/p/1", "/", product, false, "home page"},
		{"/p/1", "https://www.shop.example/en-gb/?from=gone", product, false, "home page"},
		{"/?p=12", "/", product, false, "home page"},
		{"/index.php?route=product&product_id=4", "/index.php", product, false, "home page"},
		{"/", "/de/", product, false, ""},
		{"/index.html?utm_source=a", "/", product, false, ""},
		{"/p/1", "/?product=1", product, false, ""},
		{"/blog", "https://blog.shop.example/", product, false, ""},
		{"/docs/go", "/go", product, false, ""},
		{"/set-currency/eur", "/", product, false, ""},
	} {
		err := Check(Visit{Asked: at(t, x.asked), Reached: at(t, x.reached), SignedIn: x.signedIn, Body: []byte(x.body)})
		if (err == nil) != (x.want == "") || err != nil && !strings.Contains(err.Error(), x.want) {
			t.Errorf("%s to %s: got %v, want %q", x.asked, x.reached, err, x.want)
		}
	}
}

func TestSignInForms(t *testing.T) {
	for body, want := range map[string]bool{
		form: true,
		`<h1>Bitte anmelden</h1><p>Nur für Mitglieder des Vereins und ihre Gäste.` + form: true,
		`<title>Log in | Shop</title>` + article + form:                                   true,
		`<TITLE>Sign On</TITLE><INPUT TYPE=PASSWORD>`:                                     true,
		product: false,
		`<title>Tides</title><h2>Log in</h2>` + form + article:                 false,
		`<title>How to log in</title>` + article + `<p>Type your password`:     false,
		`<title>Tides</title><form>` + article[:400] + `<input type=password>`: false,
		`{"title": "Log in", "form": "<input type=password>"}`:                 false,
	} {
		if got := IsSignInForm([]byte(body)); got != want {
			t.Errorf("%.80s: got %v", body, got)
		}
	}
}

func TestBotChecks(t *testing.T) {
	for body, want := range map[string]bool{
		`<h1>Wait</h1><script id="anubis_challenge" type="application/json">{}</script>`:                true,
		`<!doctype html><title>Un instant…</title><script>window._cf_chl_opt={}</script>`:               true,
		`<title>Just a moment...</title><script src=c.js></script>`:                                     true,
		`<html><h1>Are you a <b>robot</b>?</h1><form><input name=answer></form>`:                        true,
		`<html><iframe src=x>Request unsuccessful. Incapsula incident ID: 1</iframe>`:                   true,
		`<title>Robot check</title><style>` + article + `</style><script>` + article + `</script>`:      true,
		`<title>Request Rejected</title>Please consult with your administrator. Your support ID is: 12`: true,
		`<H1>Access Denied</H1><P>Reference&#32;&#35;18&#46;2d`:                                         true,
		`<title>Security check</title><div class=cf-turnstile></div>`:                                   true,
		`<title>Security check times</title><p>Gate B: 12 min<script></script>`:                         false,
		`<h1>Access denied</h1><p>The north gate is closed today`:                                       false,
		`<title>Are you a robot? A quiz</title><script></script>` + article:                             false,
		`<h1>Just a moment of calm</h1><p>A poem`:                                                       false,
		`<h1>Status</h1><script src="/cdn-cgi/challenge-platform/scripts/jsd/main.js"></script>`:        false,
		`<h1>Contact</h1><form><div class=g-recaptcha></div></form><script src=r.js></script>`:          false,
		`<p>Look for <code>_cf_chl_opt</code>`:                                                          false,
		`<rss><title>Just a moment</title><script>_cf_chl_opt</script></rss>`:                           false,
	} {
		err := Check(Visit{Asked: at(t, "/"), Reached: at(t, "/"), Body: []byte(body)})
		wrong, found := errors.AsType[*Error](err)
		if found != want || found && !wrong.TurnsAway {
			t.Errorf("%.80s: got %v, want %v", body, err, want)
		}
	}
}

func TestRefresh(t *testing.T) {
	meta := func(content string) string {
		return `<html><META HTTP-EQUIV=Refresh content="` + content + `"><p>Moved`
	}
	for _, x := range []struct{ header, body, want string }{
		{"", meta("0; url=/new?a=1&amp;b=2"), "/new?a=1&b=2"},
		{"", meta("3,URL = 'new'"), "new"},
		{"", meta("0.5 https://b.example/"), "https://b.example/"},
		{"0;url=/new", "", "/new"},
		{"1; url=/new", "Moved", "/new"},
		{"", meta("30"), ""},
		{"", meta("0; url=#top"), ""},
		{"", meta("5; url=/old?t=2"), ""},
		{"", meta("900; url=/logout"), ""},
		{"", meta("99999999999999999999; url=/logout"), ""},
		{"", meta("0; url=javascript:go()"), ""},
		{"", meta("2; url=/app.zip") + article, ""},
		{"", "<html><noscript>" + meta("0; url=/nojs") + "</noscript>", ""},
		{"", "<html><!-- " + meta("0; url=/new") + " -->", ""},
	} {
		if got := Refresh(at(t, "/old"), x.header, []byte(x.body)); got != x.want {
			t.Errorf("%q, %.80q: got %q, want %q", x.header, x.body, got, x.want)
		}
	}
}

func TestShells(t *testing.T) {
	const script = `<script src=app.js></script>`
	for body, want := range map[string][2]bool{
		`<div id=root></div><noscript>Enable JavaScript to run this app.</noscript>` + script: {true, true},
		`<div id=app>Loading…</div>` + script:                                                 {true, false},
		`<nav>Home Shop</nav><app-root> </app-root>` + script:                                 {true, false},
		`<h1>Preise</h1><p>Wird geladen...</p><footer>Impressum</footer>` + script:            {true, false},
		`<h1>Loading bay</h1><p>Open` + script:                                                {},
		`<div id=app><p>Open</p></div>` + script:                                              {},
		`<div id=app></div><noscript><li>Version 2 is out</noscript>` + script:                {},
		`<div id=app></div>` + article + script:                                               {},
	} {
		if isShell, isBlank := Shell([]byte(body)); [2]bool{isShell, isBlank} != want {
			t.Errorf("%.80s: got %v and %v, want %v", body, isShell, isBlank, want)
		}
	}
	for text, want := range map[string]bool{"Loading prices...": true, "${{ item.price }}": true, "Loading bay": false, "$5": false} {
		if got := IsPlaceholder(text, []byte("<p>")); got != want {
			t.Errorf("%q: got %v", text, got)
		}
	}
}

// Every fetch pays this.
func BenchmarkOrdinaryPage(b *testing.B) {
	address := &url.URL{Scheme: "https", Host: "shop.example", Path: "/p/1"}
	page := samplepage.Page()
	b.SetBytes(int64(len(page)))
	for b.Loop() {
		if Check(Visit{Asked: address, Reached: address, Body: page}) != nil || Refresh(address, "", page) != "" {
			b.Fatal("it was taken for a wrong page")
		}
	}
}
