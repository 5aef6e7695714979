package e2e

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/peercq/peercq/internal/test/testring"
)

var screenshotDir = flag.String("screenshots", "", "`folder` in which to save each page of the dashboard")

const desktopWidth, desktopHeight = 1280, 800

// browser is one tab of headless Chromium.
type browser struct {
	t   *testing.T
	ctx context.Context
}

// newBrowser fails the test on any exception or breach of the security policy.
func newBrowser(t *testing.T) *browser {
	path, err := exec.LookPath("chromium")
	if err != nil && os.Getenv("CI") == "" {
		t.Skip("chromium is not installed")
	}
	testring.Must(t, err)
	options := append(slices.Clone(chromedp.DefaultExecAllocatorOptions[:]),
		chromedp.ExecPath(path), chromedp.NoSandbox, chromedp.DisableGPU, chromedp.WSURLReadTimeout(testring.Patience),
		chromedp.Flag("no-proxy-server", true), chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	allocator, stop := chromedp.NewExecAllocator(context.Background(), options...)
	ctx, closeTab := chromedp.NewContext(allocator)
	messages, heard := chromedp.Console(ctx), make(chan struct{})
	go func() {
		defer close(heard)
		for m, err := range messages {
			// Refused requests are logged too, and some are meant to be refused.
			if err == nil && (m.IsException() || m.Type == "error" && m.Source != "network") {
				t.Errorf("the browser's console: %s", m)
			}
		}
	}()
	t.Cleanup(func() {
		closeTab()
		stop()
		<-heard
	})
	b := &browser{t: t, ctx: ctx}
	b.do(chromedp.EmulateViewport(desktopWidth, desktopHeight))
	return b
}

func browse[T any](b *browser, action chromedp.Action[T]) T {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, testring.Patience)
	defer cancel()
	value, err := chromedp.Run(ctx, action)
	testring.Must(b.t, err)
	return value
}

func (b *browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	browse(b, chromedp.Steps(steps...))
}

// until waits for a JavaScript expression to be true.
func (b *browser) until(format string, args ...any) {
	b.t.Helper()
	expression := fmt.Sprintf(format, args...)
	testring.Eventually(b.t, func() error {
		if browse(b, chromedp.Evaluate[bool]("Boolean("+expression+")")) {
			return nil
		}
		return fmt.Errorf("%s\nis false on a page that reads:\n%.1500s", expression, browse(b, chromedp.Evaluate[string]("document.body.innerText")))
	})
}

// named is JavaScript for the first element that fits a selector and has a text.
func (*browser) named(selector, text string) string {
	return fmt.Sprintf("[...document.querySelectorAll(%q)].find((e) => e.textContent.includes(%q))", selector, text)
}

func (b *browser) see(selector, text string) {
	b.t.Helper()
	b.until("%s", b.named(selector, text))
}

// focus moves the keyboard to an element, which must be able to take it.
func (b *browser) focus(selector, text string) {
	b.t.Helper()
	b.until("((e) => e && (e.focus(), e === document.activeElement))(%s)", b.named(selector, text))
}

// press works a button or a link by keyboard.
func (b *browser) press(selector, text string) {
	b.t.Helper()
	b.focus(selector, text)
	b.do(chromedp.KeyEvent("\r"))
}

// enter replaces the text of the field with a name.
func (b *browser) enter(name, text string) {
	b.t.Helper()
	b.focus("[name="+name+"]", "")
	b.until("(document.activeElement.select(), document.execCommand('insertText', false, %q))", text)
}

// review checks that the page fits a phone, and saves its pictures if asked to.
func (b *browser) review(name string) {
	b.t.Helper()
	b.until("!document.querySelector('.loading')")
	b.screenshot(name+"-light", "light")
	b.screenshot(name+"-dark", "dark")
	b.do(chromedp.EmulateViewport(375, 740))
	b.until("document.documentElement.scrollWidth <= 375")
	b.screenshot(name+"-phone", "light")
	b.do(chromedp.EmulateViewport(desktopWidth, desktopHeight))
}

func (b *browser) useScheme(scheme string) {
	features := []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}
	_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: features})
	testring.Must(b.t, err)
}

func (b *browser) screenshot(name, scheme string) {
	if *screenshotDir == "" {
		return
	}
	b.useScheme(scheme)
	b.until("(document.getElementById('toasts').replaceChildren(), true)")
	testring.Must(b.t, os.MkdirAll(*screenshotDir, 0o755))
	testring.Must(b.t, os.WriteFile(filepath.Join(*screenshotDir, name+".png"), browse(b, chromedp.FullScreenshot(100)), 0o644))
}
