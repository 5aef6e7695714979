package daemon

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/pflag"

	"github.com/peercq/peercq/internal/env/meter"
	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/source/browser"
	"github.com/peercq/peercq/internal/source/fetch"
	"github.com/peercq/peercq/internal/source/kinds"
)

// BrowserOptions are the settings of the browser that runs queries with render.
type BrowserOptions struct {
	Browser   string
	NoSandbox bool
	IdleTime  time.Duration
}

func (o *BrowserOptions) addFlags(flags *pflag.FlagSet) {
	flags.StringVar(&o.Browser, "browser", browser.Auto, "the `browser` for queries with render: auto for a Chromium or Chrome that is installed, off, a path or a ws:// address")
	flags.BoolVar(&o.NoSandbox, "browser-no-sandbox", false, "run the browser without its sandbox, as root and most containers must")
	flags.DurationVar(&o.IdleTime, "browser-idle", browser.DefaultIdleTime, "stop the browser when it has had no work for this `duration`")
}

// setUpBrowser gives nil if this peer is to have none.
func setUpBrowser(ctx context.Context, s *setup, client *fetch.Client, work func(work, done func())) (kinds.Renderer, error) {
	o := s.options.Browser
	// A peer without a browser has the metrics too, at zero.
	pool := new(browser.Pool)
	s.onScrape(func(m meter.Meter) { pool.Report(m) })
	if o.IdleTime <= 0 {
		return nil, errors.New("--browser-idle must be longer than zero, such as 2m")
	}
	// YAML's "off" and "false" mean the same to those who write it.
	if o.Browser == browser.Off || o.Browser == "false" {
		return nil, nil
	}
	program, err := browser.Find(o.Browser, o.NoSandbox)
	if err != nil && o.Browser != browser.Auto {
		return nil, fmt.Errorf("--browser: %w", err)
	}
	if errors.Is(err, browser.ErrRoot) {
		// Only once the peer runs: a start that fails says why in one line.
		s.onStart(func(*node.Node) { s.log.Info("not using the browser that is installed", "reason", err) })
	}
	if err != nil {
		return nil, nil
	}
	if program.IsRemote() {
		s.log.Warn("a remote browser's sandbox, memory and WebRTC are not this peer's to confine; see the manual's page on browsers", "browser", program.String())
	}
	pool = browser.New(browser.Config{
		Program:  program,
		Guard:    s.security.guard,
		Client:   client,
		IdleTime: o.IdleTime,
		Log:      func(event, reason string) { s.log.Info(event, "browser", program.String(), "reason", reason) },
	})
	s.onClose(pool.Close)
	return kinds.PoolRenderer{Context: ctx, Pool: pool, Work: work}, nil
}
