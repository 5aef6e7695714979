// Package keyspace is the arithmetic of the 128-bit identifier circle.
package keyspace

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"math"
	"math/bits"
	"math/rand/v2"
)

const (
	// Size is the length of an encoded identifier in bytes.
	Size = 16
	// Bits is the paper's m.
	Bits = 8 * Size
)

// ID is a point on the circle. Clockwise is the direction in which it grows.
type ID struct{ Hi, Lo uint64 }

// Max is the last point before the circle wraps to zero.
var Max = ID{math.MaxUint64, math.MaxUint64}

// Hash maps a list of strings to a point. Stored records are placed by it, so
// it must never change. Parts are length-prefixed: ("ab", "c") and ("a", "bc")
// differ.
func Hash(parts ...string) ID {
	buf := make([]byte, 0, 128)
	for _, part := range parts {
		buf = append(binary.AppendUvarint(buf, uint64(len(part))), part...)
	}
	sum := sha256.Sum256(buf)
	id, _ := FromBytes(sum[:Size])
	return id
}

// Random draws a uniform point.
func Random(r *rand.Rand) ID { return ID{r.Uint64(), r.Uint64()} }

// FromBytes decodes an identifier and reports whether b had the right length.
func FromBytes(b []byte) (ID, bool) {
	if len(b) != Size {
		return ID{}, false
	}
	return ID{binary.BigEndian.Uint64(b), binary.BigEndian.Uint64(b[8:])}, true
}

// Append adds the encoding of a to b. Encodings sort as identifiers do.
func (a ID) Append(b []byte) []byte {
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(b, a.Hi), a.Lo)
}

// Bytes encodes a.
func (a ID) Bytes() []byte { return a.Append(make([]byte, 0, Size)) }

func (a ID) String() string { return hex.EncodeToString(a.Bytes()) }

// IsZero reports whether a is the zero value, which stands for "unknown" where
// a peer's identifier is expected.
func (a ID) IsZero() bool { return a == ID{} }

// Compare orders identifiers as numbers.
func (a ID) Compare(b ID) int {
	if a.Hi != b.Hi {
		return cmp.Compare(a.Hi, b.Hi)
	}
	return cmp.Compare(a.Lo, b.Lo)
}

// Add moves a clockwise by b.
func (a ID) Add(b ID) ID {
	lo, carry := bits.Add64(a.Lo, b.Lo, 0)
	return ID{a.Hi + b.Hi + carry, lo}
}

// Sub is the length of the clockwise path from b to a.
func (a ID) Sub(b ID) ID {
	lo, borrow := bits.Sub64(a.Lo, b.Lo, 0)
	return ID{a.Hi - b.Hi - borrow, lo}
}

// Half is a/2, rounded down.
func (a ID) Half() ID { return ID{a.Hi >> 1, a.Hi<<63 | a.Lo>>1} }

// BitLen is the number of bits needed to write a.
func (a ID) BitLen() int {
	if a.Hi != 0 {
		return 64 + bits.Len64(a.Hi)
	}
	return bits.Len64(a.Lo)
}

// Fraction is a as a share of the whole circle.
func (a ID) Fraction() float64 { return math.Ldexp(float64(a.Hi), -64) }

// Pow2 is 2 to the power n, for n below Bits.
func Pow2(n int) ID {
	if n >= 64 {
		return ID{Hi: 1 << (n - 64)}
	}
	return ID{Lo: 1 << n}
}

// Splice takes the first n bits of head and the rest from tail.
func Splice(head, tail ID, n int) ID {
	if n <= 0 {
		return tail
	}
	rest := Pow2(Bits - min(n, Bits)).Sub(ID{Lo: 1})
	return ID{head.Hi&^rest.Hi | tail.Hi&rest.Hi, head.Lo&^rest.Lo | tail.Lo&rest.Lo}
}

// Distance is the shorter way round the circle between a and b.
func Distance(a, b ID) ID {
	if d := a.Sub(b); d.Hi>>63 == 0 {
		return d
	}
	return b.Sub(a)
}

// Arc is the clockwise path from First to Last, both included. Equal endpoints
// mean one point; the whole circle has Last just before First.
type Arc struct{ First, Last ID }

// Contains reports whether id lies on the arc.
func (a Arc) Contains(id ID) bool { return id.Sub(a.First).Compare(a.Last.Sub(a.First)) <= 0 }

// Fraction is the arc's share of the whole circle.
func (a Arc) Fraction() float64 { return a.Last.Sub(a.First).Fraction() }
