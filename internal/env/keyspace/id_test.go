package keyspace

import (
	"bytes"
	"math/big"
	"testing"

	"pgregory.net/rapid"
)

var ids = rapid.Custom(func(t *rapid.T) ID { return ID{rapid.Uint64().Draw(t, "hi"), rapid.Uint64().Draw(t, "lo")} })

func number(id ID) *big.Int { return new(big.Int).SetBytes(id.Bytes()) }

func TestArithmeticAgreesWithBigNumbers(t *testing.T) {
	circle := new(big.Int).Lsh(big.NewInt(1), Bits)
	wrap := func(n *big.Int) *big.Int { return n.Mod(n, circle) }
	rapid.Check(t, func(t *rapid.T) {
		a, b, n := ids.Draw(t, "a"), ids.Draw(t, "b"), rapid.UintRange(0, Bits).Draw(t, "n")
		x, y := number(a), number(b)
		there, back := wrap(new(big.Int).Sub(x, y)), wrap(new(big.Int).Sub(y, x))
		shorter := there
		if back.Cmp(there) < 0 {
			shorter = back
		}
		head := new(big.Int).Rsh(x, Bits-n)
		tail := new(big.Int).Mod(y, new(big.Int).Lsh(big.NewInt(1), Bits-n))
		for name, pair := range map[string][2]*big.Int{
			"Add":      {number(a.Add(b)), wrap(new(big.Int).Add(x, y))},
			"Sub":      {number(a.Sub(b)), there},
			"Half":     {number(a.Half()), new(big.Int).Rsh(x, 1)},
			"Distance": {number(Distance(a, b)), shorter},
			"Splice":   {number(Splice(a, b, int(n))), tail.Add(tail, head.Lsh(head, Bits-n))},
		} {
			if pair[0].Cmp(pair[1]) != 0 {
				t.Fatalf("%s = %x, want %x", name, pair[0], pair[1])
			}
		}
		if a.Compare(b) != x.Cmp(y) || a.Compare(b) != bytes.Compare(a.Bytes(), b.Bytes()) {
			t.Fatal("the orders differ")
		}
	})
}

func TestArcEndpoints(t *testing.T) {
	five, six := ID{Lo: 5}, ID{Lo: 6}
	if point := (Arc{five, five}); !point.Contains(five) || point.Contains(six) {
		t.Error("equal endpoints should mean one point")
	}
	if whole := (Arc{six, five}); !whole.Contains(five) || !whole.Contains(Max) || !whole.Contains(ID{}) {
		t.Error("an arc that ends just before it begins should be the whole circle")
	}
}

// Stored records are found by this hash.
func TestHashNeverChanges(t *testing.T) {
	if got, want := Hash("ab", "c").String(), "c150b536a0d7450f5d040d8dac8f6924"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
