package named

import (
	"maps"
	"slices"
	"time"

	"github.com/peercq/peercq/internal/inbox/target"
	"github.com/peercq/peercq/internal/text/duration"
	"github.com/peercq/peercq/internal/text/field"
	"github.com/peercq/peercq/internal/text/zone"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const (
	// MaxTemplate bounds a template in bytes.
	MaxTemplate = 4096
	// MaxMatch bounds the labels of a match.
	MaxMatch = 8
	// MinDigest and MaxDigest bound the time that a digest collects for.
	MinDigest = time.Second
	MaxDigest = 7 * day

	// maxLabel bounds a label's name and value together, as a query's are bounded.
	maxLabel = 264
	// maxSetting bounds the text of a digest, of quiet hours and of a zone.
	maxSetting = 64
)

// Digest is how long a target collects notifications before it sends them as one.
// Zero means that each is sent at once.
func Digest(t *peercqv1.Target) time.Duration {
	if t.GetDigest() == "" {
		return 0
	}
	period, _ := duration.Parse(t.Digest)
	return period
}

// Check finds the first mistake in a target, apart from the language of its
// template. Its errors are of type *field.Error, and repeat no secret.
func Check(t *peercqv1.Target) error {
	for _, check := range []func(*peercqv1.Target) error{checkName, checkAddress, checkMatch, checkDigest, checkQuiet} {
		err := check(t)
		if err != nil {
			return err
		}
	}
	if len(t.Template) > MaxTemplate {
		return field.Errorf("template", "", "has %d bytes; the limit is %d", len(t.Template), MaxTemplate)
	}
	return nil
}

func checkName(t *peercqv1.Target) error {
	if !target.IsName(t.GetName()) {
		// The name is not repeated: it may be the URL, given in the wrong place.
		return field.Errorf("name", "phone", "must be 1 to %d bytes of letters, digits and . _ -, and start with a letter or a digit", target.MaxNameLength)
	}
	return nil
}

func checkAddress(t *peercqv1.Target) error {
	if target.IsRedacted(t.Url) {
		return field.Errorf("url", "", "was copied from a listing, which hides its secret part; give the whole URL")
	}
	_, err := target.Parse(t.Url)
	if err != nil {
		return field.Errorf("url", "", "%v", err)
	}
	if t.WebhookSecret == "" {
		return nil
	}
	_, err = target.SigningKey(t.WebhookSecret)
	if err != nil {
		return field.Errorf("webhook_secret", "", "%v", err)
	}
	return nil
}

func checkMatch(t *peercqv1.Target) error {
	const example = "{team: purchasing}"
	if len(t.Match) > MaxMatch {
		return field.Errorf("match", example, "has %d labels; the limit is %d", len(t.Match), MaxMatch)
	}
	for _, name := range slices.Sorted(maps.Keys(t.Match)) {
		if name == "" || len(name)+len(t.Match[name]) > maxLabel {
			return field.Errorf("match", example, "no query can have the label %.70q with this value", name)
		}
	}
	return nil
}

func checkDigest(t *peercqv1.Target) error {
	if t.Digest == "" {
		return nil
	}
	period, err := duration.Parse(t.Digest)
	if err != nil {
		return field.Errorf("digest", "1h", "%v", err)
	}
	if len(t.Digest) > maxSetting || period != 0 && (period < MinDigest || period > MaxDigest) {
		return field.Errorf("digest", "1h", "must be between %s and %s", duration.Format(MinDigest), duration.Format(MaxDigest))
	}
	return nil
}

func checkQuiet(t *peercqv1.Target) error {
	const example = "22:00-07:00"
	if len(t.Quiet) > maxSetting {
		return field.Errorf("quiet", example, "is longer than %d bytes", maxSetting)
	}
	if t.Quiet != "" {
		_, err := parseQuietHours(t.Quiet)
		if err != nil {
			return field.Errorf("quiet", example, "%v", err)
		}
	}
	if len(t.Timezone) > maxSetting {
		return field.Errorf("timezone", "Europe/Oslo", "is longer than %d bytes", maxSetting)
	}
	_, err := zone.Load(t.Timezone)
	if err != nil {
		return field.Errorf("timezone", "Europe/Oslo", "%v", err)
	}
	return nil
}
