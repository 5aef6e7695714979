// Command peerctl is the command-line client of a PeerCQ ring.
package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"
	_ "time/tzdata" // for machines and images that have no time zones

	_ "golang.org/x/crypto/x509roots/fallback" // and no root certificates

	"github.com/peercq/peercq/internal/cli"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// A second signal ends a command that is stuck reading its input.
	context.AfterFunc(ctx, stop)
	os.Exit(cli.Run(ctx, os.Args[1:], os.Stdin, os.Stdout, os.Stderr))
}
