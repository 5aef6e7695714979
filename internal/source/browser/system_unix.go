//go:build unix

package browser

import (
	"os"
	"syscall"
)

func killGroup(leader int) { _ = syscall.Kill(-leader, syscall.SIGKILL) }

// tryLock locks a file until it is closed, and reports whether nobody else had.
func tryLock(file *os.File) bool {
	return syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB) == nil
}
