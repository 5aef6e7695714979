package index

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"testing"

	"github.com/peercq/peercq/internal/trie/oracle"
	"github.com/peercq/peercq/internal/trie/query"
	"github.com/peercq/peercq/internal/trie/words"
)

var seeds = flag.Int("seeds", 6, "how many seeds the comparison with the naive evaluator runs")

func flat(string) float64 { return 1 }

// drifting gives every word an idf that differs from one era to the next.
func drifting(era int) query.IDF {
	return func(word string) float64 { return float64(1+mix(uint64(era), hash(word))>>40%100) / 100 }
}

func add[T any](t testing.TB, x *Index[T], text string, value T) *Entry[T] {
	t.Helper()
	expr, err := query.Parse(text)
	if err != nil {
		t.Fatal(err)
	}
	return x.Add(expr, query.Freeze(expr, flat), flat, value)
}

func TestMeaningOfTheLanguage(t *testing.T) {
	fields := map[string]string{"Title": "A peer-to-peer network", "author": "Ada Byron", "body": "one two three four one 東京都"}
	for text, want := range map[string]bool{
		`NETWORK byron`:                     true,
		`title:byron`:                       false,
		`title:"peer network"`:              true,
		`title:"network peer"`:              false,
		`"network ada"`:                     false,
		`"byron one"`:                       false,
		`byron NEAR/9 one`:                  false,
		`body:(two PRE/1 four)`:             true,
		`body:(two PRE/0 four)`:             false,
		`body:(four PRE/3 two)`:             false,
		`body:(four NEAR/1 two)`:            true,
		`one NEAR/3 one`:                    true,
		`two NEAR/3 two`:                    false,
		`"one two" NEAR/0 "two three"`:      false,
		`two PRE/2 one PRE/0 東京`:            true,
		`author="ada, BYRON"`:               true,
		`author=Ada`:                        false,
		`京都 NOT 都京`:                         true,
		`ada NOT missing:ada`:               true,
		`author:like("byron ada", 1)`:       true,
		`author:like("ada lovelace", 0.5)`:  true,
		`author:like("ada lovelace", 0.51)`: false,
		`like("ada byron", 1)`:              true,
	} {
		x := New[string]()
		add(t, x, text, text)
		expr, _ := query.Parse(text)
		matches, _ := x.Match(fields, flat)
		if naive := (oracle.Search{Expr: expr}).Matches(oracle.Tokenize(fields), flat); naive != want || (len(matches) == 1) != want {
			t.Errorf("%s: the index finds %d and the naive evaluator says %v; want %v", text, len(matches), naive, want)
		}
	}
}

type stored struct {
	oracle.Search
	text  string
	homes []string
	entry *Entry[*stored]
}

func TestAgreesWithNaiveEvaluator(t *testing.T) {
	if testing.Short() {
		*seeds = 2
	}
	matched := 0
	for seed := range *seeds {
		g := oracle.Generator{Rand: rand.New(rand.NewPCG(uint64(seed), 0)), Words: []int{6, 40, 600}[seed%3]}
		x := New[*stored]()
		if seed%5 == 4 {
			x = NewOneWord[*stored]()
		}
		var all []*stored
		for era := range 8 {
			for range 150 {
				s := &stored{}
				s.text, s.Expr = g.Query()
				s.Weights = query.Freeze(s.Expr, drifting(era))
				s.homes = query.Homes(s.Expr, s.Weights, drifting(era))
				s.entry = x.Add(s.Expr, s.Weights, drifting(era+1), s)
				all = append(all, s)
			}
			share := g.Rand.Float64()
			all = slices.DeleteFunc(all, func(s *stored) bool {
				gone := g.Rand.Float64() < share*share
				if gone {
					x.Remove(s.entry)
				}
				return gone
			})
			for range 15 {
				matched += compare(t, seed, x, all, g.Fields(), drifting(era+2))
			}
		}
		if x.Len() != len(all) {
			t.Fatalf("seed %d: %d queries held of %d", seed, x.Len(), len(all))
		}
		for _, s := range all {
			x.Remove(s.entry)
		}
		if left := cap(x.tries.edges) + cap(x.equalities.edges) + cap(x.significant.edges); left > 0 {
			t.Fatalf("seed %d: an empty index keeps room for %d edges", seed, left)
		}
	}
	if matched < 1000**seeds {
		t.Errorf("only %d matches: the comparison proves little", matched)
	}
}

func compare(t *testing.T, seed int, x *Index[*stored], all []*stored, fields map[string]string, idf query.IDF) int {
	matches, _ := x.Match(fields, idf)
	found := map[*stored]bool{}
	for _, s := range matches {
		found[s] = true
	}
	var present []string
	for _, text := range fields {
		present = words.Append(present, text)
	}
	doc, expected := oracle.Tokenize(fields), 0
	for _, s := range all {
		want := s.Matches(doc, idf)
		if want != found[s] {
			t.Fatalf("seed %d: %s on %q: want %v", seed, s.text, fields, want)
		}
		if !want {
			continue
		}
		if expected++; !slices.ContainsFunc(s.homes, func(home string) bool { return slices.Contains(present, home) }) {
			t.Fatalf("seed %d: %q matches %s without any of its homes %q", seed, fields, s.text, s.homes)
		}
	}
	if len(matches) != expected {
		t.Fatalf("seed %d: %d matches for %q, want %d", seed, len(matches), fields, expected)
	}
	return expected
}

func TestQueryGoesWhereItSharesTheLongestPath(t *testing.T) {
	x := New[int]()
	add(t, x, "rarest other", 0)
	first := add(t, x, "aa bb cc dd", 1)
	second := add(t, x, "rarest cc aa bb", 2)
	if n := second.postings.node; n != first.postings.node || n.depth != 3 {
		t.Errorf("the queries part at depth %d, want 3", n.depth)
	}
	if matches, evaluated := x.Match(map[string]string{"body": "rarest aa bb dd"}, flat); len(matches)+evaluated != 0 {
		t.Errorf("evaluated %d queries that lack a word", evaluated)
	}
}

func TestWideNodeAndRemovalFreesMemory(t *testing.T) {
	heap := func() int {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int(stats.HeapAlloc)
	}
	const n = 10000
	x, entries := New[int](), make([]*Entry[int], n)
	empty := heap()
	for i := range entries {
		entries[i] = add(t, x, fmt.Sprintf("notification c%d", i), i)
	}
	full := heap()
	for i, entry := range entries {
		if entries[i] = nil; i%1000 != 7 {
			x.Remove(entry)
		}
		if i%500 == 0 {
			if matches, _ := x.Match(map[string]string{"body": "notification c0 c7 c9007"}, flat); len(matches) != 2 {
				t.Fatalf("after %d removals: %v", i, matches)
			}
		}
	}
	if left := heap() - empty; left > (full-empty)/20 {
		t.Errorf("%d of %d bytes are still held for %d queries", left, full-empty, x.Len())
	}
	runtime.KeepAlive(entries)
	runtime.KeepAlive(x)
}

func TestMatchesWhileQueriesChange(t *testing.T) {
	x := New[int]()
	add(t, x, "w0 w1 w2", -1)
	var group sync.WaitGroup
	for worker := range 4 {
		group.Go(func() {
			for i := range 200 {
				entry := add(t, x, fmt.Sprintf("w%d w%d w%d", i%3, i%5, i%7), worker)
				matches, _ := x.Match(map[string]string{"body": "w0 w1 w2 w3 w4 w5 w6"}, flat)
				if !slices.Contains(matches, -1) || !slices.Contains(matches, worker) {
					t.Errorf("worker %d finds %v", worker, matches)
				}
				x.Remove(entry)
			}
		})
	}
	group.Wait()
}
