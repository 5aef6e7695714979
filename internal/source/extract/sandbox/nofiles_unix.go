//go:build unix

package sandbox

import (
	"syscall"
	"time"
)

// forbidFiles leaves the process the descriptors that it has, and no room for another.
func forbidFiles() error {
	// The runtime opens its poller for the first timer.
	time.Sleep(time.Nanosecond)
	return syscall.Setrlimit(syscall.RLIMIT_NOFILE, &syscall.Rlimit{})
}
