// Package demo runs five real peers and a sample shop on loopback, and tells
// what happens. Every command that it shows is really run, by peerctl's code.
package demo

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/peercq/peercq/internal/daemon"
	"github.com/peercq/peercq/internal/source/browser"
	"github.com/peercq/peercq/internal/text/duration"
)

const anyPort = "127.0.0.1:0"

// donations differ, to show that shares follow them.
var donations = [...]int{2, 2, 2, 4, 4}

// Command returns "peerd demo".
func Command() *cobra.Command {
	var length time.Duration
	var noSandbox bool
	cmd := &cobra.Command{
		Use:     "demo",
		Short:   "Run five peers and a sample shop on this machine, and show what they do",
		Long:    "Run five peers and a sample shop on free loopback ports, and show what they do.\nIt needs no set-up and no internet, and leaves nothing behind.",
		Example: "  peerd demo\n  peerd demo --for 30s",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			ctx := cmd.Context()
			if length > 0 {
				var cancel context.CancelFunc
				ctx, cancel = context.WithTimeout(ctx, length)
				defer cancel()
			}
			return Run(ctx, cmd.OutOrStdout(), noSandbox)
		},
	}
	cmd.Flags().Var(duration.Flag(&length, 0), "for", "end after this long, not at Ctrl-C")
	byEnvironment, _ := strconv.ParseBool(os.Getenv("PEERD_BROWSER_NO_SANDBOX"))
	cmd.Flags().BoolVar(&noSandbox, "browser-no-sandbox", byEnvironment, "show the scene that needs a browser without its sandbox, as root must")
	return cmd
}

// peer is one daemon, with what it takes to start it again.
type peer struct {
	*daemon.Daemon
	number  int
	options daemon.Options
}

// Run plays the demo until ctx ends.
func Run(ctx context.Context, out io.Writer, noSandbox bool) error {
	folder, err := os.MkdirTemp("", "peercq-demo-")
	if err != nil {
		return err
	}
	d := &demo{ctx: ctx, out: out, shop: openShop()}
	defer func() {
		for _, p := range d.peers {
			p.Kill()
		}
		d.shop.Close()
		if os.RemoveAll(folder) == nil {
			fmt.Fprintln(out, "\nThe peers are stopped and their data is removed.")
		}
	}()
	for i, donation := range donations {
		p := &peer{number: i + 1, options: daemon.DefaultOptions()}
		p.options.Listen, p.options.HTTP, p.options.LogLevel = anyPort, anyPort, "off"
		p.options.DataDir, p.options.Donation, p.options.Queries.HostRate = filepath.Join(folder, fmt.Sprint(p.number)), donation, 0
		// One browser is enough for a ring.
		p.options.Browser.NoSandbox = noSandbox
		if p.number < len(donations) {
			p.options.Browser.Browser = browser.Off
		}
		if i > 0 {
			p.options.Join = []string{d.peers[0].Address()}
		}
		if d.start(p); p.Daemon != nil {
			d.peers = append(d.peers, p)
		}
	}
	for _, scene := range []func(){d.introduce, d.watchPrice, d.surviveCrash, d.renderPage, d.filterEvents, d.searchNews, d.locate, d.readNearby, d.keepGoing} {
		if d.err == nil {
			scene()
		}
	}
	if ctx.Err() != nil {
		return nil
	}
	return d.err
}

func (d *demo) start(p *peer) {
	if d.err != nil {
		return
	}
	started, err := daemon.Start(p.options)
	if err != nil && p.Daemon != nil {
		// Another program may have taken its ports while it was down.
		p.options.Listen, p.options.HTTP = anyPort, anyPort
		started, err = daemon.Start(p.options)
	}
	if err == nil {
		p.Daemon, p.options.Listen, p.options.HTTP = started, started.Address(), started.HTTPAddress()
		err = p.WaitReady(d.ctx)
	}
	if err != nil {
		d.err = fmt.Errorf("start peer %d: %w", p.number, err)
	}
}
