package store

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"syscall"

	"github.com/peercq/peercq/internal/host/oserror"
)

// ErrUnusable marks a store that is sound, on a disk that does not let it work.
var ErrUnusable = errors.New("the folder is intact, and holds all that was acknowledged")

// explain words a failure of the store for the operator. What the system has refused
// says nothing against the files, unless it is that one of them is missing.
func (f folder) explain(cause error) error {
	number, fromSystem := errors.AsType[syscall.Errno](cause)
	if !fromSystem || errors.Is(number, os.ErrNotExist) {
		return f.damaged(cause)
	}
	summary := firstLine(cause)
	switch {
	case oserror.DiskFull(number):
		return fmt.Errorf("the disk under %s is full (%s); %w. Free some space and start peerd again", f.path, summary, ErrUnusable)
	case oserror.OverQuota(number):
		return fmt.Errorf("cannot write to %s, as the disk quota is used up (%s); %w. Raise the quota and start peerd again", f.path, summary, ErrUnusable)
	case number == syscall.EIO:
		// Nobody knows what such a disk holds, but that is no reason to throw it away.
		return fmt.Errorf("the disk under %s is failing (%s). Check it and the system's log, and start peerd again; it will say if the store has suffered", f.path, summary)
	}
	return fmt.Errorf("cannot use the data folder %s (%s); %w. Mend the cause and start peerd again", f.path, summary, ErrUnusable)
}

func (f folder) damaged(cause error) error {
	return fmt.Errorf("%w in %s (%s). To rejoin, move that folder away and start peerd again with --join: the other peers hold copies of its records and will refill it. A peer without others needs its backup", ErrDamaged, f.path, firstLine(cause))
}

func firstLine(err error) string {
	line, _, _ := strings.Cut(err.Error(), "\n")
	return line
}

// mayPass reports whether a failed flush or compaction is worth trying again. Space
// may be freed while the peer stands aside, and descriptors may be closed. A quota or
// a read-only mount does not show in the free space, so the peer would go on as if well.
func mayPass(err error) bool {
	number, fromSystem := errors.AsType[syscall.Errno](err)
	return !fromSystem || oserror.DiskFull(number) || number.Temporary() || number == syscall.ENOMEM
}

// formatted is fmt.Errorf for Pebble's fatal messages, which print their cause
// without wrapping it.
func formatted(format string, args ...any) error {
	message := fmt.Sprintf(format, args...)
	for _, arg := range args {
		if cause, ok := arg.(error); ok {
			return causedError{message, cause}
		}
	}
	return errors.New(message)
}

type causedError struct {
	message string
	cause   error
}

func (e causedError) Error() string { return e.message }
func (e causedError) Unwrap() error { return e.cause }
