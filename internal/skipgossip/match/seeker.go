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
type Seeker filter.Attrs

// Next is the first candidate at or after key, or End.
func (s Seeker) Next(key string) string {
	if key == "" {
		key = "\x00" // no filter is empty
	}
	return s.next(key, 0, 0)
}

// next looks among the candidates that start with key[:at], which is made of
// equalities on attributes before the one numbered first.
func (s Seeker) next(key string, at, first int) string {
	rest := key[at:]
	if rest == "" {
		return key
	}
	if rest[0] <= markRange {
		for i := range s {
			if candidate, ok := s.nextEntry(key, at, i); ok {
				return candidate
			}
		}
	}
	name, _, _ := strings.Cut(rest[1:], "\x00")
	for i := first; i < len(s); i++ {
		if rest[0] == markEquality && s[i].Name < name {
			continue
		}
		token := appendEquality(make([]byte, 0, 128), s[i].Name, s[i].Value)
		if len(rest) >= len(token) && rest[:len(token)] == string(token) {
			if candidate := s.next(key, at+len(token), i+1); candidate != End {
				return candidate
			}
		} else if string(token) > rest {
			return key[:at] + string(token)
		}
	}
	return End
}

// nextEntry looks among the routing entries after key[:at] for attribute i.
func (s Seeker) nextEntry(key string, at, i int) (string, bool) {
	attr := s[i]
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
