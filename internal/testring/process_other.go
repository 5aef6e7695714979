//go:build !linux

package testring

import "syscall"

func dieWithParent() *syscall.SysProcAttr { return nil }
