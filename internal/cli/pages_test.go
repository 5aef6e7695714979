package cli

import (
	"cmp"
	"context"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// pagingPeer lists the items item-0, item-1 and so on, in every listing. Its
// pages are as awkward as the API allows: short, and every other one empty.
type pagingPeer struct {
	peercqv1.UnimplementedPeerCQServiceServer
	items, longestPage int
	// failAt, if set, is the first item that it cannot list.
	failAt int
	// served counts the items that it has sent.
	served int
}

func servePage[T any](p *pagingPeer, size int, token string, item func(name string) T) (items []T, next string, err error) {
	if rest, isEmpty := strings.CutPrefix(token, "empty "); isEmpty {
		return nil, rest, nil
	}
	first, err := strconv.Atoi(cmp.Or(token, "0"))
	if err != nil {
		return nil, "", err
	}
	if p.failAt > 0 && first >= p.failAt {
		return nil, "", status.Error(codes.Aborted, "the rest is out of reach")
	}
	end := min(first+min(cmp.Or(size, 100), p.longestPage), p.items)
	for i := first; i < end; i++ {
		items = append(items, item(fmt.Sprint("item-", i)))
	}
	p.served += len(items)
	if end < p.items {
		next = fmt.Sprint("empty ", end)
	}
	return items, next, nil
}

func (p *pagingPeer) ListQueries(_ context.Context, req *peercqv1.ListQueriesRequest) (*peercqv1.ListQueriesResponse, error) {
	items, next, err := servePage(p, int(req.PageSize), req.PageToken, func(name string) *peercqv1.Query {
		return &peercqv1.Query{Name: name, Owner: "10.0.0.1:7400", Spec: &peercqv1.QuerySpec{Name: name, Url: "http://shop.example/"}}
	})
	return &peercqv1.ListQueriesResponse{Queries: items, NextPageToken: next}, err
}

func (p *pagingPeer) ListQueryHistory(_ context.Context, req *peercqv1.ListQueryHistoryRequest) (*peercqv1.ListQueryHistoryResponse, error) {
	items, next, err := servePage(p, int(req.PageSize), req.PageToken, func(name string) *peercqv1.QueryHistoryEntry { return &peercqv1.QueryHistoryEntry{Text: name} })
	return &peercqv1.ListQueryHistoryResponse{Entries: items, NextPageToken: next}, err
}

func (p *pagingPeer) ListSearches(_ context.Context, req *peercqv1.ListSearchesRequest) (*peercqv1.ListSearchesResponse, error) {
	items, next, err := servePage(p, int(req.PageSize), req.PageToken, func(name string) *peercqv1.SavedSearch { return &peercqv1.SavedSearch{Name: name} })
	return &peercqv1.ListSearchesResponse{Searches: items, NextPageToken: next}, err
}

func (p *pagingPeer) ListFilters(_ context.Context, req *peercqv1.ListFiltersRequest) (*peercqv1.ListFiltersResponse, error) {
	items, next, err := servePage(p, int(req.PageSize), req.PageToken, func(name string) *peercqv1.EventFilter { return &peercqv1.EventFilter{Name: name} })
	return &peercqv1.ListFiltersResponse{Filters: items, NextPageToken: next}, err
}

func (p *pagingPeer) ListNotifications(_ context.Context, req *peercqv1.ListNotificationsRequest) (*peercqv1.ListNotificationsResponse, error) {
	items, next, err := servePage(p, int(req.PageSize), req.PageToken, func(name string) *peercqv1.Notification { return &peercqv1.Notification{Name: name} })
	return &peercqv1.ListNotificationsResponse{Notifications: items, NextPageToken: next}, err
}

func (p *pagingPeer) ListDeliveries(_ context.Context, req *peercqv1.ListDeliveriesRequest) (*peercqv1.ListDeliveriesResponse, error) {
	items, next, err := servePage(p, int(req.PageSize), req.PageToken, func(name string) *peercqv1.Delivery { return &peercqv1.Delivery{Name: name} })
	return &peercqv1.ListDeliveriesResponse{Deliveries: items, NextPageToken: next}, err
}

func (p *pagingPeer) ListPeers(_ context.Context, req *peercqv1.ListPeersRequest) (*peercqv1.ListPeersResponse, error) {
	items, next, err := servePage(p, int(req.PageSize), req.PageToken, func(name string) *peercqv1.PeerStatus { return &peercqv1.PeerStatus{Address: name} })
	return &peercqv1.ListPeersResponse{Peers: items, NextPageToken: next}, err
}

var listings = []string{
	"cq list", "cq history camera", "cq history camera --diff", "doc list", "event list",
	"inbox list", "inbox list --full", "notify list", "ring",
}

var itemName = regexp.MustCompile(`item-\d+`)

// hasItems reports whether an output has just the first n items, in order.
func hasItems(output string, n int) bool {
	var want []string
	for i := range n {
		want = append(want, fmt.Sprint("item-", i))
	}
	// A record may give its name twice.
	return slices.Equal(slices.Compact(itemName.FindAllString(output, -1)), want)
}

func TestEveryListingFollowsItsPagesToTheEnd(t *testing.T) {
	const items = tableChunk + 50
	for _, line := range listings {
		for _, format := range []string{"table", "json"} {
			got := runAt(t.Context(), &pagingPeer{items: items, longestPage: 300}, line+" -o "+format)
			if got.Status != exitDone || !hasItems(got.Stdout, items) {
				t.Errorf("peerctl %s -o %s: status %d, %d lines, %q", line, format, got.Status, strings.Count(got.Stdout, "\n"), got.Stderr)
			}
			if lines := strings.Count(got.Stdout, "\n"); format == "json" && lines != items {
				t.Errorf("peerctl %s -o json prints %d lines", line, lines)
			}
		}
	}
}

func TestAListingThatFailsPartWayKeepsItsRowsAndSaysSo(t *testing.T) {
	for _, line := range listings {
		for _, format := range []string{"table", "json"} {
			got := runAt(t.Context(), &pagingPeer{items: 20, longestPage: 3, failAt: 6}, line+" -o "+format)
			if got.Status != exitFailed || got.Stderr != "peerctl: the rest is out of reach\n" || !hasItems(got.Stdout, 6) {
				t.Errorf("peerctl %s -o %s: %+v", line, format, got)
			}
		}
	}
}

func TestAnEmptyListingTellsPeopleAndPrintsNothingForScripts(t *testing.T) {
	for _, line := range listings {
		got := runAt(t.Context(), &pagingPeer{}, line)
		if got.Status != exitDone || got.Stdout != "" || !strings.HasPrefix(got.Stderr, "No ") {
			t.Errorf("peerctl %s: %+v", line, got)
		}
		got = runAt(t.Context(), &pagingPeer{}, line+" -o json")
		if got.Status != exitDone || got.Stdout != "" {
			t.Errorf("peerctl %s -o json: %+v", line, got)
		}
	}
}

func TestAnExportIsWholeOrPrintsNothing(t *testing.T) {
	got := runAt(t.Context(), &pagingPeer{items: 10, longestPage: 3}, "cq export")
	if got.Status != exitDone || !hasItems(got.Stdout, 10) {
		t.Errorf("got %+v", got)
	}
	got = runAt(t.Context(), &pagingPeer{items: 10, longestPage: 3, failAt: 6}, "cq export")
	if got.Status != exitFailed || got.Stdout != "" {
		t.Errorf("a short backup: %+v", got)
	}
}

func TestALimitHoldsAcrossPages(t *testing.T) {
	const items = 10
	for _, line := range []string{"cq history camera", "cq history camera --diff", "inbox list", "inbox list --full"} {
		for limit, want := range map[int]int{0: items, 1: 1, 3: 3, 4: 4, 7: 7, items: items, 5000: items} {
			peer := &pagingPeer{items: items, longestPage: 3}
			got := runAt(t.Context(), peer, fmt.Sprint(line, " --limit ", limit))
			if got.Status != exitDone || got.Stderr != "" || !hasItems(got.Stdout, want) || peer.served >= want+peer.longestPage {
				t.Errorf("peerctl %s --limit %d fetches %d and gives %+v", line, limit, peer.served, got)
			}
		}
	}
}
