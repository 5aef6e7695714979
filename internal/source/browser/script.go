package browser

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/source/extract/markup"
	"github.com/peercq/peercq/internal/source/extract/xpath"
	"github.com/peercq/peercq/internal/text/duration"
	"github.com/peercq/peercq/internal/text/field"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// Limits on a script.
const (
	MaxSteps          = 50
	maxSelectorBytes  = 2 << 10
	minViewportPixels = 200
	maxViewportPixels = 4000
)

// action is the key of a step.
type action string

const (
	actClick   action = "click"
	actFill    action = "fill"
	actSelect  action = "select"
	actPress   action = "press"
	actScroll  action = "scroll"
	actGoto    action = "goto"
	actWaitFor action = "wait_for"
	actEval    action = "eval"
	actWait    action = "wait"
)

// step is one thing to do in a page.
type step struct {
	// number counts from 1. It is zero for render.wait_for and render.wait.
	number int
	action action
	// target is the step's selector, key, URL, script or duration.
	target   string
	value    string
	optional bool
}

// String names a step in an error. It has no secret.
func (s step) String() string {
	shown := s.target
	if s.action == actGoto {
		shown = spec.RedactURL(shown)
	}
	if s.number == 0 {
		return fmt.Sprintf("render.%s (%.60q)", s.action, shown)
	}
	return fmt.Sprintf("step %d (%s %.60q)", s.number, s.action, shown)
}

// actionsOf has one for a valid step.
func actionsOf(given *peercqv1.RenderStep) []step {
	all := []step{
		{action: actClick, target: given.GetClick()},
		{action: actPress, target: given.GetPress()},
		{action: actScroll, target: given.GetScroll()},
		{action: actGoto, target: given.GetGoto()},
		{action: actWaitFor, target: given.GetWaitFor()},
		{action: actEval, target: given.GetEval()},
		{action: actWait, target: given.GetWait()},
	}
	all = slices.DeleteFunc(all, func(s step) bool { return s.target == "" })
	if given.GetFill() != nil {
		all = append(all, step{action: actFill, target: given.Fill.Css, value: given.Fill.Value})
	}
	if given.GetSelect() != nil {
		all = append(all, step{action: actSelect, target: given.Select.Css, value: given.Select.Value})
	}
	return all
}

// stepsOf lists all that a script does, in order.
func stepsOf(script *peercqv1.RenderSpec) []step {
	var steps []step
	for i, given := range script.GetSteps() {
		for _, s := range actionsOf(given) {
			s.number = i + 1
			s.optional = given.Optional
			steps = append(steps, s)
		}
	}
	return append(steps, actionsOf(&peercqv1.RenderStep{WaitFor: script.GetWaitFor(), Wait: script.GetWait()})...)
}

// saysWhenDrawn reports whether a script ends in a wait of its own.
func saysWhenDrawn(script *peercqv1.RenderSpec) bool {
	steps := stepsOf(script)
	if len(steps) == 0 {
		return false
	}
	last := steps[len(steps)-1]
	return last.action == actWait || last.action == actWaitFor && !last.optional
}

type viewport struct{ width, height int }

var viewportText = regexp.MustCompile(`^\s*(\d{1,5})\s*[xX×,]\s*(\d{1,5})\s*$`)

func viewportOf(script *peercqv1.RenderSpec) (size viewport, valid bool) {
	match := viewportText.FindStringSubmatch(cmp.Or(script.GetViewport(), "1280x800"))
	if match == nil {
		return viewport{}, false
	}
	size.width, _ = strconv.Atoi(match[1])
	size.height, _ = strconv.Atoi(match[2])
	return size, min(size.width, size.height) >= minViewportPixels && max(size.width, size.height) <= maxViewportPixels
}

// Validate finds the first mistake in a script that has this long to run. Its error
// is a *field.Error.
func Validate(script *peercqv1.RenderSpec, timeout time.Duration) error {
	const stepsExample = `[{click: "button.accept"}, {fill: {css: "#zip", value: "0150"}}]`
	_, valid := viewportOf(script)
	if !valid {
		return field.Errorf("render.viewport", "1280x800", "must be a width and a height, each from %d to %d pixels", minViewportPixels, maxViewportPixels)
	}
	if len(script.GetSteps()) > MaxSteps {
		return field.Errorf("render.steps", "", "there are %d; the limit is %d", len(script.Steps), MaxSteps)
	}
	for i, given := range script.GetSteps() {
		if len(actionsOf(given)) != 1 {
			return field.Errorf("render.steps", stepsExample, "step %d must have exactly one of click, fill, select, press, scroll, goto, wait_for, wait and eval", i+1)
		}
	}
	var waits time.Duration
	for _, s := range stepsOf(script) {
		err := s.validate()
		if err != nil && s.number == 0 {
			return field.Errorf("render."+string(s.action), "", "%v", err)
		}
		if err != nil {
			return field.Errorf("render.steps", "", "%v: %v", s, err)
		}
		if s.action == actWait {
			length, _ := duration.Parse(s.target)
			waits += min(length, timeout)
		}
	}
	if waits >= timeout {
		return field.Errorf("timeout", "2m", "is %v, and must be longer than the waits of render together", timeout)
	}
	return nil
}

func (s step) validate() error {
	hasSelector := slices.Contains([]action{actClick, actFill, actSelect, actWaitFor}, s.action) || s.action == actScroll && scrollScript(s.target) == ""
	switch {
	case hasSelector:
		return validateSelector(s.target)
	case s.optional:
		return errors.New("only a step with a selector can be optional")
	case s.action == actWait:
		_, err := duration.Parse(s.target)
		return err
	case s.action == actPress:
		_, known := keyNamed(s.target)
		if !known {
			return errors.New("is no key such as Enter, Escape, Tab, Space, ArrowDown, PageDown, End, a or Shift+Tab; fill types a text")
		}
	case s.action == actGoto:
		address, err := url.Parse(s.target)
		if err != nil || address.Scheme != "" && address.Scheme != "http" && address.Scheme != "https" {
			return errors.New("must be an http or https URL, or one relative to the page")
		}
	}
	return nil
}

var (
	// xpathStart is also in probe.js.
	xpathStart = regexp.MustCompile(`^\s*[/(]`)
	// byText is in the selectors of items, and in no browser's.
	byText = regexp.MustCompile(`(?i):(contains|has-text|matches)(own)?\(`)
)

func validateSelector(selector string) (err error) {
	switch {
	case strings.TrimSpace(selector) == "":
		return errors.New("needs a selector in css; in YAML, put one that has a # in quotes")
	case len(selector) > maxSelectorBytes:
		return fmt.Errorf("the selector is longer than %d bytes", maxSelectorBytes)
	case xpathStart.MatchString(selector):
		_, err = xpath.Compile(selector)
	case byText.MatchString(selector):
		return errors.New(`a browser's CSS cannot choose by text; use XPath, as in //button[contains(., "Accept")]`)
	default:
		_, err = markup.CompileCSS(selector)
	}
	if err != nil {
		return fmt.Errorf("is no valid selector: %w", err)
	}
	return nil
}
