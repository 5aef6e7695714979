// Peersim runs PeerCQ's protocols in a seeded simulator: fault runs, and the
// experiments of the papers.
package main

import (
	"os"

	"github.com/peercq/peercq/internal/sim/command"
)

func main() { os.Exit(command.Run(os.Args[1:], os.Stdout, os.Stderr)) }
