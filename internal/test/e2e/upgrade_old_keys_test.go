package e2e

import (
	"fmt"
	"testing"

	"github.com/peercq/peercq/internal/test/testring"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// These use only keys that the release has, so its peers may be given them.
func TestAReleasedPeerFailsVisiblyOnANewUseOfAnOldKey(t *testing.T) {
	t.Parallel()
	ring, site := testring.StartReleased(t, 3), testring.NewSite(t)
	upgraded := ring.Peers[0]
	upgraded.Upgrade()
	ring.Settle()
	var queries []*peercqv1.QuerySpec
	for i := range 6 {
		const page = `<html><script>{"n": 7}</script><p><b>7</b></p><p>8</p>`
		address := site.Set(fmt.Sprintf("/%d", i), page)
		site.Set(fmt.Sprintf("/%d%%", i), page)
		queries = append(queries,
			&peercqv1.QuerySpec{Name: fmt.Sprint("jq-", i), Url: address, Css: "script", Jq: ".n", Every: "1s"},
			&peercqv1.QuerySpec{Name: fmt.Sprint("has-", i), Url: address, Css: "p:has(> b)", Every: "1s"},
			&peercqv1.QuerySpec{Name: fmt.Sprint("percent-", i), Url: address + "%", Css: "b", Every: "1s"})
	}
	_, err := upgraded.Client().ApplyQueries(t.Context(), &peercqv1.ApplyQueriesRequest{Queries: queries})
	testring.Must(t, err)
	for _, posted := range queries {
		testring.Eventually(t, func() error {
			resp, err := upgraded.Client().GetQuery(t.Context(), &peercqv1.GetQueryRequest{Name: posted.Name})
			q := resp.GetQuery()
			if q.GetText() != "" && q.Text != "7" {
				t.Fatalf("%s reads %q", q.Name, q.Text)
			}
			return testring.Expect(q.GetText() == "7" || q.GetError() != "", "%s is silent: %v, %v", posted.Name, q, err)
		})
	}
	for _, p := range ring.Except(upgraded) {
		p.Upgrade()
		ring.Settle()
	}
	for _, posted := range queries {
		awaitQueryText(t, upgraded, posted.Name, "7")
	}
}
