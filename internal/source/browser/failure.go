package browser

import (
	"cmp"
	"context"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/host/netguard"
	"github.com/peercq/peercq/internal/source/extract"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// An error quotes this much of a page's text.
const quotedBytes = 300

// stepFailed names a step, and what was on the page.
func (r *rendering) stepFailed(ctx context.Context, s step, cause error) error {
	page, err := r.read(ctx)
	if err != nil {
		return fmt.Errorf("%v: %w", s, cause)
	}
	err = cmp.Or(r.judge(page, true), r.missingPart())
	if err != nil && s.action != actGoto {
		cause = fmt.Errorf("%w, and %w", cause, err)
	}
	text := ""
	whole, err := extract.Compile(extract.Item{})
	if err == nil {
		found, _ := whole.Extract(extract.NewDocument(extract.Source{Body: page.Body, ContentType: page.ContentType}))
		// Secrets go before the text is cut, which could leave half of one.
		text = strings.Join(strings.Fields(hideSecrets(found.Text, r.request.Script)), " ")
	}
	place := placeOf(parseAddress(page.URL))
	if text == "" {
		return fmt.Errorf("%v: %w; the page at %s has no text", s, cause, place)
	}
	if len(text) > quotedBytes {
		text = spec.Clip(text, quotedBytes) + "…"
	}
	return fmt.Errorf("%v: %w; the page at %s shows %q", s, cause, place, text)
}

// missingPart fails if the site has not delivered one of its own scripts, or its
// data. The page then shows an empty list or an excuse, which is no change.
func (r *rendering) missingPart() error {
	for _, failed := range r.tab.traffic.failures() {
		var cause error
		if failed.failure != "" {
			cause = r.gateway.explain(failed.address, failed.failure)
		} else {
			_, cause = r.visit.JudgeStatus(failed.status, nil)
		}
		if cause != nil && !netguard.Blocked(cause) {
			return fmt.Errorf("the page may be half drawn, since its request for %s failed: %w; %s", failed.place(), cause, sayWhenDrawn)
		}
	}
	return nil
}

// hideSecrets takes the values of fill out of a text that a page has had a say in.
func hideSecrets(text string, script *peercqv1.RenderSpec) string {
	var secrets []string
	for _, s := range stepsOf(script) {
		// Hiding each "1" or "no" would only give it away.
		if s.action == actFill && len(s.value) > 2 {
			secrets = append(secrets, s.value, url.PathEscape(s.value), url.QueryEscape(s.value))
		}
	}
	// One may be part of another.
	slices.SortFunc(secrets, func(a, b string) int { return len(b) - len(a) })
	for _, secret := range secrets {
		text = strings.ReplaceAll(text, secret, spec.Hidden)
	}
	return text
}

// reworded is an error that says something else than its cause.
type reworded struct {
	text  string
	cause error
}

func (e *reworded) Error() string { return e.text }

func (e *reworded) Unwrap() error { return e.cause }

func withoutSecrets(err error, script *peercqv1.RenderSpec) error {
	return &reworded{hideSecrets(err.Error(), script), err}
}
