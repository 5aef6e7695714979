package browser

import (
	"bytes"
	"fmt"
	"os"
	"syscall"
)

// processAttributes give a browser a process group of its own, and have it killed
// with its peer even if it is too stuck to notice its pipes.
func processAttributes() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
}

// privateBytes is the memory that a process shares with no file. It is zero unless
// the process is in the group: a confined browser may number its processes apart.
func privateBytes(pid, group int) int64 {
	actual, err := syscall.Getpgid(pid)
	if err != nil || actual != group {
		return 0
	}
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	var total int64
	for _, name := range []string{"\nRssAnon:", "\nRssShmem:", "\nVmSwap:"} {
		var kilobytes int64
		_, value, _ := bytes.Cut(status, []byte(name))
		_, _ = fmt.Sscan(string(value), &kilobytes)
		total += kilobytes << 10
	}
	return total
}
