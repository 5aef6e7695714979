// Command peerd is one peer of a PeerCQ ring.
package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"
	_ "time/tzdata" // for machines and images that have no time zones

	_ "golang.org/x/crypto/x509roots/fallback" // and no root certificates

	"github.com/peercq/peercq/internal/daemon"
	"github.com/peercq/peercq/internal/daemon/demo"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// A second signal ends the process without waiting for the hand-over.
	context.AfterFunc(ctx, stop)
	os.Exit(daemon.Main(ctx, os.Args[1:], os.Stdout, os.Stderr, demo.Command()))
}
