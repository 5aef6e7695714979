// Package spec checks a query as its user wrote it, and reads its parts.
package spec

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/cq/condition"
	"github.com/peercq/peercq/internal/inbox/target"
	"github.com/peercq/peercq/internal/source/extract"
	"github.com/peercq/peercq/internal/text/field"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// Limits on a spec.
const (
	MaxBytes      = 160 << 10
	MaxNameBytes  = 200
	MaxConfirm    = 1000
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

// DefaultWhen is the condition of a query that names none.
const DefaultWhen = "changed"

var notInLabelName = regexp.MustCompile(`[^\pL\pM\pN_./-]+`)

// Validate finds the first mistake in a spec. Its error is a *field.Error, and
// repeats no secret.
func Validate(q *peercqv1.QuerySpec) error {
	if q.GetName() == "" {
		return field.Errorf("name", "camera-price", "is missing")
	}
	if CanonicalName(q.Name) != SuggestName(q.Name) || SuggestName(q.Name) == "" {
		return field.Errorf("name", "camera-price", "must be one line of printable text, of at most %d bytes", MaxNameBytes)
	}
	return ValidateUnnamed(q)
}

// ValidateUnnamed is Validate for a spec that is only tried.
func ValidateUnnamed(q *peercqv1.QuerySpec) error {
	if size := proto.Size(q); size > MaxBytes {
		return field.Errorf("body", `'{"id": 7}'`, "the whole query has %d KB; the limit is %d KB", size>>10, MaxBytes>>10)
	}
	for _, validate := range []func(*peercqv1.QuerySpec) error{validateSource, validateItems, validateRules, validateTiming, validateOutputs} {
		if err := validate(q); err != nil {
			return err
		}
	}
	return nil
}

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

func validateItems(q *peercqv1.QuerySpec) error {
	if _, err := extract.Compile(Item(q)); err != nil || q.Report == nil {
		return err
	}
	_, err := extract.Compile(ReportItem(q))
	if err == nil && q.Report.Url != "" {
		err = ReportRequest(q).Validate()
	}
	if mistake, ok := errors.AsType[*field.Error](err); ok {
		return &field.Error{Name: "report." + mistake.Name, Problem: mistake.Problem, Example: mistake.Example}
	}
	return err
}

func validateRules(q *peercqv1.QuerySpec) error {
	for _, rule := range []struct{ key, source, example string }{
		{"when", q.When, "value < 100"},
		{"stop.when", q.Stop.GetWhen(), `text contains "discontinued"`},
	} {
		compiled, err := condition.Compile(cmp.Or(rule.source, DefaultWhen))
		if err != nil {
			return field.Errorf(rule.key, rule.example, "%v", err)
		}
		if q.Feed && compiled.UsesNumbers() {
			return field.Errorf(rule.key, `text contains "Oslo"`, "a feed's entries have a text, but no value")
		}
	}
	switch {
	case q.Confirm < 0 || q.Confirm > MaxConfirm:
		return field.Errorf("confirm", "2", "must be from 1 to %d", MaxConfirm)
	case q.Confirm > 1 && q.Feed:
		return field.Errorf("confirm", "1", "does not apply to a feed, whose entries are told when first seen")
	case q.Stop.GetCount() < 0:
		return field.Errorf("stop.count", "1", "must not be negative")
	}
	return nil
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

func validateTiming(q *peercqv1.QuerySpec) error {
	if _, err := Schedule(q); err != nil {
		return err
	}
	_, _, err := Deadline(q, time.Unix(0, 0))
	return err
}

func validateOutputs(q *peercqv1.QuerySpec) error {
	if q.Publish != "" && q.Publish != PublishEvent && q.Publish != PublishDoc {
		return field.Errorf("publish", PublishEvent, "%q is neither %s nor %s", q.Publish, PublishEvent, PublishDoc)
	}
	const labelsExample = "{team: purchasing}"
	if len(q.Labels) > MaxLabels {
		return field.Errorf("labels", labelsExample, "there are %d; the limit is %d", len(q.Labels), MaxLabels)
	}
	for _, name := range slices.Sorted(maps.Keys(q.Labels)) {
		if name == "" || notInLabelName.MatchString(name) || len(name) > MaxLabelNameBytes {
			return field.Errorf("labels", labelsExample, "the name %.70q must be letters, digits and _ . / -, of at most %d bytes", name, MaxLabelNameBytes)
		}
		if len(q.Labels[name]) > MaxLabelBytes {
			return field.Errorf("labels", labelsExample, "the value of %s is longer than %d bytes", name, MaxLabelBytes)
		}
	}
	// A hidden target or secret is judged by the peer, which may know what it stands for.
	targets := slices.DeleteFunc(slices.Clone(q.Notify), target.IsRedacted)
	secret := strings.TrimPrefix(q.WebhookSecret, Hidden)
	if _, err := target.NewDestination("", q.Inbox, targets, secret); err != nil {
		key, problem, _ := strings.Cut(status.Convert(err).Message(), ": ")
		examples := map[string]string{"inbox": "purchasing", "notify": "[https://hooks.example/price]", "webhook_secret": "whsec_c2VjcmV0"}
		return &field.Error{Name: key, Problem: problem, Example: examples[key]}
	}
	return nil
}
