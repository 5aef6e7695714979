package replica

import (
	"testing"
	"time"

	"pgregory.net/rapid"
)

const letters = "abcdefghij"

var spanSets = rapid.Custom(func(t *rapid.T) spans {
	letter := rapid.Map(rapid.IntRange(0, len(letters)-1), func(i int) string { return letters[i : i+1] })
	return union(rapid.SliceOfN(rapid.Custom(func(t *rapid.T) span { return span{letter.Draw(t, "lo"), letter.Draw(t, "hi")} }), 0, 5).Draw(t, "spans"))
})

func TestSpanSetsAgreeWithTheirMembers(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a, b := spanSets.Draw(t, "a"), spanSets.Draw(t, "b")
		for i := range len(letters) - 1 {
			key := letters[i : i+1]
			unit, inA, inB := span{key, letters[i+1 : i+2]}, a.has(key), b.has(key)
			if union(a, b).has(key) != (inA || inB) || a.minus(b).has(key) != (inA && !inB) || a.intersect(b).has(key) != (inA && inB) {
				t.Fatalf("the sets disagree on %q", key)
			}
			if a.covers(unit) != inA || a.overlaps(unit) != inA {
				t.Fatalf("covers or overlaps is wrong for %q", key)
			}
		}
	})
}

// Copies converge only if of any two different records exactly one wins.
func TestMergeOrderIsTotalAndSurvivesEncoding(t *testing.T) {
	records := rapid.Custom(func(t *rapid.T) Record {
		small := func(name string) uint64 { return rapid.Uint64Range(0, 1).Draw(t, name) }
		r := Record{
			Version: Version{small("generation"), uint32(small("origin"))}, Revision: small("revision"),
			Deleted: small("deleted") == 1, written: int64(small("written")), Value: make([]byte, small("value")),
		}
		if small("expires") == 1 {
			r.Expires = time.UnixMilli(5)
		}
		decoded, ok := decode(r.encode())
		if !ok || decoded.supersedes(&r) || r.supersedes(&decoded) {
			t.Fatalf("%+v decodes as %+v", r, decoded)
		}
		return decoded
	})
	rapid.Check(t, func(t *rapid.T) {
		a, b := records.Draw(t, "a"), records.Draw(t, "b")
		if same := string(a.encode()) == string(b.encode()); same == (a.supersedes(&b) != b.supersedes(&a)) {
			t.Fatal("neither or both win")
		}
	})
}
