package spec

import (
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// In Oslo this is half past midnight after a day of 23 hours.
var afterClocksChanged = time.Date(2027, time.March, 28, 22, 30, 0, 0, time.UTC)

func templated(path, body string) *peercqv1.QuerySpec {
	return &peercqv1.QuerySpec{Url: "https://news.example" + path, Body: body, UrlTemplate: true, Timezone: "Europe/Oslo"}
}

func TestTemplates(t *testing.T) {
	for text, want := range map[string]string{
		`/{{date "2006/01/02"}}`:                     "/2027/03/29",
		`/{{ date '02' '-1d' }}-{{date "02" "+1w"}}`: "/28-05",
		`/{{date "02" "-24h"}}`:                      "/27",
		`?t={{date "15:04 Z07:00"}}`:                 "?t=00:30%20%2B02:00",
		`?from={{unix "-1m"}}&to={{unix}}`:           "?from=1806272940&to=1806273000",
		`/{{"{{"}}a}}`:                               "/{{a}}",
	} {
		got, _, err := Expand(templated(text, ""), afterClocksChanged)
		if got != "https://news.example"+want {
			t.Errorf("%s gives %s, %v; want %s", text, got, err, want)
		}
	}
	for text, want := range map[string]string{
		`{"q":{"day":"{{date \"2 Jan\"}}"}}`: `{"q":{"day":"29 Mar"}}`,
		`zone={{date "-0700"}}`:              "zone=%2B0200",
	} {
		if _, got, err := Expand(templated("/", text), afterClocksChanged); got != want {
			t.Errorf("the body %s gives %s, %v; want %s", text, got, err, want)
		}
	}
}

func TestMistakesInTemplates(t *testing.T) {
	for text, want := range map[string]string{
		`/{{date "YYYY-MM-DD"}}`: "2 January 2006", `/{{date "%Y"}}`: "2 January 2006", `/{{date "2006" "yesterday"}}`: "a shift is",
		`/{{date}}`: "must begin", `/{{hunter2}}`: "must begin", `/{{date "2006"`: "must begin", `.{{date "2006"}}/`: "after the host",
	} {
		_, _, err := Expand(templated(text, ""), afterClocksChanged)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

// FuzzTemplate holds that a template which is valid when it is posted stays so.
func FuzzTemplate(f *testing.F) {
	f.Add(`/{{date "2006" '-1d'}}?a={{unix}}{{"{{"}}`, int64(1806273000))
	f.Fuzz(func(t *testing.T, text string, seconds int64) {
		q := templated(text, "")
		_, _, posted := Expand(q, time.Unix(0, 0))
		address, _, later := Expand(q, time.Unix(seconds, 0))
		if (posted == nil) != (later == nil) {
			t.Fatalf("first %v, then %v", posted, later)
		}
		if later == nil && !sameOrigin(address, q.Url) {
			t.Fatalf("%q leads to %q", q.Url, address)
		}
	})
}

func TestKeysAndProxyPasswordsAreSecrets(t *testing.T) {
	stored := &peercqv1.QuerySpec{
		Url: "https://shop.example/", Proxy: "socks5h://ann:hunter2@proxy.example:1080",
		Tls: &peercqv1.TlsSpec{Ca: "ca", Cert: "cert", Key: "hunter3"},
	}
	shown := Redact(stored)
	if strings.Contains(shown.String(), "hunter") || shown.Tls.Cert != "cert" || !HasHidden(shown) {
		t.Fatalf("shown as %v", shown)
	}
	elsewhere := proto.CloneOf(shown)
	elsewhere.Proxy = "socks5h://***@other.example:1080"
	if Restore(elsewhere, stored) == nil {
		t.Errorf("the password went to %s", elsewhere.Proxy)
	}
	if err := Restore(shown, stored); err != nil || !proto.Equal(shown, stored) {
		t.Errorf("restored as %v, %v", shown, err)
	}
}

func TestWhatAReportTakesFromItsQuery(t *testing.T) {
	q := templated("/50%", "")
	q.Proxy = "http://proxy.example"
	q.Tls = &peercqv1.TlsSpec{Insecure: true}
	for address, getsTLS := range map[string]bool{"": true, `https://NEWS.example/{{unix}}`: true, "https://other.example/": false} {
		q.Report = &peercqv1.ReportSpec{Url: address}
		report := ReportQuery(q)
		if (report.Tls != nil) != getsTLS || report.Proxy != q.Proxy || !report.UrlTemplate || report.Timezone != q.Timezone {
			t.Errorf("the report at %q is %v", address, report)
		}
	}
}
