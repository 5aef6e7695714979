// Package attrs is the naming scheme of content discovery: sets of
// attribute-value pairs, in which "parent/child" is an attribute that depends on
// "parent" (Gao and Steenkiste, section II-A).
package attrs

import (
	"errors"
	"fmt"
	"iter"
	"maps"
	"net/url"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// The limits of one set.
const (
	MaxPairs          = 64
	MaxAttributeBytes = 128
	MaxValueBytes     = 1024
	MaxBytes          = 16 << 10
)

const separator = "\x00"

// Set is the canonical form of some pairs: each written "attribute=value",
// sorted by attribute and joined by NUL. It is stored and hashed, so it must
// never change. Equal sets are equal strings.
type Set string

// New checks pairs and makes their set.
func New(pairs map[string]string) (Set, error) {
	if len(pairs) == 0 {
		return "", errors.New("there is no pair; give at least one ATTRIBUTE=VALUE")
	}
	if len(pairs) > MaxPairs {
		return "", fmt.Errorf("there are too many pairs: %d, and the limit is %d", len(pairs), MaxPairs)
	}
	pairs, err := composed(pairs)
	if err != nil {
		return "", err
	}
	list := slices.Sorted(maps.Keys(pairs))
	for i, attribute := range list {
		if err := check(attribute, pairs[attribute]); err != nil {
			return "", err
		}
		if parent, dependent := parentOf(attribute); dependent {
			if _, ok := pairs[parent]; !ok {
				return "", fmt.Errorf("the attribute %q depends on %q, which is missing", attribute, parent)
			}
		}
		list[i] = attribute + "=" + pairs[attribute]
	}
	set := strings.Join(list, separator)
	if len(set) > MaxBytes {
		return "", fmt.Errorf("the pairs have %d bytes together; the limit is %d", len(set), MaxBytes)
	}
	return Set(set), nil
}

// composed brings pairs into Unicode's NFC, so that "ã" matches however it was typed.
func composed(pairs map[string]string) (map[string]string, error) {
	normal := true
	for attribute, value := range pairs {
		normal = normal && norm.NFC.IsNormalString(attribute) && norm.NFC.IsNormalString(value)
	}
	if normal {
		return pairs, nil
	}
	result := make(map[string]string, len(pairs))
	for attribute, value := range pairs {
		if err := add(result, norm.NFC.String(attribute), norm.NFC.String(value)); err != nil {
			return nil, err
		}
	}
	return result, nil
}

func check(attribute, value string) error {
	switch {
	case attribute == "":
		return fmt.Errorf("the value %.40q has no attribute", value)
	case len(attribute) > MaxAttributeBytes:
		return fmt.Errorf("the attribute %.40q… has %d bytes; the limit is %d", attribute, len(attribute), MaxAttributeBytes)
	case !utf8.ValidString(attribute) || strings.ContainsFunc(attribute, func(r rune) bool { return r == '=' || unicode.IsControl(r) }):
		return fmt.Errorf("the attribute %q must be UTF-8 text without = or control characters", attribute)
	case attribute[0] == '/' || attribute[len(attribute)-1] == '/':
		return fmt.Errorf("the attribute %q needs a name on both sides of /", attribute)
	case len(value) > MaxValueBytes:
		return fmt.Errorf("the value of %q has %d bytes; the limit is %d", attribute, len(value), MaxValueBytes)
	case !utf8.ValidString(value) || strings.Contains(value, separator):
		return fmt.Errorf("the value of %q must be UTF-8 text without NUL", attribute)
	}
	return nil
}

// Parse reads words of the form ATTRIBUTE=VALUE.
func Parse(words ...string) (Set, error) {
	pairs := make(map[string]string, len(words))
	for _, word := range words {
		attribute, value, ok := strings.Cut(word, "=")
		if !ok {
			return "", fmt.Errorf("%.60q is not of the form ATTRIBUTE=VALUE", word)
		}
		if err := add(pairs, attribute, value); err != nil {
			return "", err
		}
	}
	return New(pairs)
}

// ParseQuery reads the query of a URL, such as "road=icy&city=S%C3%A3o+Paulo".
func ParseQuery(query string) (Set, error) {
	pairs := map[string]string{}
	for word := range strings.FieldsFuncSeq(query, func(r rune) bool { return r == '&' }) {
		rawAttribute, rawValue, ok := strings.Cut(word, "=")
		if !ok {
			return "", fmt.Errorf("%.60q is not of the form ATTRIBUTE=VALUE", word)
		}
		attribute, attributeErr := url.QueryUnescape(rawAttribute)
		value, valueErr := url.QueryUnescape(rawValue)
		if attributeErr != nil || valueErr != nil {
			return "", fmt.Errorf("%.60q has a bad %% escape; write a percent sign as %%25", word)
		}
		if err := add(pairs, attribute, value); err != nil {
			return "", err
		}
	}
	return New(pairs)
}

func add(pairs map[string]string, attribute, value string) error {
	if earlier, seen := pairs[attribute]; seen && earlier != value {
		return fmt.Errorf("the attribute %.60q has two values; it can have only one", attribute)
	}
	pairs[attribute] = value
	return nil
}

func parentOf(attribute string) (parent string, dependent bool) {
	i := strings.LastIndexByte(attribute, '/')
	return attribute[:max(i, 0)], i >= 0
}

// Pairs yields each "attribute=value" in order.
func (s Set) Pairs() iter.Seq[string] {
	if s == "" {
		return func(func(string) bool) {}
	}
	return strings.SplitSeq(string(s), separator)
}

// Len is the number of pairs.
func (s Set) Len() int {
	if s == "" {
		return 0
	}
	return strings.Count(string(s), separator) + 1
}

// Map returns the values by attribute.
func (s Set) Map() map[string]string {
	pairs := make(map[string]string, s.Len())
	for pair := range s.Pairs() {
		attribute, value, _ := strings.Cut(pair, "=")
		pairs[attribute] = value
	}
	return pairs
}

func (s Set) String() string { return strings.ReplaceAll(string(s), separator, " ") }

// Contains is subset matching: it reports whether s has every pair of query.
func (s Set) Contains(query Set) bool {
	wanted, rest, more := strings.Cut(string(query), separator)
	for pair := range strings.SplitSeq(string(s), separator) {
		if pair == wanted {
			if !more {
				return true
			}
			wanted, rest, more = strings.Cut(rest, separator)
		}
	}
	return false
}

// Key names the rendezvous point of one pair: the pair itself, after all those
// that it depends on (section III-A).
type Key string

// Keys lists the key of each pair, in the order of the pairs.
func (s Set) Keys() []Key {
	keys := make([]Key, 0, s.Len())
	var position map[string]int // made only for a set with dependent attributes
	for pair := range strings.SplitSeq(string(s), separator) {
		attribute, _, _ := strings.Cut(pair, "=")
		if parent, dependent := parentOf(attribute); dependent {
			if position == nil {
				position = s.positions()
			}
			// A parent sorts before its children, so its key is known.
			if i, ok := position[parent]; ok && i < len(keys) {
				pair = string(keys[i]) + separator + pair
			}
		}
		if pair != "" {
			keys = append(keys, Key(pair))
		}
	}
	return keys
}

func (s Set) positions() map[string]int {
	position := map[string]int{}
	for pair := range s.Pairs() {
		attribute, _, _ := strings.Cut(pair, "=")
		position[attribute] = len(position)
	}
	return position
}

// Key is the key of a set that is one pair with those that it depends on.
func (s Set) Key() (Key, error) {
	if keys := s.Keys(); len(keys) > 0 && string(keys[len(keys)-1]) == string(s) {
		return Key(s), nil
	}
	return "", errors.New("a matrix belongs to one pair; give only that pair, and any that it depends on")
}
