//go:build unix && !linux

package browser

import "syscall"

func processAttributes() *syscall.SysProcAttr { return &syscall.SysProcAttr{Setpgid: true} }

// privateBytes is not known here.
func privateBytes(int, int) int64 { return 0 }
