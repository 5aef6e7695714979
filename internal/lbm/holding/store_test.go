package holding

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/lbm/attrs"
	"github.com/peercq/peercq/internal/lbm/matrix"
)

var start = time.Unix(1e9, 0)

func randomSet(r *rand.Rand, pairs int) attrs.Set {
	values := map[string]string{}
	for len(values) < pairs {
		values[fmt.Sprint("a", r.IntN(6))] = fmt.Sprint(r.IntN(3))
	}
	set, _ := attrs.New(values)
	return set
}

func readAll(s *Store, q Query, now time.Time) (names []string) {
	for !q.Span.Empty() {
		var page []Record
		page, q.Span.From = s.Match(q, now)
		for _, r := range page {
			names = append(names, r.Name)
		}
	}
	slices.Sort(names)
	return names
}

type naiveName struct {
	Record
	held map[attrs.Key]bool
}

func TestMatchEqualsAScan(t *testing.T) {
	for _, population := range []int{50, 2 * indexAllAbove} {
		r, s, naive, now := rand.New(rand.NewPCG(1, 2)), New(time.Second), map[string]*naiveName{}, start
		for step := range 3 * max(population, 1000) {
			now = now.Add(time.Millisecond)
			n := r.IntN(population)
			// Few points, so that pages end among names that share one.
			record := Record{fmt.Sprint(n), randomSet(r, 4), uint64(step + 1), matrix.Point(n%256) << 24, now.Add(time.Duration(r.IntN(60)) * time.Second)}
			if r.IntN(10) == 0 {
				record.Attrs = ""
			}
			keys, next := record.Attrs.Keys(), &naiveName{record, map[attrs.Key]bool{}}
			pairs := r.Uint64() & (1<<len(keys) - 1)
			for i, key := range keys {
				old := naive[record.Name]
				next.held[key] = pairs>>i&1 != 0 || old != nil && old.held[key]
			}
			s.Put(record, keys, pairs, now)
			naive[record.Name] = next
			if step%40 != 0 {
				continue
			}
			s.Expire(now)
			maps.DeleteFunc(naive, func(_ string, n *naiveName) bool { return !n.Expires.After(now) })
			query, span := randomSet(r, 1+r.IntN(3)), matrix.Size{Partitions: 3}.Span(r.IntN(3))
			key := query.Keys()[r.IntN(query.Len())]
			prune := r.IntN(20) == 0
			if prune {
				s.Keep(key, []matrix.Span{span}, now)
			}
			var want []string
			for name, n := range naive {
				if n.held[key] && span.Contains(n.Point) && n.Attrs.Contains(query) {
					want = append(want, name)
				}
				if prune && !span.Contains(n.Point) {
					delete(n.held, key)
				}
			}
			if slices.Sort(want); !slices.Equal(readAll(s, Query{Key: key, Span: span, Attrs: query, Limit: 7}, now), want) {
				t.Fatalf("with %d names, step %d: %s under %s differs from the scan", population, step, query, key)
			}
		}
		if s.indexAll != (population > indexAllAbove) {
			t.Errorf("with %d names, indexAll is %t", population, s.indexAll)
		}
		if s.Expire(now.Add(time.Hour)); !s.Empty() || s.Len() != 0 || len(s.postings) != 0 {
			t.Errorf("%d names and %d postings outlive their expiry", len(s.names), len(s.postings))
		}
	}
}

func TestVersionsAndDoubt(t *testing.T) {
	s := New(time.Minute)
	record := func(name string, set attrs.Set, version uint64) (Record, []attrs.Key, Pairs, time.Time) {
		return Record{name, set, version, 0, start.Add(time.Hour)}, set.Keys(), 1<<set.Len() - 1, start
	}
	expect := func(want ...string) {
		t.Helper()
		if got := readAll(s, Query{Key: "a=1", Span: matrix.Everything, Limit: 9}, start); !slices.Equal(got, want) {
			t.Fatalf("got %q, want %q", got, want)
		}
	}
	s.Put(record("withdrawn", "", 2))
	s.Put(record("withdrawn", "a=1", 1))
	s.Put(record("changed", "a=2", 2))
	s.Put(record("changed", "a=1", 1))
	expect()

	for _, name := range []string{"confirmed", "gone", "overruled", "written"} {
		s.Put(record(name, "a=1", 5))
	}
	s.Doubt("a=1", matrix.Everything)
	s.Confirm(record("confirmed", "a=1", 5))
	s.Confirm(record("overruled", "a=1", 4))
	s.Put(record("written", "a=1", 6))
	s.DropDoubted(start)
	expect("confirmed", "overruled", "written")
}
