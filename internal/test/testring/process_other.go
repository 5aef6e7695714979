//go:build !linux

package testring

import "syscall"

func dieWithParent() *syscall.SysProcAttr { return nil }

// holdForks does nothing here, where opening a socket takes the fork lock itself.
func holdForks() (release func()) { return func() {} }
