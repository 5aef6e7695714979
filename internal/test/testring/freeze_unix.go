//go:build unix

package testring

import "syscall"

// Freeze stops the process where it stands, with its sockets open.
func (p *Process) Freeze() { p.Signal(syscall.SIGSTOP) }

// Wake lets a frozen process go on.
func (p *Process) Wake() { p.Signal(syscall.SIGCONT) }
