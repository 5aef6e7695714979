package render

import (
	"strings"
	"testing"
	"unicode/utf8"

	"pgregory.net/rapid"
)

func TestCutKeepsAsMuchAsFits(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s, limit := rapid.String().Draw(t, "s"), rapid.IntRange(len(Ellipsis), 30).Draw(t, "limit")
		want := s
		for runes := []rune(s); len(want) > limit; {
			runes = runes[:len(runes)-1]
			want = string(runes) + Ellipsis
		}
		if got := Cut(s, limit, utf8.RuneLen); got != want || !strings.HasPrefix(s, strings.TrimSuffix(got, Ellipsis)) {
			t.Fatalf("got %q, want %q", got, want)
		}
	})
}
