// Package oserror recognises the errors that systems spell differently. Go's
// syscall.EADDRINUSE and its like are invented numbers on Windows, which no call
// there returns.
package oserror

import (
	"errors"
	"os"
	"runtime"
	"slices"
	"syscall"
)

// The numbers of Windows, from winerror.h. They are spelled out so that tests on
// any system can reach them.
const (
	errorSharingViolation  syscall.Errno = 32
	errorLockViolation     syscall.Errno = 33
	errorHandleDiskFull    syscall.Errno = 39
	errorDiskFull          syscall.Errno = 112
	errorDiskQuotaExceeded syscall.Errno = 1295
	wsaAddressInUse        syscall.Errno = 10048
	wsaConnectionRefused   syscall.Errno = 10061
)

// system holds one system's numbers for each condition.
type system struct {
	addressInUse, refused, locked, diskFull, overQuota []syscall.Errno
}

var (
	windows = system{
		addressInUse: []syscall.Errno{wsaAddressInUse},
		refused:      []syscall.Errno{wsaConnectionRefused},
		locked:       []syscall.Errno{errorSharingViolation, errorLockViolation},
		diskFull:     []syscall.Errno{errorDiskFull, errorHandleDiskFull},
		overQuota:    []syscall.Errno{errorDiskQuotaExceeded},
	}
	unix = system{
		addressInUse: []syscall.Errno{syscall.EADDRINUSE},
		refused:      []syscall.Errno{syscall.ECONNREFUSED},
		// POSIX lets fcntl give either.
		locked:    []syscall.Errno{syscall.EAGAIN, syscall.EACCES},
		diskFull:  []syscall.Errno{syscall.ENOSPC},
		overQuota: []syscall.Errno{syscall.EDQUOT},
	}
)

func here() system {
	if runtime.GOOS == "windows" {
		return windows
	}
	return unix
}

func among(err error, numbers []syscall.Errno) bool {
	number, ok := errors.AsType[syscall.Errno](err)
	return ok && slices.Contains(numbers, number)
}

// AddressInUse reports whether another socket has the address.
func AddressInUse(err error) bool { return among(err, here().addressInUse) }

// Refused reports whether a machine has said that nothing listens at an address.
func Refused(err error) bool { return among(err, here().refused) }

// Locked reports whether another process holds a file's lock. It is false when the
// file could not even be opened, as for want of permission.
func Locked(err error) bool {
	_, opening := errors.AsType[*os.PathError](err)
	return !opening && among(err, here().locked)
}

// DiskFull reports whether a disk has no space left.
func DiskFull(err error) bool { return among(err, here().diskFull) }

// OverQuota reports whether the user may take no more of a disk.
func OverQuota(err error) bool { return among(err, here().overQuota) }
