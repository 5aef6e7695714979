package browser

import (
	"cmp"
	"context"
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/peercq/peercq/internal/source/browser/cdp"
)

//go:embed probe.js
var probeScript string

// frame is a document in which scripts can run.
type frame struct {
	session cdp.Session
	id      string
	// context names its scripts' world within the session.
	context int
}

// exception is what a script has thrown.
type exception struct {
	Text      string
	Exception struct {
		// Description is that of an Error, and Value is anything else.
		Description string
		Value       json.RawMessage
	}
}

func (e *exception) Error() string {
	firstLine, _, _ := strings.Cut(e.Exception.Description, "\n")
	return cmp.Or(firstLine, string(e.Exception.Value), e.Text)
}

// isGone reports whether a command failed because its frame has been left or
// removed, as may happen at any moment.
func isGone(err error) bool {
	_, refused := errors.AsType[*cdp.Error](err)
	return refused || errors.Is(err, errDetached)
}

var errDetached = errors.New("the frame has been removed")

// evaluate runs a script in a frame, and decodes its value.
func evaluate[Value any](ctx context.Context, t *tab, f frame, script string) (value Value, err error) {
	type evaluated struct {
		Result           struct{ Value Value }
		ExceptionDetails *exception
	}
	ctx, cancel := t.whileAttached(ctx, f.session)
	defer cancel()
	answer, err := cdp.Call[evaluated](ctx, f.session, "Runtime.evaluate", cdp.Args{
		"expression": script, "contextId": f.context, "returnByValue": true, "awaitPromise": true,
	})
	if answer.ExceptionDetails != nil {
		return value, answer.ExceptionDetails
	}
	return answer.Result.Value, err
}

// probeCall is the script that calls a function of the probe with some texts. A
// frame that has no probe, such as the browser's own error page, gives no value.
func probeCall(function string, texts ...string) string {
	// Strings always encode.
	encoded, _ := json.Marshal(append([]string{}, texts...))
	return fmt.Sprintf("window[Symbol.for('peercq')]?.%s(...%s)", function, encoded)
}

// pulse is what the probes say of a page's own activity.
type pulse struct {
	// still is how long the DOM has stayed the same.
	still time.Duration
	// timerDue says that a timer will run within the horizon that was asked about.
	timerDue bool
	// loaded and reading are those of the top frame: whether its load event has
	// come, and the URL of a body that it is waiting for.
	loaded  bool
	reading string
}

func (t *tab) pulse(ctx context.Context, horizon time.Duration) (pulse, error) {
	type reported struct {
		StillMillis      float64
		TimerDue, Loaded bool
		Reading          string
	}
	all := pulse{still: time.Hour}
	script := fmt.Sprintf("window[Symbol.for('peercq')]?.pulse(%d)", horizon.Milliseconds())
	for _, f := range t.frames() {
		one, err := evaluate[*reported](ctx, t, f, script)
		if isGone(err) {
			return pulse{}, nil
		}
		if err != nil {
			return pulse{}, err
		}
		if one == nil {
			one = &reported{StillMillis: float64(time.Hour.Milliseconds()), Loaded: true}
		}
		all.still = min(all.still, time.Duration(one.StillMillis*float64(time.Millisecond)))
		all.timerDue = all.timerDue || one.TimerDue
		if f.id == t.id {
			all.loaded = one.Loaded
			all.reading = one.Reading
		}
	}
	return all, nil
}
