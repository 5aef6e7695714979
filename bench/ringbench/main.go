// Command ringbench measures rings of real peerd processes on loopback.
//
//	go run ./bench/ringbench            lists the benchmarks
//	go run ./bench/ringbench NAME -h    shows the flags of one
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"slices"
	"syscall"

	"github.com/peercq/peercq/internal/test/testring"
)

// benchmark is one repeatable measurement.
type benchmark struct {
	name, summary string
	// define adds the benchmark's flags and returns its body.
	define func(*flag.FlagSet) func(*run)
}

func main() {
	all := slices.Concat(ringBenchmarks, queryBenchmarks, sourceBenchmarks, renderingBenchmarks, inboxBenchmarks, contentBenchmarks, searchBenchmarks, filterBenchmarks)
	i := slices.IndexFunc(all, func(b benchmark) bool { return len(os.Args) > 1 && b.name == os.Args[1] })
	if i < 0 {
		fmt.Fprintln(os.Stderr, "usage: ringbench NAME [flags]")
		for _, b := range all {
			fmt.Fprintf(os.Stderr, "  %-18s%s\n", b.name, b.summary)
		}
		os.Exit(2)
	}
	flags := flag.NewFlagSet(all[i].name, flag.ExitOnError)
	body := all[i].define(flags)
	_ = flags.Parse(os.Args[2:]) // It exits on an error.

	// Measure what ships: without cgo, the store's cache is on the Go heap.
	os.Setenv("CGO_ENABLED", "0")
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	fmt.Printf("%s on %s/%s with %d cores\n", all[i].name, runtime.GOOS, runtime.GOARCH, runtime.NumCPU())
	ok := execute(ctx, body)
	testring.RemoveBinaries()
	if !ok {
		os.Exit(1)
	}
}
