package api_test

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/peercq/peercq/internal/daemon/api"
	"github.com/peercq/peercq/internal/test/testring"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const (
	defaultPage = 100
	largestPage = 1000
)

// listing is a paged call, and what it must give.
type listing struct {
	method protoreflect.Name
	// members are the request's own, each with a comma after it.
	members string
	// items is the answer's list, and key what tells its items apart.
	items, key protoreflect.Name
	// want has the keys. They must come in this order if ordered is set.
	want    []string
	ordered bool
}

func (l listing) page(t *testing.T, p *peer, size int, token string) (keys []string, next string, err error) {
	t.Helper()
	resp, err := p.call(t, l.method, fmt.Sprintf(`{%s "page_size": %d, "page_token": %q}`, l.members, size, token))
	items := field(resp, l.items).List()
	for i := range items.Len() {
		keys = append(keys, field(items.Get(i).Message(), l.key).String())
	}
	return keys, field(resp, "next_page_token").String(), err
}

// all reads each page at another peer, as a client may after a failover.
func (l listing) all(t *testing.T, peers []*peer, size, longest int) (keys []string) {
	t.Helper()
	token := ""
	for pages := range 2 * largestPage {
		page, next, err := l.page(t, peers[pages%len(peers)], size, token)
		testring.Must(t, err)
		if len(page) > longest {
			t.Errorf("page_size %d gives a page of %d", size, len(page))
		}
		keys = append(keys, page...)
		if next == "" {
			return keys
		}
		token = next
	}
	t.Fatalf("with page_size %d the listing does not end", size)
	return nil
}

func numbered(n int) (names []string) {
	for i := range n {
		names = append(names, fmt.Sprintf("né %04d", i))
	}
	return names
}

// fill gives a ring more of most things than one page holds.
func fill(t *testing.T, peers []*peer) []listing {
	p := peers[0]
	site := testring.NewSite(t)
	url := site.Set("/", "0")
	hook := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	t.Cleanup(hook.Close)

	names := numbered(largestPage + 5)
	var labelled []string
	for batch := range slices.Chunk(names, api.MaxBatch) {
		queries := new(peercqv1.ApplyQueriesRequest)
		searches := new(peercqv1.SubscribeSearchesRequest)
		filters := new(peercqv1.SubscribeFiltersRequest)
		for i, name := range batch {
			query := &peercqv1.QuerySpec{Name: name, Url: url, Paused: true, Inbox: "queries"}
			if i%400 == 3 {
				query.Labels = map[string]string{"rare": "yes"}
				labelled = append(labelled, name)
			}
			queries.Queries = append(queries.Queries, query)
			searches.Searches = append(searches.Searches, &peercqv1.SavedSearch{Name: name, Query: "word", Notify: []string{hook.URL}})
			filters.Filters = append(filters.Filters, &peercqv1.EventFilter{Name: name, Filter: fmt.Sprint("n = ", i)})
		}
		_, err := p.ApplyQueries(t.Context(), queries)
		testring.Must(t, err)
		_, err = p.SubscribeSearches(t.Context(), searches)
		testring.Must(t, err)
		_, err = p.SubscribeFilters(t.Context(), filters)
		testring.Must(t, err)
	}
	_, err := p.call(t, "PublishDocuments", `{"documents": [{"fields": {"title": "word"}}]}`)
	testring.Must(t, err)

	texts := numbered(defaultPage + 5)
	for _, text := range texts {
		site.Set("/", text)
		_, err := p.CheckQuery(t.Context(), &peercqv1.CheckQueryRequest{Name: names[0]})
		testring.Must(t, err)
	}
	newestFirst := slices.Clone(texts)
	slices.Reverse(newestFirst)
	testring.Eventually(t, func() error {
		box, err := p.GetInbox(t.Context(), &peercqv1.GetInboxRequest{Inbox: "queries"})
		return testring.Expect(int(box.GetRetained()) == len(texts)-1, "the inbox says %v, %v", box, err)
	})

	var addresses []string
	for _, p := range peers {
		addresses = append(addresses, p.address)
	}
	slices.Sort(addresses)
	return []listing{
		{"ListQueries", "", "queries", "name", names, true},
		{"ListQueries", `"labels": {"rare": "yes"},`, "queries", "name", labelled, true},
		{"ListQueryHistory", `"name": "` + names[0] + `",`, "entries", "text", newestFirst, true},
		{"ListSearches", "", "searches", "name", names, true},
		{"ListFilters", "", "filters", "name", names, true},
		{"ListNotifications", "", "notifications", "name", names, false},
		{"ListNotifications", `"newest_first": true,`, "notifications", "name", names, false},
		{"ListNotifications", `"name": "` + names[700] + `",`, "notifications", "name", names[700:701], true},
		{"ListDeliveries", "", "deliveries", "name", names, false},
		{"ListPeers", "", "peers", "address", addresses, false},
	}
}

func TestPaging(t *testing.T) {
	first := startPeer(t)
	peers := []*peer{first, startPeer(t, first.address)}
	listings := fill(t, peers)

	methods := service.Methods()
	for i := range methods.Len() {
		method := methods.Get(i)
		tested := slices.ContainsFunc(listings, func(l listing) bool { return l.method == method.Name() })
		if method.Input().Fields().ByName("page_token") != nil && !tested {
			t.Errorf("%s has pages and no test", method.Name())
		}
	}
	for _, l := range listings {
		t.Run(string(l.method), func(t *testing.T) {
			checkPageSizes(t, peers, l)
			checkBadTokens(t, first, l)
		})
	}
}

func checkPageSizes(t *testing.T, peers []*peer, l listing) {
	longestPages := map[int]int{0: defaultPage, 67: 67, largestPage: largestPage, 1<<31 - 1: largestPage}
	if l.method == "ListPeers" || l.method == "ListQueryHistory" {
		longestPages[1] = 1
	}
	if service.Methods().ByName(l.method).Input().Fields().ByName("page_size").Kind() == protoreflect.Int32Kind {
		longestPages[-1] = defaultPage
	}
	for size, longest := range longestPages {
		got := l.all(t, peers, size, longest)
		if !l.ordered {
			slices.Sort(got)
		}
		if !slices.Equal(got, l.want) {
			t.Errorf("{%s} with page_size %d gives %d items, want %d: %.200q", l.members, size, len(got), len(l.want), fmt.Sprint(got))
		}
	}
}

// A token that was misread would give a wrong page, or an empty one that passes
// for the end.
func checkBadTokens(t *testing.T, p *peer, l listing) {
	encode := base64.RawURLEncoding.EncodeToString
	tokens := []string{"not a token", "=", encode([]byte{0xff, 0xfe}), encode([]byte("a\x00b")), encode([]byte(strings.Repeat("z", 5000)))}
	if l.method != "ListQueries" && l.method != "ListSearches" && l.method != "ListFilters" {
		// Those three go on after any name.
		tokens = append(tokens, encode([]byte("some name")))
	}
	for _, token := range tokens {
		keys, _, err := l.page(t, p, 0, token)
		if refusal := status.Convert(err); refusal.Code() != codes.InvalidArgument || !strings.HasPrefix(refusal.Message(), "page_token: ") {
			t.Errorf("the token %.20q gives %d items and %v", token, len(keys), err)
		}
	}
}

func TestAListingGoesOnWhenItsLastItemIsRemoved(t *testing.T) {
	p := startPeer(t)
	for _, c := range []struct {
		listing
		save, request string
		remove        protoreflect.Name
	}{
		{listing{method: "ListQueries", items: "queries"}, "ApplyQueries", `{"queries": [{"name": %q, "url": "content:?a=b", "paused": true}]}`, "DeleteQuery"},
		{listing{method: "ListSearches", items: "searches"}, "SubscribeSearches", `{"searches": [{"name": %q, "query": "word"}]}`, "DeleteSearch"},
		{listing{method: "ListFilters", items: "filters"}, "SubscribeFilters", `{"filters": [{"name": %q, "filter": "n = 1"}]}`, "DeleteFilter"},
	} {
		c.key = "name"
		// The longest name makes the longest token.
		names := []string{strings.Repeat("a", api.MaxName), "b"}
		for _, name := range names {
			_, err := p.call(t, protoreflect.Name(c.save), fmt.Sprintf(c.request, name))
			testring.Must(t, err)
		}
		_, token, err := c.page(t, p, 1, "")
		testring.Must(t, err)
		_, err = p.call(t, c.remove, fmt.Sprintf(`{"name": %q}`, names[0]))
		testring.Must(t, err)
		if rest, _, err := c.page(t, p, 1, token); token == "" || !slices.Equal(rest, names[1:]) {
			t.Errorf("%s goes on from %q with %q, %v", c.method, token, rest, err)
		}
	}
}
