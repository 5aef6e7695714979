// Package spec reads the parts of a query as its user wrote it: which key serves
// what, its names, its timing and its secrets. Package validate checks one.
package spec

import (
	"cmp"
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/peercq/peercq/internal/cq/condition"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// Limits on a spec.
const (
	MaxBytes      = 160 << 10
	MaxNameBytes  = 200
	MaxConfirm    = 1000
	MaxWitnesses  = 5
	MaxLabels     = 32
	MaxLabelBytes = 200
	// MaxLabelNameBytes lets each label be a field of a published document.
	MaxLabelNameBytes = 64
)

// The values of the key publish.
const (
	PublishEvent = "event"
	PublishDoc   = "doc"
)

// RingScheme begins the URL of a source that is a locate on the ring.
const RingScheme = "content:"

// DefaultWhen is the condition of a query that names none.
const DefaultWhen = "changed"

var notInLabelName = regexp.MustCompile(`[^\pL\pM\pN_./-]+`)

// CanonicalName gives one spelling to names that look the same, so that a file
// saved by another editor does not post its queries twice.
func CanonicalName(name string) string {
	plainSpace := func(r rune) rune {
		if unicode.Is(unicode.Zs, r) {
			return ' '
		}
		return r
	}
	return norm.NFC.String(strings.TrimSpace(strings.Map(plainSpace, name)))
}

// SuggestName makes a valid name of any text that is not blank.
func SuggestName(text string) string {
	name := strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text)
	return strings.TrimSpace(Clip(CanonicalName(name), MaxNameBytes))
}

// ValidLabelName reports whether a label may have this name.
func ValidLabelName(name string) bool {
	return name != "" && len(name) <= MaxLabelNameBytes && !notInLabelName.MatchString(name)
}

// SuggestLabelName makes a label's name of any text that has a letter or a digit.
func SuggestLabelName(text string) string {
	name := notInLabelName.ReplaceAllString(CanonicalName(text), "-")
	return strings.TrimRight(Clip(strings.TrimLeft(name, "-"), MaxLabelNameBytes), "-")
}

// Clip cuts text to at most limit bytes, between two characters.
func Clip(text string, limit int) string {
	if len(text) <= limit {
		return text
	}
	for limit > 0 && !utf8.RuneStart(text[limit]) {
		limit--
	}
	return text[:limit]
}

// Judge asks a valid spec's condition about a single check. It gives nil for a
// condition that needs an earlier one, and for a feed.
func Judge(q *peercqv1.QuerySpec, text string, value *float64) (*bool, error) {
	when, err := condition.Compile(cmp.Or(q.When, DefaultWhen))
	if err != nil || when.Scope() != condition.Present || q.Feed {
		return nil, err
	}
	holds, err := when.Holds(condition.Facts{Text: text, Value: value})
	if err != nil {
		return nil, fmt.Errorf("when: %w; the text is %q", err, Clip(text, 200))
	}
	return &holds, nil
}
