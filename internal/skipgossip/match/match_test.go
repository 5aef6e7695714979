package match

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/peercq/peercq/internal/skipgossip/filter"
	"github.com/peercq/peercq/internal/skipgossip/filtertest"
)

func keysOf(t *testing.T, text string) []string {
	t.Helper()
	f, err := filter.Parse(text)
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return Keys(f)
}

func seekerOf(t *testing.T, event string) Seeker {
	t.Helper()
	attrs, err := filter.FromJSON(event)
	if err != nil {
		t.Fatal(err)
	}
	return Seeker(attrs)
}

func candidates(s Seeker, keys []string) int {
	return len(slices.DeleteFunc(slices.Clone(keys), func(key string) bool { return s.Next(key) != key }))
}

// The paper's Example 1, with predicates in the order of their attributes.
func TestFiltersSortAsInADictionary(t *testing.T) {
	var keys []string
	for _, text := range []string{
		"class = auctions AND type = cars AND year = -5",
		"class = auctions AND type = cars AND year = 999",
		"year = 2002 AND class = auctions AND type = cars",
		"class = auctions AND type = cars AND year = 2003",
		"class = weather",
		"class = weather AND wind > 3",
		"class = weather AND country = France",
		"class = weather AND country = Switzerland",
	} {
		keys = append(keys, keysOf(t, text)...)
	}
	if !slices.IsSorted(keys) {
		t.Errorf("out of order: %q", keys)
	}
}

func TestKeysNeverChange(t *testing.T) {
	got := keysOf(t, "wind < 40 AND city = Oslo AND wind >= 20")
	want := []string{
		"\x02city\x00sOslo\x00\x01\x01wind\x00n\x00\x13\xc0\x02\x00\x01\x15\x00\x00\x00",
		"\x02city\x00sOslo\x00\x01\x01wind\x00n\x00\x13\xc0\x02\x20\x00\x29\x00\x00\x00",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestEqualAndNearlyEqualFiltersShareKeys(t *testing.T) {
	for _, pair := range [][2]string{
		{"a = 2 AND b = x", `b = "x" AND a = 2.0`},
		{"price > 1000.01", "price >= 1000.99"},
		{"price > 5 AND price > 20", "price > 20 AND shop != x"},
	} {
		if a, b := keysOf(t, pair[0]), keysOf(t, pair[1]); !slices.Equal(a, b) {
			t.Errorf("%q have keys %q and %q", pair, a, b)
		}
	}
}

func TestTheLargestFilterFitsTheKeyLimit(t *testing.T) {
	zeros := filter.String(strings.Repeat("\x00", 500))
	f := filter.Filter{{Attr: strings.Repeat("a", filter.MaxName), Op: filter.Prefix, Value: zeros}}
	for i := range filter.MaxPredicates - 1 {
		f = append(f, filter.Predicate{Attr: fmt.Sprintf("b%0127d", i), Value: zeros})
	}
	if key := Keys(f)[0]; len(key) > MaxKey {
		t.Errorf("a key has %d bytes; MaxKey is %d", len(key), MaxKey)
	}
}

func TestEqualitiesBeyondTheKeyAreInTheResidue(t *testing.T) {
	f, err := filter.Parse("a=1 AND b=1 AND c=1 AND d=1 AND e=1 AND f=1 AND g=1 AND h=1 AND i=1")
	if rest := Residue(f); err != nil || len(rest) != 1 || rest[0].Attr != "i" {
		t.Errorf("the residue is %v (%v)", rest, err)
	}
}

// §3.5: a wide range must not make an event visit the narrow ones inside it.
func TestAnEventVisitsOnlyTheRangesAroundIt(t *testing.T) {
	keys := keysOf(t, "x >= -1e9 AND x <= 1e9")
	for i := range 5000 {
		keys = append(keys, keysOf(t, fmt.Sprintf("x >= %d AND x <= %d", 10*i, 10*i+9))...)
		keys = append(keys, keysOf(t, fmt.Sprintf("url ^= https://shop.example/cameras/%d/", i))...)
	}
	if n := candidates(seekerOf(t, `{"x": 31415, "url": "https://shop.example/cameras/77/lens"}`), keys); n != 3 {
		t.Errorf("%d candidates, want the two ranges and the prefix that match", n)
	}
}

func TestLeapfroggingFindsWhatAScanFinds(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	filters, parsed := make([]filtertest.Filter, 1500), make([]filter.Filter, 1500)
	byKey := map[string][]int{}
	var table Table[string]
	for i := range filters {
		filters[i] = filtertest.NewFilter(r)
		var err error
		if parsed[i], err = filter.Parse(filters[i].String()); err != nil {
			t.Fatalf("%s: %v", filters[i], err)
		}
		for _, key := range Keys(parsed[i]) {
			byKey[key] = append(byKey[key], i)
			table.Put(key, &key)
		}
	}
	matches := 0
	for range 400 {
		event := filtertest.NewEvent(r)
		seeker, found := Seeker(event.Attrs), make([]int, len(filters))
		for at := seeker.Next(""); at != End; {
			for _, i := range byKey[at] {
				if Residue(parsed[i]).Matches(event.Attrs) {
					found[i]++
				}
			}
			key := table.After(at)
			if key == nil {
				break
			}
			if at = seeker.Next(*key); at < *key || seeker.Next(at) != at {
				t.Fatalf("Next(%q) = %q is not a candidate after it", *key, at)
			}
		}
		for i, f := range filters {
			if want := f.Matches(event); found[i] > 1 || (found[i] == 1) != want {
				t.Fatalf("%s was found %d times for %v; a scan says %v", f, found[i], event.Attrs, want)
			}
			matches += found[i]
		}
	}
	if matches < 10000 {
		t.Errorf("only %d matches: the test proves little", matches)
	}
}

// Peers send each other where a search resumes, and that may be any string.
func FuzzSeekerNeverGoesBack(f *testing.F) {
	f.Add("\x01b\x00n\x00\x13\xc0")
	f.Add("\x02a\x00sx\x00\x01\x01a\x00s\xff\xff")
	attrs, _ := filter.FromJSON(`{"a": "x", "b": 20}`)
	seeker := Seeker(attrs)
	f.Fuzz(func(t *testing.T, key string) {
		if next := seeker.Next(key); next != End && (next < key || seeker.Next(next) != next) {
			t.Errorf("Next(%q) = %q", key, next)
		}
	})
}
