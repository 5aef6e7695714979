// Command peerd is one peer of a PeerCQ ring.
package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"github.com/peercq/peercq/internal/daemon"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// A second signal ends the process without waiting for the hand-over.
	context.AfterFunc(ctx, stop)
	os.Exit(daemon.Main(ctx, os.Args[1:], os.Stdout, os.Stderr))
}
