package cli

import (
	"cmp"
	"context"
	"errors"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/pflag"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/source/browser"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// renderFlags are the key render, as flags. Each of them implies --render.
type renderFlags struct {
	on     bool
	script peercqv1.RenderSpec
	steps  []string
}

// renderAliases are the short names of those flags.
var renderAliases = map[string]string{
	"wait-for":     "render-wait-for",
	"wait":         "render-wait",
	"viewport":     "render-viewport",
	"screenshot":   "render-screenshot",
	"step":         "render-step",
	"render-steps": "render-step",
}

func (f *renderFlags) add(flags *pflag.FlagSet) {
	flags.BoolVar(&f.on, "render", false, "load the page in a browser, and watch what its scripts make of it")
	flags.StringArrayVar(&f.steps, "render-step", nil, "first do this `ACTION=TARGET`, such as 'click=button.accept' or 'fill=#zip=>0150'; 'click?=…' is optional (repeatable)")
	flags.StringVar(&f.script.WaitFor, "render-wait-for", "", "the page is drawn once this `selector` matches")
	flags.StringVar(&f.script.Wait, "render-wait", "", "wait for this `duration` after the steps")
	flags.StringVar(&f.script.Viewport, "render-viewport", "", "the window's `size` (default 1280x800)")
	flags.BoolVar(&f.script.Screenshot, "render-screenshot", false, "keep a picture of the page with each stored version")
}

// spec is nil if no browser is asked for.
func (f *renderFlags) spec() (*peercqv1.RenderSpec, error) {
	script := proto.CloneOf(&f.script)
	for _, text := range f.steps {
		step, err := parseStep(text)
		if err != nil {
			return nil, err
		}
		script.Steps = append(script.Steps, step)
	}
	if !f.on && proto.Size(script) == 0 {
		return nil, nil
	}
	return script, nil
}

// parseStep quotes nothing in its errors, since a value may be secret.
func parseStep(text string) (*peercqv1.RenderStep, error) {
	action, target, _ := strings.Cut(text, "=")
	step := new(peercqv1.RenderStep)
	action, step.Optional = strings.CutSuffix(strings.ReplaceAll(strings.TrimSpace(action), "-", "_"), "?")
	texts := map[string]*string{
		"click": &step.Click, "press": &step.Press, "scroll": &step.Scroll, "goto": &step.Goto,
		"wait_for": &step.WaitFor, "eval": &step.Eval, "wait": &step.Wait,
	}
	fields := map[string]**peercqv1.RenderField{"fill": &step.Fill, "select": &step.Select}
	css, value, hasValue := strings.Cut(target, "=>")
	switch {
	case texts[action] != nil && target != "":
		*texts[action] = target
	case fields[action] != nil && hasValue:
		*fields[action] = &peercqv1.RenderField{Css: css, Value: value}
	case fields[action] != nil:
		return nil, usagef("--render-step %s takes a selector and a value, as in '%s=#country=>Norway'", action, action)
	default:
		return nil, usagef("--render-step takes one of click, fill, select, press, scroll, goto, wait_for, wait and eval, and its target, as in 'click=button.accept'")
	}
	return step, nil
}

// keepSteps takes --render out of an edit's keys if the query has a browser already,
// since the key would replace its steps too.
func keepSteps(ctx context.Context, client peercqv1.PeerCQServiceClient, name string, changes *peercqv1.QuerySpec, keys []string) ([]string, error) {
	at := slices.Index(keys, "render")
	if at < 0 || changes.Render == nil {
		return keys, nil
	}
	stored, err := client.GetQuery(ctx, &peercqv1.GetQueryRequest{Name: name})
	if err != nil || stored.Query.GetSpec().GetRender() == nil {
		return keys, err
	}
	return slices.Delete(keys, at, at+1), nil
}

// browserFlags choose the browser of this machine, as peerd's do.
type browserFlags struct {
	setting   string
	noSandbox bool
}

func (f *browserFlags) add(flags *pflag.FlagSet) {
	flags.StringVar(&f.setting, "browser", "", "the `browser` for --render: auto, a path or a ws:// address (default $PEERCTL_BROWSER, or auto)")
	flags.BoolVar(&f.noSandbox, "browser-no-sandbox", false, "run it without its sandbox, as root must (default $PEERCTL_BROWSER_NO_SANDBOX)")
}

func (f *browserFlags) find() (browser.Program, error) {
	noSandbox, _ := strconv.ParseBool(os.Getenv("PEERCTL_BROWSER_NO_SANDBOX"))
	setting := cmp.Or(f.setting, os.Getenv("PEERCTL_BROWSER"), browser.Auto)
	if setting == browser.Off {
		return browser.Program{}, usagef("--render needs a browser, and --browser is off")
	}
	program, err := browser.Find(setting, f.noSandbox || noSandbox)
	if errors.Is(err, browser.ErrNotInstalled) {
		return program, withHint(err, "Install one, as with 'apt install chromium-headless-shell', or name it with --browser. The dashboard's preview uses the ring's.")
	}
	return program, err
}

// saveScreenshot writes a file that only its user can read, since a page may be private.
func saveScreenshot(path string, picture []byte) error { return os.WriteFile(path, picture, 0o600) }
