package testring

import "syscall"

// dieWithParent leaves no peer behind when a test is killed.
func dieWithParent() *syscall.SysProcAttr { return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }
