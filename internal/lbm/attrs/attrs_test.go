package attrs

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
)

func must(t *testing.T, words ...string) Set {
	t.Helper()
	set, err := Parse(words...)
	if err != nil {
		t.Fatal(err)
	}
	return set
}

func TestBadPairsAreNamed(t *testing.T) {
	numbered := func(n, valueBytes int) (words []string) {
		for i := range n {
			words = append(words, fmt.Sprintf("a%d=%s", i, strings.Repeat("v", valueBytes)))
		}
		return words
	}
	for want, words := range map[string][]string{
		"no pair":                       nil,
		"too many pairs: 65":            numbered(65, 1),
		`"a0" has 1025 bytes`:           numbered(1, 1025),
		"bytes together":                numbered(17, 1024),
		`"icy" is not of the form`:      {"icy"},
		`"icy" has no attribute`:        {"=icy"},
		`"road" has two values`:         {"road=icy", "road=dry"},
		`depends on "highway"`:          {"highway/exit=4"},
		"both sides of /":               {"a=1", "a/=2"},
		"without = or control":          {"a\tb=1"},
		"must be UTF-8 text without NU": {"a=\x00"},
	} {
		if _, err := Parse(words...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestAURLQueryGivesTheSameSet(t *testing.T) {
	got, err := ParseQuery("road=icy&&city=S%C3%A3o+Paulo&note=a=b;c&empty=")
	want := map[string]string{"city": "São Paulo", "road": "icy", "note": "a=b;c", "empty": ""}
	if err != nil || got != must(t, "city=Sa\u0303o Paulo", "empty=", "note=a=b;c", "road=icy") || !maps.Equal(got.Map(), want) {
		t.Fatalf("%q, %v", got, err)
	}
	if _, err := ParseQuery("share=50%"); err == nil {
		t.Fatal("a bad escape passed")
	}
}

func TestSubsetMatching(t *testing.T) {
	all := []string{"a=1", "a-b=2", "a/b=", "ab=1"}
	subset := func(mask int) (words []string) {
		for i, word := range all {
			if mask>>i&1 != 0 {
				words = append(words, word)
			}
		}
		return words
	}
	for name := 1; name < 16; name++ {
		for query := 1; query < 16; query++ {
			n, nameErr := Parse(subset(name)...)
			q, queryErr := Parse(subset(query)...)
			if nameErr == nil && queryErr == nil && n.Contains(q) != (query&^name == 0) {
				t.Errorf("%s contains %s: %t", n, q, n.Contains(q))
			}
		}
	}
	if must(t, "a=12").Contains(must(t, "a=1")) {
		t.Error("a prefix of a value matched")
	}
}

func TestADependentPairIsKeyedWithItsParents(t *testing.T) {
	set := must(t, "road=E6", "road/exit=4", "road/exit/lane=2", "road-side=left")
	want := []Key{"road=E6", "road-side=left", "road=E6\x00road/exit=4", "road=E6\x00road/exit=4\x00road/exit/lane=2"}
	if got := set.Keys(); !slices.Equal(got, want) {
		t.Fatalf("%q", got)
	}
	if key, err := must(t, "road/exit=4", "road=E6").Key(); key != want[2] || err != nil {
		t.Errorf("%q, %v", key, err)
	}
	if _, err := set.Key(); err == nil {
		t.Error("independent pairs have one key")
	}
}
