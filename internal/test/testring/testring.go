// Package testring runs real peerd and peerctl processes on loopback, for tests
// and benchmarks. Whatever it starts ends with the test.
package testring

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"
)

// Patience bounds every wait. It is generous, as the machine may be busy.
const Patience = 60 * time.Second

// TB is the part of testing.TB that a benchmark program can supply too.
type TB interface {
	Helper()
	Logf(format string, args ...any)
	Fatalf(format string, args ...any)
	Failed() bool
	Cleanup(func())
	TempDir() string
	Context() context.Context
}

// Eventually waits until check returns nil, and fails with its last error.
func Eventually(t TB, check func() error) {
	t.Helper()
	deadline := time.Now().Add(Patience)
	for pause := 10 * time.Millisecond; ; pause = min(2*pause, 200*time.Millisecond) {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) || t.Context().Err() != nil {
			t.Fatalf("gave up waiting: %v", err)
		}
		time.Sleep(pause)
	}
}

// Expect is an error unless ok, for the checks of Eventually.
func Expect(ok bool, format string, args ...any) error {
	if ok {
		return nil
	}
	return fmt.Errorf(format, args...)
}

// Must fails on an error.
func Must(t TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

var builtDir string

var build = sync.OnceValues(func() (string, error) {
	if dir := os.Getenv("PEERCQ_BIN"); dir != "" {
		return filepath.Abs(dir)
	}
	var err error
	if builtDir, err = os.MkdirTemp("", "peercq-bin"); err != nil {
		return "", err
	}
	// Without symbols for a debugger, linking takes half the time.
	const cmd = "github.com/peercq/peercq/cmd/"
	_, err = run(exec.Command("go", "build", "-ldflags=-w", "-o", builtDir, cmd+"peerd", cmd+"peerctl"))
	return builtDir, err
})

// Binary is the path of today's "peerd" or "peerctl". They are built once for the
// whole run, unless PEERCQ_BIN names a folder that has them.
func Binary(t TB, name string) string {
	t.Helper()
	dir, err := build()
	Must(t, err)
	return filepath.Join(dir, name)
}

// RemoveBinaries is called when the whole run is over.
func RemoveBinaries() {
	if builtDir != "" {
		os.RemoveAll(builtDir)
	}
}

var takenPorts sync.Map

// FreeAddress returns a loopback address whose TCP and UDP ports are free. They
// lie below the range that the system hands out, so they stay free while a
// peer restarts.
func FreeAddress(t TB) string {
	t.Helper()
	defer holdForks()()
	var err error
	for range 100 {
		address := fmt.Sprint("127.0.0.1:", 12000+rand.N(20000))
		if _, taken := takenPorts.LoadOrStore(address, true); taken {
			continue
		}
		var listener net.Listener
		if listener, err = net.Listen("tcp", address); err != nil {
			continue
		}
		packets, udpErr := net.ListenPacket("udp", address)
		if err = errors.Join(udpErr, listener.Close()); err == nil {
			packets.Close()
			return address
		}
	}
	t.Fatalf("no free port: %v", err)
	return ""
}

// environment keeps the user's own settings and proxies out of a test.
func environment() []string {
	return slices.DeleteFunc(os.Environ(), func(entry string) bool {
		name, _, _ := strings.Cut(strings.ToUpper(entry), "=")
		return strings.HasPrefix(name, "PEERD_") || strings.HasPrefix(name, "PEERCTL_") || strings.HasSuffix(name, "_PROXY")
	})
}
