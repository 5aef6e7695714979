package kinds_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/peercq/peercq/internal/source"
	"github.com/peercq/peercq/internal/source/fetch"
	"github.com/peercq/peercq/internal/source/kinds"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func standInSite(t *testing.T) string {
	refresh := func(to string) string {
		return `<html><meta http-equiv=refresh content="0;url=` + to + `"><p>Redirecting`
	}
	elsewhere := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, "%d secrets", len(r.Header.Values("X-Key")))
	}))
	t.Cleanup(elsewhere.Close)
	pages := map[string]struct {
		status              int
		header, value, body string
	}{
		"/":        {200, "", "", "<h1>Shop</h1><p>Featured: $399"},
		"/new":     {200, "", "", "<p>Stool $640"},
		"/login":   {200, "", "", "<h1>Sign in</h1><form><input type=password></form>"},
		"/club":    {200, "", "", "<h1>Sign in</h1><form><input type=password></form>"},
		"/orders":  {302, "Location", "/login", ""},
		"/gone":    {301, "Location", "/", ""},
		"/moved":   {301, "Location", "/new", ""},
		"/stub":    {200, "", "", refresh("/new")},
		"/header":  {200, "Refresh", "0; url=/stub", ""},
		"/to-home": {200, "", "", refresh("/")},
		"/away":    {200, "", "", refresh(elsewhere.URL + "/a")},
		"/ping":    {200, "", "", refresh("/pong")},
		"/pong":    {200, "", "", refresh("/ping")},
		"/bot":     {200, "", "", "<title>Just a moment...</title><p>Wait<script></script>"},
		"/later":   {202, "", "", "queued"},
		"/waf":     {202, "X-Amzn-Waf-Action", "challenge", ""},
		"/shell":   {200, "", "", `<div id=app>Loading…</div><script id=data>5</script>`},
		"/blank":   {200, "", "", `<div id=app></div><noscript>Turn JavaScript on</noscript><script></script>`},
	}
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		page := pages[r.URL.Path]
		if page.header != "" {
			w.Header().Set(page.header, page.value)
		}
		w.WriteHeader(page.status)
		fmt.Fprint(w, page.body)
	}))
	t.Cleanup(site.Close)
	return site.URL
}

func TestPagesThatStandInForTheSource(t *testing.T) {
	site := standInSite(t)
	client := fetch.New(fetch.Config{})
	defer client.Close()
	inPlace := func(work, done func()) {
		work()
		done()
	}
	checker := kinds.New(kinds.Tools{Fetcher: kinds.ClientFetcher{Context: t.Context(), Client: client, Work: inPlace}, Work: inPlace})
	for _, x := range []struct {
		q       *peercqv1.QuerySpec
		reading source.Reading
		// Each of these is a part of what is found, and empty if that is.
		text, err, warning string
		othersTry          bool
	}{
		{q: &peercqv1.QuerySpec{Url: "/"}, text: "Featured"},
		{q: &peercqv1.QuerySpec{Url: "/login"}, text: "Sign in", warning: "sign-in form"},
		{q: &peercqv1.QuerySpec{Url: "/club", Css: ".price"}, err: "the page is a sign-in form"},
		{q: &peercqv1.QuerySpec{Url: "/club", Headers: map[string]string{"Cookie": "s=1"}}, err: "may have expired"},
		{q: &peercqv1.QuerySpec{Url: "/moved"}, text: "Stool"},
		{q: &peercqv1.QuerySpec{Url: "/orders", Headers: map[string]string{"Cookie": "s=1"}}, err: "may have expired"},
		{q: &peercqv1.QuerySpec{Url: "/gone"}, err: "home page"},
		{q: &peercqv1.QuerySpec{Url: "/gone", AcceptStatus: []int32{200}}, text: "Featured"},
		{q: &peercqv1.QuerySpec{Url: "/stub"}, text: "Stool"},
		{q: &peercqv1.QuerySpec{Url: "/stub"}, reading: source.Released, text: "Redirecting"},
		{q: &peercqv1.QuerySpec{Url: "/header"}, text: "Stool"},
		{q: &peercqv1.QuerySpec{Url: "/to-home"}, err: "home page"},
		{q: &peercqv1.QuerySpec{Url: "/away", Headers: map[string]string{"X-Key": "k"}}, text: "0 secrets"},
		{q: &peercqv1.QuerySpec{Url: "/ping"}, err: "more than 10 times"},
		{q: &peercqv1.QuerySpec{Url: "/bot"}, err: "bot check", othersTry: true},
		{q: &peercqv1.QuerySpec{Url: "/waf"}, err: "bot check (AWS WAF)", othersTry: true},
		{q: &peercqv1.QuerySpec{Url: "/later"}, err: "202 Accepted"},
		{q: &peercqv1.QuerySpec{Url: "/later", AcceptStatus: []int32{202}}, text: "queued"},
		{q: &peercqv1.QuerySpec{Url: "/shell"}, text: "Loading", warning: "shell"},
		{q: &peercqv1.QuerySpec{Url: "/shell", Css: ".price"}, err: "shell"},
		{q: &peercqv1.QuerySpec{Url: "/shell", Css: "#data"}, text: "5"},
		{q: &peercqv1.QuerySpec{Url: "/blank"}, err: "shell"},
	} {
		path := x.q.Url
		x.q.Url = site + path
		check, err := checker.CheckOf(x.q, x.reading)
		if err != nil {
			t.Fatal(err)
		}
		var result source.Result
		checker.Run(check, func(r source.Result) { result = r })
		found := result.Finding(0)
		has := func(got, want string) bool { return strings.Contains(got, want) && (got == "") == (want == "") }
		if !has(found.Seen.Text, x.text) || !has(found.Seen.Error, x.err) || !has(found.Seen.Doubt, x.warning) || result.Failure.MayBeLocal() != x.othersTry {
			t.Errorf("%s: got %+v, and the failure %+v", path, found, result.Failure)
		}
	}
}
