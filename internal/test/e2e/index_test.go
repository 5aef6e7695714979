package e2e

import (
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/test/testring"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

type indexLine struct {
	Value   string
	Expires time.Time
	Hops    int
}

func indexGet(t *testing.T, p *testring.Peer, key string) (values []string, hops uint32) {
	t.Helper()
	resp, err := p.Client().GetIndexEntries(t.Context(), &peercqv1.GetIndexEntriesRequest{Key: key})
	if err != nil {
		t.Error(err)
	}
	for _, entry := range resp.GetEntries() {
		values = append(values, entry.Value)
	}
	return values, resp.GetHops()
}

func TestIndexOnFivePeers(t *testing.T) {
	t.Parallel()
	ring := testring.Start(t, 5)
	ring.Peers[0].Ctl("index", "put", "iso", "mirror-a")
	ring.Peers[1].Ctl("index", "put", "iso", "mirror-b", "--ttl", "2h")

	var authority, cache *testring.Peer
	for _, p := range ring.Peers {
		if _, hops := indexGet(t, p, "iso"); hops == 0 {
			authority = p
		} else {
			cache = p
		}
	}
	if authority == nil || cache == nil {
		t.Fatal("a first lookup takes no hops at the authority, and at least one elsewhere")
	}
	lines := testring.Lines[indexLine](t, cache.Ctl("index", "get", "iso", "-o", "json"))
	if len(lines) != 2 || lines[1].Value != "mirror-b" || lines[1].Hops != 0 || time.Until(lines[1].Expires).Round(time.Hour) != 2*time.Hour {
		t.Fatalf("a warm lookup gave %+v", lines)
	}

	t.Run("a delete is pushed to every cache", func(t *testing.T) {
		_, err := authority.Client().DeleteIndexEntry(t.Context(), &peercqv1.DeleteIndexEntryRequest{Key: "iso", Value: "mirror-a"})
		testring.Must(t, err)
		deleted := time.Now()
		for _, p := range ring.Peers {
			testring.Eventually(t, func() error {
				values, hops := indexGet(t, p, "iso")
				if hops != 0 {
					t.Fatalf("%s had to ask for the change", p.Address)
				}
				return testring.Expect(slices.Equal(values, []string{"mirror-b"}), "%s has %q", p.Address, values)
			})
		}
		t.Logf("all five had it within %s", time.Since(deleted))
		if pushed := authority.Metric("peercq_cup_updates_sent_total", `type="delete"`); pushed != 4 {
			t.Fatalf("the authority pushed %g deletes", pushed)
		}
	})

	t.Run("1,000 misses share one query", func(t *testing.T) {
		for _, key := range strings.Fields("a b c d e f g h i j k l m n o p") {
			// On a busy machine the pending timer may repeat the one query.
			before, resent := cache.Metric("peercq_cup_queries_sent_total"), cache.Metric("peercq_cup_queries_repeated_total")
			var lookups sync.WaitGroup
			for range 1000 {
				lookups.Go(func() { indexGet(t, cache, key) })
			}
			lookups.Wait()
			resent = cache.Metric("peercq_cup_queries_repeated_total") - resent
			if sent := cache.Metric("peercq_cup_queries_sent_total") - before - resent; sent > 1 {
				t.Fatalf("%g queries went upstream", sent)
			} else if sent == 1 {
				return
			}
		}
		t.Fatal("the peer is the authority of every key")
	})

	t.Run("bad input is named", func(t *testing.T) {
		for want, args := range map[string][]string{
			"value: has 2000 bytes": {"put", "k", strings.Repeat("x", 2000)},
			"key: must not be":      {"get", ""},
			"ttl: 10ms":             {"put", "k", "v", "--ttl", "10ms"},
			"no such value":         {"rm", "iso", "mirror-a"},
		} {
			if result := cache.TryCtl(append([]string{"index"}, args...)...); result.Status != 1 || !strings.Contains(result.Stderr, want) {
				t.Errorf("want %q, got %+v", want, result)
			}
		}
	})

	authority.Kill()
	cache.Ctl("index", "put", "iso", "mirror-c")
	for _, p := range ring.Running() {
		testring.Eventually(t, func() error {
			values, _ := indexGet(t, p, "iso")
			return testring.Expect(slices.Equal(values, []string{"mirror-b", "mirror-c"}), "after the authority's death, %s has %q", p.Address, values)
		})
	}
}
