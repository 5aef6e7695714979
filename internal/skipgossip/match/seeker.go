package match

import (
	"strings"

	"github.com/peercq/peercq/internal/skipgossip/filter"
)

// End sorts after every key.
const End = "\xff"

// Seeker knows an event's candidates: the keys under which a filter that it
// matches may be kept. There is one for each subset of its attributes, too many
// to list, so a search leapfrogs: from a candidate to the next key in use, from
// that key to the next candidate, and so on.
type Seeker struct {
	attrs filter.Attrs
	// tokens holds the equality token of each attribute, in the same order.
	tokens []string
}

// NewSeeker prepares the search for an event.
func NewSeeker(attrs filter.Attrs) Seeker {
	buf, ends := make([]byte, 0, 512), make([]int, 0, 32)
	for _, attr := range attrs {
		buf = appendEquality(buf, attr.Name, attr.Value)
		ends = append(ends, len(buf))
	}
	s := Seeker{attrs: attrs, tokens: make([]string, len(attrs))}
	all, start := string(buf), 0
	for i, end := range ends {
		s.tokens[i], start = all[start:end], end
	}
	return s
}

// Next is the first candidate at or after key, or End.
func (s Seeker) Next(key string) string {
	if key == "" {
		key = "\x00" // no filter is empty
	}
	return s.next(key, 0, 0)
}

// next looks among the candidates that start with key[:at], which is made of
// tokens before the one numbered first.
func (s Seeker) next(key string, at, first int) string {
	rest := key[at:]
	if rest == "" {
		return key
	}
	if rest[0] <= markRange {
		for i := range s.attrs {
			if candidate, ok := s.nextEntry(key, at, i); ok {
				return candidate
			}
		}
	}
	for i := first; i < len(s.tokens); i++ {
		if token := s.tokens[i]; strings.HasPrefix(rest, token) {
			if candidate := s.next(key, at+len(token), i+1); candidate != End {
				return candidate
			}
		} else if token > rest {
			return key[:at] + token
		}
	}
	return End
}

// nextEntry looks among the routing entries after key[:at] for attribute i.
func (s Seeker) nextEntry(key string, at, i int) (string, bool) {
	attr := s.attrs[i]
	stem := appendAttr(make([]byte, 0, 256), markRange, attr.Name)
	rest := key[at:]
	if wildcard := append(stem, typeAny); rest <= string(wildcard) {
		return key[:at] + string(wildcard), true
	}
	if len(rest) < len(stem) || rest[:len(stem)] != string(stem) {
		return "", false
	}
	entry, valueType, depth := rest[len(stem):], typeOf(attr.Value), 0
	if entry[0] > valueType {
		return "", false
	}
	if entry[0] == valueType {
		depth = int(byteAt(entry, 1))<<8 | int(byteAt(entry, 2))
	}
	for ; depth <= maxDepth; depth++ {
		if low := appendEntry(stem, valueType, depth, sideUpTo, attr.Value.Ordinal()); rest <= string(low) {
			return key[:at] + string(low), true
		}
		if high := appendEntry(stem, valueType, depth, sideFrom, attr.Value.Ordinal()); rest <= string(high) {
			return key, true
		}
	}
	return "", false
}
