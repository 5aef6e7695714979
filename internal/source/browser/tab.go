package browser

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"sync"

	"github.com/peercq/peercq/internal/source/browser/cdp"
	"github.com/peercq/peercq/internal/source/fetch"
)

// tab is one page in a browser context of its own, with its frames and workers.
type tab struct {
	browser  *instance
	visit    *fetch.Visit
	viewport viewport
	relay    *relay
	traffic  *traffic
	// life ends with the rendering, and fail ends it early.
	life context.Context
	fail context.CancelCauseFunc

	contextID string
	// id names the page, and also its top frame.
	id  string
	top cdp.Session

	mu sync.Mutex
	// targets are by session. It is nil once the tab is closed.
	targets map[string]*target
	worlds  []frame
}

// open makes the tab, with no way to the network but a proxy. Close must follow,
// even if it fails.
func (t *tab) open(ctx context.Context, proxyURL string) error {
	browser := t.browser.conn.Browser()
	created, err := cdp.Call[struct{ BrowserContextID string }](ctx, browser, "Target.createBrowserContext", cdp.Args{
		"proxyServer": proxyURL, "proxyBypassList": noBypass, "disposeOnDetach": true,
	})
	if err != nil {
		return err
	}
	t.contextID = created.BrowserContextID
	err = browser.Do(ctx, "Browser.setDownloadBehavior", cdp.Args{"behavior": "deny", "browserContextId": t.contextID})
	if err != nil {
		return err
	}
	page, err := cdp.Call[struct{ TargetID string }](ctx, browser, "Target.createTarget", cdp.Args{"url": "about:blank", "browserContextId": t.contextID})
	if err != nil {
		return err
	}
	t.id = page.TargetID
	t.traffic.topFrame = t.id
	attached, err := cdp.Call[struct{ SessionID string }](ctx, browser, "Target.attachToTarget", cdp.Args{"targetId": t.id, "flatten": true})
	if err != nil {
		return err
	}
	t.top = t.browser.conn.Session(attached.SessionID)
	t.addTarget(&target{session: t.top, kind: "page", id: t.id})
	return t.top.DoAll(ctx, slices.Concat(t.frameCommands(), t.pageCommands())...)
}

// close ends the context, and with it the processes of its pages.
func (t *tab) close() error {
	t.mu.Lock()
	for _, attached := range t.targets {
		attached.session.Listen(nil)
	}
	t.targets = nil
	t.mu.Unlock()
	if t.contextID == "" {
		return errors.New("it has not opened a context")
	}
	ctx, cancel := context.WithTimeout(context.Background(), closeTimeout)
	defer cancel()
	return t.browser.conn.Browser().Do(ctx, "Target.disposeBrowserContext", cdp.Args{"browserContextId": t.contextID})
}

var followTargets = cdp.Command{Method: "Target.setAutoAttach", Args: cdp.Args{"autoAttach": true, "waitForDebuggerOnStart": true, "flatten": true}}

var watchNetwork = cdp.Command{Method: "Network.enable", Args: cdp.Args{"maxTotalBufferSize": 2 * fetch.MaxBodyBytes, "maxResourceBufferSize": fetch.MaxBodyBytes, "maxPostDataSize": 1}}

// frameCommands prepare a target that shows documents.
func (t *tab) frameCommands() []cdp.Command {
	headers := t.visit.HeadersFor(t.visit.Address)
	return append(t.relay.commands(),
		watchNetwork,
		// A service worker would make the page's requests out of sight.
		cdp.Command{Method: "Network.setBypassServiceWorker", Args: cdp.Args{"bypass": true}},
		cdp.Command{Method: "Page.enable"},
		cdp.Command{Method: "Runtime.enable"},
		cdp.Command{Method: "Page.addScriptToEvaluateOnNewDocument", Args: cdp.Args{"source": probeScript}},
		cdp.Command{Method: "Emulation.setUserAgentOverride", Args: cdp.Args{
			"userAgent":      cmp.Or(headers.Get("User-Agent"), t.browser.userAgent),
			"acceptLanguage": languages(cmp.Or(headers.Get("Accept-Language"), "en-US,en")),
		}},
		followTargets,
	)
}

// languages drops the weights from an Accept-Language, since the browser adds its own.
func languages(header string) string {
	var names []string
	for weighted := range strings.SplitSeq(header, ",") {
		name, _, _ := strings.Cut(weighted, ";")
		names = append(names, strings.TrimSpace(name))
	}
	return strings.Join(names, ",")
}

// pageCommands make a page look the same on every peer, so that a query's move to
// another is no change.
func (t *tab) pageCommands() []cdp.Command {
	commands := []cdp.Command{
		{Method: "Emulation.setDeviceMetricsOverride", Args: cdp.Args{"width": t.viewport.width, "height": t.viewport.height, "deviceScaleFactor": 1, "mobile": false}},
		{Method: "Emulation.setFocusEmulationEnabled", Args: cdp.Args{"enabled": true}},
		{Method: "Emulation.setTimezoneOverride", Args: cdp.Args{"timezoneId": "UTC"}},
		{Method: "Emulation.setLocaleOverride", Args: cdp.Args{"locale": "en-US"}},
	}
	// The query's cookies are the context's, so that scripts see them and the site can renew them.
	for pair := range strings.SplitSeq(t.visit.HeadersFor(t.visit.Address).Get("Cookie"), ";") {
		name, value, isPair := strings.Cut(strings.TrimSpace(pair), "=")
		if isPair {
			commands = append(commands, cdp.Command{Method: "Network.setCookie", Args: cdp.Args{"name": name, "value": value, "url": t.visit.Address.String(), "path": "/"}})
		}
	}
	return commands
}
