package kinds_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/source"
	"github.com/peercq/peercq/internal/source/fetch"
	"github.com/peercq/peercq/internal/source/kinds"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// The groups are those that the code of commit 0f37115 gives. Queries are stored by them.
func TestGroupsAreThoseOfTheRelease(t *testing.T) {
	checker := kinds.New(kinds.Tools{})
	for address, want := range map[string]string{
		"http://shop.example":                     "4c6ed95306fc037ef6687ce7d9fec021",
		" HTTPS://Shop.Example:443/a b?q=é x#top": "062bf655dd8b4f017b9acf8fa7c3188a",
		"https://ann:p%40ss@shop.example/a":       "4d2521eda1c2eab3f4aca622afd43636",
		"https://shop.example/a%2Fb":              "3534d2bddbee88cc2ff210d8b45b21ed",
		"https://shop.example/é%2Fb":              "1f6b2eb994111f0a929176fa71e906ef",
		"https://shop.example/é/b":                "1f6b2eb994111f0a929176fa71e906ef",
		"https://shop.example/%c3%a9 (1)%3B":      "25f53e2c02563609a17c86da58776e27",
		"https://shop.example/a%2fb|c":            "457888f33f2ad4361a8452236b3b233d",
		"https://shop.example/?off=50%&x=%zz":     "c1347ee44d656f1c9ff538f41e60286f",
		"https://shop.example/é%25":               "0822d044651b4d8653f89d0ab20f9090",
		"https://shop.example/a%41[1]#x%20y":      "dcec0262bb225655bef765278320eb5c",
		"https://shop.example/{{date \"2006\"}}":  "3c5ad758858f9231a661bd15ec33ff17",
	} {
		if got := checker.Group(source.RequestOf(&peercqv1.QuerySpec{Url: address})).String(); got != want {
			t.Errorf("%s is in the group %s, want %s", address, got, want)
		}
	}
	full := &peercqv1.QuerySpec{
		Url: "https://shop.example/a", Method: "put", Body: "a=1", Headers: map[string]string{"X-Key": " k ", "accept": "*/*"},
		Timezone: "Europe/Oslo", Timeout: "5s", Tls: &peercqv1.TlsSpec{},
	}
	if got := checker.Group(source.RequestOf(full)).String(); got != "018d46a13cedd86388835c490c3db8ec" {
		t.Errorf("a request with all released keys is in the group %s", got)
	}
}

func TestRequestsThatDifferShareNoFetch(t *testing.T) {
	const address = `https://shop.example/é/{{date "2006"}}`
	checker := kinds.New(kinds.Tools{})
	seen := map[string]*peercqv1.QuerySpec{}
	for _, q := range []*peercqv1.QuerySpec{
		{Url: address},
		{Url: strings.Replace(address, "é/", "é%2F", 1)},
		{Url: address, UrlTemplate: true},
		{Url: address, UrlTemplate: true, Timezone: "Asia/Tokyo"},
		{Url: address, Proxy: "http://a.example"},
		{Url: address, Proxy: "http://ann:pw@a.example"},
		{Url: address, AcceptStatus: []int32{404}},
		{Url: address, AcceptStatus: []int32{404, 410}},
		{Url: address, Tls: &peercqv1.TlsSpec{Insecure: true}},
		{Url: address, Tls: &peercqv1.TlsSpec{Ca: "a"}},
		{Url: address, Tls: &peercqv1.TlsSpec{Cert: "a"}},
		{Url: address, Tls: &peercqv1.TlsSpec{Cert: "a", Key: "k"}},
	} {
		id := checker.FetchID(source.RequestOf(q)).String()
		if seen[id] != nil {
			t.Errorf("%v shares a fetch with %v", q, seen[id])
		}
		seen[id] = q
	}
}

// Peers measure their way to an origin by connecting to it.
func TestTheOriginOfAQueryWithAProxyIsTheProxy(t *testing.T) {
	q := &peercqv1.QuerySpec{Url: "https://shop.example/", Proxy: "socks5://ann:pw@Proxy.example"}
	if got := kinds.New(kinds.Tools{}).Origin(source.RequestOf(q)); got != "http://proxy.example:1080" {
		t.Errorf("got %s", got)
	}
}

// checkAt makes a real check, after adjust has had its say.
func checkAt(t *testing.T, q *peercqv1.QuerySpec, adjust func(*source.Check)) (result source.Result) {
	t.Helper()
	client := fetch.New(fetch.Config{})
	defer client.Close()
	inPlace := func(work, done func()) {
		work()
		done()
	}
	checker := kinds.New(kinds.Tools{Fetcher: kinds.ClientFetcher{Context: t.Context(), Client: client, Work: inPlace}, Work: inPlace})
	check, err := checker.CheckOf(q, source.Newest)
	if err != nil {
		t.Fatal(err)
	}
	adjust(&check)
	checker.Run(check, func(r source.Result) { result = r })
	return result
}

func TestNoShortcutHidesThatATemplateHasMovedOn(t *testing.T) {
	// Every day's feed has the same body and the same ETag, and a relative link.
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("If-None-Match") != "" {
			w.WriteHeader(http.StatusNotModified)
			return
		}
		w.Header().Set("Etag", `"1"`)
		fmt.Fprint(w, `<rss><channel><item><title>News</title><link>story</link></item></channel></rss>`)
	}))
	defer server.Close()
	q := &peercqv1.QuerySpec{Url: server.URL + `/{{date "01-02"}}/`, UrlTemplate: true, Timezone: "Asia/Tokyo", Feed: true}
	evening := time.Date(2027, time.March, 1, 14, 0, 0, 0, time.UTC)
	first := checkAt(t, q, func(c *source.Check) { c.Time = evening })
	after := func(wait time.Duration) source.Result {
		return checkAt(t, q, func(c *source.Check) {
			c.Time = evening.Add(wait)
			c.Validators = first.Response.Validators
			c.Wishes[0].KnownResponse = first.Response.Digest
		})
	}
	if !after(59 * time.Minute).Response.NotModified {
		t.Error("the same URL was fetched whole again")
	}
	entries := after(time.Hour).Finding(0).Seen.GetEntries()
	if len(entries) != 1 || entries[0].Link != server.URL+"/03-02/story" {
		t.Errorf("after midnight in Tokyo the entries are %v", entries)
	}
}

func TestAnAcceptedStatusIsAState(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.WriteHeader(http.StatusNotFound)
		if r.URL.Path != "/empty" {
			fmt.Fprint(w, `<html><meta property="product:price:amount" content="9.99"><h1>Not out yet</h1>`)
		}
	}))
	defer server.Close()
	for _, c := range []struct {
		query *peercqv1.QuerySpec
		want  string
	}{
		{&peercqv1.QuerySpec{Css: "h1"}, "Not out yet"},
		{&peercqv1.QuerySpec{Css: ".price"}, "404 Not Found"},
		{&peercqv1.QuerySpec{Price: true}, "404 Not Found"},
		{&peercqv1.QuerySpec{Url: "/empty"}, "404 Not Found"},
	} {
		c.query.Url = server.URL + c.query.Url
		c.query.AcceptStatus = []int32{410, 404}
		seen := checkAt(t, c.query, func(*source.Check) {}).Finding(0).Seen
		if seen.Text != c.want || seen.Value != nil || seen.Error != "" {
			t.Errorf("%v gives %v, want %q", c.query, seen, c.want)
		}
	}
	other := &peercqv1.QuerySpec{Url: server.URL, AcceptStatus: []int32{410}}
	if checkAt(t, other, func(*source.Check) {}).Failure == nil {
		t.Error("a status that is not listed was accepted")
	}
}
