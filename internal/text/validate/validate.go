// Package validate finds the first mistake in a query as its user wrote it. Its
// errors are of type *field.Error, and repeat no secret.
package validate

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/cq/condition"
	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/inbox/target"
	"github.com/peercq/peercq/internal/source/kinds"
	"github.com/peercq/peercq/internal/text/field"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// sources has no tools: a query is valid or not wherever it is to run.
var sources = kinds.New(kinds.Tools{})

// Query checks a query that is to be posted.
func Query(q *peercqv1.QuerySpec) error {
	if err := Name(q.GetName()); err != nil {
		return err
	}
	return Unnamed(q)
}

// Name checks a query's name.
func Name(name string) error {
	if name == "" {
		return field.Errorf("name", "camera-price", "is missing")
	}
	suggested := spec.SuggestName(name)
	if suggested == "" || suggested != spec.CanonicalName(name) {
		return field.Errorf("name", "camera-price", "must be one line of printable text, of at most %d bytes", spec.MaxNameBytes)
	}
	return nil
}

// Unnamed checks a query that is only tried, and so needs no name.
func Unnamed(q *peercqv1.QuerySpec) error {
	steps := []func(*peercqv1.QuerySpec) error{
		spec.KnownKeys,
		validateSize,
		validateTimeout,
		sources.Validate,
		validateRules,
		validateTiming,
		validateOutputs,
	}
	for _, step := range steps {
		if err := step(q); err != nil {
			return err
		}
	}
	return nil
}

func validateSize(q *peercqv1.QuerySpec) error {
	size := proto.Size(q)
	if size > spec.MaxBytes {
		return field.Errorf("body", `'{"id": 7}'`, "the whole query has %d KB; the limit is %d KB", size>>10, spec.MaxBytes>>10)
	}
	return nil
}

func validateTimeout(q *peercqv1.QuerySpec) error {
	_, err := spec.Timeout(q)
	return err
}

func validateRules(q *peercqv1.QuerySpec) error {
	for _, rule := range []struct{ key, source, example string }{
		{"when", q.When, "value < 100"},
		{"stop.when", q.Stop.GetWhen(), `text contains "discontinued"`},
	} {
		compiled, err := condition.Compile(cmp.Or(rule.source, spec.DefaultWhen))
		if err != nil {
			return field.Errorf(rule.key, rule.example, "%v", err)
		}
		if q.Feed && compiled.UsesNumbers() {
			return field.Errorf(rule.key, `text contains "Oslo"`, "a feed's entries have a text, but no value")
		}
	}
	switch {
	case q.Confirm < 0 || q.Confirm > spec.MaxConfirm:
		return field.Errorf("confirm", "2", "must be from 1 to %d", spec.MaxConfirm)
	case q.Confirm > 1 && q.Feed:
		return field.Errorf("confirm", "1", "does not apply to a feed, whose entries are told when first seen")
	case q.Witnesses < 0 || q.Witnesses > spec.MaxWitnesses:
		return field.Errorf("witnesses", "2", "must be from 1 to %d", spec.MaxWitnesses)
	case q.Stop.GetCount() < 0:
		return field.Errorf("stop.count", "1", "must not be negative")
	}
	return nil
}

func validateTiming(q *peercqv1.QuerySpec) error {
	if _, err := spec.Schedule(q); err != nil {
		return err
	}
	_, _, err := spec.Deadline(q, time.Unix(0, 0))
	return err
}

func validateOutputs(q *peercqv1.QuerySpec) error {
	if q.Publish != "" && q.Publish != spec.PublishEvent && q.Publish != spec.PublishDoc {
		return field.Errorf("publish", spec.PublishEvent, "%q is neither %s nor %s", q.Publish, spec.PublishEvent, spec.PublishDoc)
	}
	const labelsExample = "{team: purchasing}"
	if len(q.Labels) > spec.MaxLabels {
		return field.Errorf("labels", labelsExample, "there are %d; the limit is %d", len(q.Labels), spec.MaxLabels)
	}
	for _, name := range slices.Sorted(maps.Keys(q.Labels)) {
		if !spec.ValidLabelName(name) {
			return field.Errorf("labels", labelsExample, "the name %.70q must be letters, digits and _ . / -, of at most %d bytes", name, spec.MaxLabelNameBytes)
		}
		if len(q.Labels[name]) > spec.MaxLabelBytes {
			return field.Errorf("labels", labelsExample, "the value of %s is longer than %d bytes", name, spec.MaxLabelBytes)
		}
	}
	// A hidden target or secret is judged by the peer, which may know what it stands for.
	targets := slices.DeleteFunc(slices.Clone(q.Notify), target.IsRedacted)
	secret := strings.TrimPrefix(q.WebhookSecret, spec.Hidden)
	if _, err := target.NewDestination("", q.Inbox, targets, secret); err != nil {
		key, problem, _ := strings.Cut(status.Convert(err).Message(), ": ")
		examples := map[string]string{"inbox": "purchasing", "notify": "[https://hooks.example/price]", "webhook_secret": "whsec_c2VjcmV0"}
		return &field.Error{Name: key, Problem: problem, Example: examples[key]}
	}
	return nil
}
