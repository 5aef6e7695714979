package browser

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"time"

	"github.com/peercq/peercq/internal/source/browser/cdp"
	"github.com/peercq/peercq/internal/text/duration"
)

// restTime is how long a page must have been still before a step acts on it.
const restTime = 200 * time.Millisecond

// perform runs one step of a valid script.
func (r *rendering) perform(ctx context.Context, s step) error {
	switch s.action {
	case actWait:
		length, _ := duration.Parse(s.target)
		return pause(ctx, length)
	case actWaitFor:
		return r.act(ctx, s)
	}
	restless := time.Now().Add(min(patience, time.Until(r.deadline)/4))
	err := until(ctx, restless, func() (bool, error) { return r.rest(ctx, restTime, 0) })
	if err != nil && !errors.Is(err, errTimeUp) {
		return err
	}
	// What the step sets off takes a moment to begin.
	r.tab.traffic.expectDrawing()
	defer r.tab.traffic.expectDrawing()
	switch s.action {
	case actPress:
		return r.press(ctx, s.target)
	case actGoto:
		return r.goTo(ctx, s.target)
	case actEval:
		return r.eval(ctx, s.target)
	case actScroll:
		script := scrollScript(s.target)
		if script != "" {
			return r.eval(ctx, script)
		}
	}
	return r.act(ctx, s)
}

// scrollScript is empty for a selector.
func scrollScript(target string) string {
	const scroll = "window.%s({top: %s, behavior: 'instant'})"
	_, err := strconv.Atoi(target)
	switch {
	case err == nil:
		return fmt.Sprintf(scroll, "scrollBy", "Number('"+target+"')")
	case target == "top":
		return fmt.Sprintf(scroll, "scrollTo", "0")
	case target == "bottom":
		return fmt.Sprintf(scroll, "scrollTo", "document.scrollingElement.scrollHeight")
	}
	return ""
}

// outcome is the probe's answer to a step.
type outcome struct {
	Absent bool
	// Obstacle is why the element cannot be acted on yet.
	Obstacle string
	// Point is where the mouse is to click.
	Point *struct{ X, Y float64 }
}

func (o outcome) isDone() bool { return !o.Absent && o.Obstacle == "" }

// act waits for a step's element, in any frame, and has the probe act on it.
func (r *rendering) act(ctx context.Context, s step) error {
	var last outcome
	patienceEnds := time.Now().Add(min(patience, time.Until(r.deadline)/2))
	err := until(ctx, r.deadline, func() (done bool, err error) {
		isLastTry := false
		if s.optional {
			isLastTry, err = r.rest(ctx, quietTime, time.Until(patienceEnds))
			isLastTry = isLastTry || time.Now().After(patienceEnds)
		}
		if err == nil {
			last, err = r.tryInFrames(ctx, s)
		}
		return last.isDone() || isLastTry, err
	})
	switch {
	case errors.Is(err, errTimeUp) && last.Absent:
		return fmt.Errorf("nothing matched within %v", r.timeout)
	case errors.Is(err, errTimeUp):
		return fmt.Errorf("it matches an element, but %s", last.Obstacle)
	case err != nil || last.Point == nil:
		return err
	}
	mouse := func(event, button string) cdp.Command {
		return cdp.Command{Method: "Input.dispatchMouseEvent", Args: cdp.Args{"type": event, "x": last.Point.X, "y": last.Point.Y, "button": button, "clickCount": 1}}
	}
	return r.tab.top.DoAll(ctx, mouse("mouseMoved", "none"), mouse("mousePressed", "left"), mouse("mouseReleased", "left"))
}

func (r *rendering) tryInFrames(ctx context.Context, s step) (outcome, error) {
	best := outcome{Absent: true}
	for _, f := range r.tab.frames() {
		tried, err := evaluate[*outcome](ctx, r.tab, f, probeCall("act", string(s.action), s.target, s.value))
		switch {
		case isGone(err), err == nil && tried == nil:
		case err != nil:
			return best, err
		case tried.isDone():
			return *tried, nil
		case best.Absent:
			best = *tried
		}
	}
	return best, nil
}

// eval gives up the script's value, which may be anything.
func (r *rendering) eval(ctx context.Context, script string) error {
	type evaluated struct {
		Result           struct{ ObjectID, Subtype string }
		ExceptionDetails *exception
	}
	// As in a browser's console, it may use await.
	answer, err := cdp.Call[evaluated](ctx, r.tab.top, "Runtime.evaluate", cdp.Args{"expression": script, "replMode": true, "awaitPromise": true})
	if err == nil && answer.ExceptionDetails == nil && answer.Result.Subtype == "promise" {
		answer, err = cdp.Call[evaluated](ctx, r.tab.top, "Runtime.awaitPromise", cdp.Args{"promiseObjectId": answer.Result.ObjectID})
	}
	if answer.ExceptionDetails != nil {
		return answer.ExceptionDetails
	}
	if isGone(err) {
		// The script has led to another page.
		return nil
	}
	return err
}

func (r *rendering) goTo(ctx context.Context, reference string) error {
	here, err := r.location(ctx)
	if err != nil {
		return err
	}
	address, err := here.Parse(reference)
	if err != nil || address.Scheme != "http" && address.Scheme != "https" {
		return errors.New("it leads to no http or https address")
	}
	return r.navigate(ctx, address)
}

func (r *rendering) location(ctx context.Context) (*url.URL, error) {
	type info struct{ TargetInfo struct{ URL string } }
	described, err := cdp.Call[info](ctx, r.tab.browser.conn.Browser(), "Target.getTargetInfo", cdp.Args{"targetId": r.tab.id})
	if err != nil {
		return nil, err
	}
	return parseAddress(described.TargetInfo.URL), nil
}

func (r *rendering) press(ctx context.Context, name string) error {
	k, _ := keyNamed(name)
	event := func(kind string) cdp.Command {
		args := cdp.Args{"type": kind, "key": k.name, "code": k.code, "windowsVirtualKeyCode": k.number, "modifiers": k.modifiers}
		if kind == "keyDown" {
			args["text"] = k.text
		}
		return cdp.Command{Method: "Input.dispatchKeyEvent", Args: args}
	}
	return r.tab.top.DoAll(ctx, event("keyDown"), event("keyUp"))
}
