package main

import (
	"context"
	"fmt"
	"os"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/peercq/peercq/internal/test/testring"
)

// run is to a benchmark what testing.T is to a test.
type run struct {
	ctx    context.Context
	cancel context.CancelFunc
	failed atomic.Bool

	mu       sync.Mutex
	cleanUps []func()
}

// execute runs body, cleans up after it, and reports whether it went well.
func execute(ctx context.Context, body func(*run)) bool {
	r := &run{}
	r.ctx, r.cancel = context.WithCancel(ctx)
	var running sync.WaitGroup
	running.Go(func() { body(r) })
	running.Wait()
	r.cancel()
	for _, cleanUp := range slices.Backward(r.cleanUps) {
		cleanUp()
	}
	return !r.Failed()
}

// report prints one figure.
func (*run) report(what, format string, args ...any) {
	fmt.Printf("%-56s %s\n", what, fmt.Sprintf(format, args...))
}

// pause lets time pass, unless the run is interrupted.
func (r *run) pause(d time.Duration) {
	select {
	case <-time.After(d):
	case <-r.ctx.Done():
		r.Fatalf("stopped early")
	}
}

func (*run) Helper()                         {}
func (*run) Logf(format string, args ...any) { fmt.Fprintf(os.Stderr, format+"\n", args...) }
func (r *run) Failed() bool                  { return r.failed.Load() }
func (r *run) Context() context.Context      { return r.ctx }

func (r *run) Fatalf(format string, args ...any) {
	r.Logf("failed: "+format, args...)
	r.failed.Store(true)
	r.cancel()
	runtime.Goexit()
}

func (r *run) Cleanup(fn func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.cleanUps = append(r.cleanUps, fn)
}

func (r *run) TempDir() string {
	dir, err := os.MkdirTemp("", "ringbench")
	testring.Must(r, err)
	r.Cleanup(func() { os.RemoveAll(dir) })
	return dir
}
