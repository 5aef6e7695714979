package testring

import "syscall"

// dieWithParent leaves no peer behind when a test is killed.
func dieWithParent() *syscall.SysProcAttr { return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }

// holdForks keeps children from starting until release is called. A child holds
// every open socket for a moment, which would keep a probed port in use.
func holdForks() (release func()) {
	syscall.ForkLock.RLock()
	return syscall.ForkLock.RUnlock
}
