package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/peercq/peercq/internal/test/testring"
)

// searchMatches lists an inbox as "search document".
func searchMatches(t *testing.T, peer *testring.Peer, inbox string) (matches []string) {
	type notification struct {
		Name, Kind string
		ItemID     string `json:"item_id"`
		Fields     map[string]string
	}
	for _, n := range testring.Lines[notification](t, peer.Ctl("inbox", "list", "--inbox", inbox, "-o", "json")) {
		if n.Kind != "document" || n.Fields["title"] == "" {
			t.Errorf("malformed notification %+v", n)
		}
		matches = append(matches, n.Name+" "+n.ItemID)
	}
	slices.Sort(matches)
	return matches
}

func TestSavedSearchesOutliveAPeer(t *testing.T) {
	t.Parallel()
	ring := testring.Start(t, 3)
	first, second, third := ring.Peers[0], ring.Peers[1], ring.Peers[2]

	first.Ctl("doc", "subscribe", "near", "title:(peer NEAR/2 network) NOT draft")
	first.Ctl("doc", "subscribe", "either", `author="Ada Byron" OR 東京`)
	second.Ctl("doc", "subscribe", "similar", `body:like("engines that weave algebraic patterns", 0.6)`)
	second.Ctl("doc", "subscribe", "gone", "network")
	third.Ctl("doc", "rm", "gone")
	if result := first.TryCtl("doc", "subscribe", "bad", "peer OR NOT network"); result.Status != 1 || !strings.Contains(result.Stderr, "column 9") {
		t.Errorf("a search of NOT alone gives %+v", result)
	}

	file, everyWord := "Name,Query\r\n", ""
	for i := range 60 {
		file, everyWord = file+fmt.Sprintf("w%02d,word%d\r\n", i, i), everyWord+fmt.Sprint(" word", i)
	}
	result := third.PipeCtl(file+"broken,(word\r\n", "doc", "subscribe", "-f", "-", "--inbox", "words")
	if result.Status != 1 || !strings.Contains(result.Stderr, "line 62: query: column 1") {
		t.Errorf("a file with a bad line gives %+v", result)
	}
	if listed := testring.Lines[struct{ Name string }](t, second.Ctl("doc", "list", "-o", "json")); len(listed) != 63 || listed[0].Name != "either" {
		t.Errorf("listed %v", listed)
	}

	// This fills the first peer's cache with entries that the kill makes stale.
	first.Ctl("doc", "publish", "--id", "before", "title="+everyWord)
	second.Kill()
	documents := `{"id": 1, "title": "A network for every peer", "author": "ADA BYRON", "body": "東京都"}
{"id": 2, "title": "Peer network, a draft", "body": "Engines weave algebraic patterns."}
{"id": "after", "title": "` + everyWord + `"}`
	for _, peer := range []*testring.Peer{first, third} {
		if result := peer.PipeCtl(documents, "doc", "publish", "-f", "-"); result.Status != 0 {
			t.Fatalf("publishing gives %+v", result)
		}
		if got, want := searchMatches(t, third, "default"), []string{"either 1", "near 1", "similar 2"}; !slices.Equal(got, want) {
			t.Errorf("matches: %q, want %q", got, want)
		}
		if got := searchMatches(t, third, "words"); len(got) != 120 {
			t.Errorf("%d matches of 60 searches with 2 documents: %q", len(got), got)
		}
	}
	if stale := first.Metric("peercq_word_cache_stale_total"); stale == 0 {
		t.Error("no cache entry was found stale")
	}
}
