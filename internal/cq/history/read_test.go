package history

import (
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/peercq/peercq/internal/wire/cqpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func TestEntriesOfTheFirstReleaseAreMarkedWhereTheyWereCut(t *testing.T) {
	long := strings.Repeat("é", 3000)
	stored := &Stored{Newest: long + "b", Oldest: 1, Length: 3, Entries: map[uint64]*peercqv1.QueryHistoryEntry{
		1: {Kind: KindFirst, Text: "short"},
		2: {Kind: "change", Text: long[:1024], Diff: long[:4096]},
		3: {Kind: "change", Text: long[:1024], Diff: "-a\n+b\n"},
	}}
	page := stored.Page(&cqpb.HistoryRequest{Limit: 10}).Entries
	if page[0].DiffTruncated || !page[1].DiffTruncated || !page[1].TextTruncated || page[2].TextTruncated || page[2].Version != 1 {
		t.Errorf("the page is %.300v", page)
	}
	// The state has the newest text whole. The one before it begins alike, and is not it.
	if v := stored.Version(0, false); v.Text != long+"b" || v.Truncated {
		t.Errorf("the newest has %d bytes", len(v.Text))
	}
	if v := stored.Version(3, true); v.Version != 2 || v.Text != long[:1024] || !v.Truncated {
		t.Errorf("version %d has %d bytes", v.Version, len(v.Text))
	}
}

// Against a list of all texts, of lengths around the limit of an entry.
func TestEveryVersionComesBackWhole(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	stored := &Stored{Oldest: 1, Entries: map[uint64]*peercqv1.QueryHistoryEntry{}, Undos: map[uint64][]*cqpb.Undo{}}
	texts := map[uint64]string{}
	for range 120 {
		entry := &peercqv1.QueryHistoryEntry{Kind: []string{KindFirst, KindEdited, "change", "change"}[random.IntN(4)]}
		stored.Length++
		if hasText(entry) {
			entry.Text = strings.Repeat("ab", 64*random.IntN(4)) + strings.Repeat("c", random.IntN(2))
			texts[stored.Length] = entry.Text
		}
		entries := []*peercqv1.QueryHistoryEntry{entry}
		newest := Last(entries, stored.Newest)
		stored.Undos[stored.Length] = Keep(entries, stored.Length, stored.Newest)
		stored.Entries[stored.Length] = entry
		stored.Newest = newest
	}
	for number := range stored.Length + 1 {
		want, exists := texts[number+1]
		if got := stored.Version(number+1, false); (got != nil) != exists || got.GetText() != want || got.GetTruncated() {
			t.Errorf("version %d is %v, want %d bytes", number+1, got, len(want))
		}
	}
}
