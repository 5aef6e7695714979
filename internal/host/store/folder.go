package store

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/peercq/peercq/internal/host/oserror"
)

// A data folder holds these, and may hold anything else.
const (
	lockFile    = "LOCK"
	formatFile  = "FORMAT"
	storeDir    = "store"
	ballastFile = "BALLAST"

	// format rises with any change that an earlier release could misread.
	format       = 1
	formatPrefix = "peercq data folder, format "
)

type folder struct {
	fs   vfs.FS
	path string
}

func (f folder) join(name string) string { return filepath.Join(f.path, name) }

func (f folder) lock() (io.Closer, error) {
	if err := f.fs.MkdirAll(f.path, 0o700); err != nil {
		return nil, fmt.Errorf("cannot create the data folder: %w; name another with --data-dir", err)
	}
	lock, err := f.fs.Lock(f.join(lockFile))
	// Without a number from the system, the lock's holder is this very process.
	_, fromSystem := errors.AsType[syscall.Errno](err)
	if oserror.Locked(err) || err != nil && !fromSystem {
		return nil, fmt.Errorf("the data folder %s is locked by another peerd; stop that one, or give this one its own --data-dir", f.path)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot write to the data folder %s: %w; whatever it holds is intact. Mend the cause, or name another with --data-dir", f.path, err)
	}
	return lock, nil
}

// holdsStore reports whether a store was ever completed here, and refuses one
// that this release cannot read.
func (f folder) holdsStore() (bool, error) {
	file, err := f.fs.Open(f.join(formatFile))
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(file, 256))
	if err != nil {
		return false, err
	}
	var found int
	if _, err := fmt.Sscanf(string(text), formatPrefix+"%d", &found); err != nil {
		return false, f.damaged(fmt.Errorf("%s holds %q", formatFile, strings.TrimSpace(string(text))))
	}
	if found != format {
		return false, fmt.Errorf("the data folder %s has format %d, and this peerd reads format %d; run the release that wrote it, or a later one", f.path, found, format)
	}
	_, err = f.fs.Stat(f.join(storeDir))
	if errors.Is(err, fs.ErrNotExist) {
		return false, f.fs.Remove(f.join(formatFile))
	}
	return true, err
}

// markFormat writes the format file so that a crash leaves all of it or none.
func (f folder) markFormat() error {
	draft := f.join(formatFile + ".new")
	file, err := f.fs.Create(draft, vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintln(file, formatPrefix+fmt.Sprint(format))
	if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	if err := f.fs.Rename(draft, f.join(formatFile)); err != nil {
		return err
	}
	// The folder is new, and so may be those above it. One that cannot be opened
	// was there before.
	for path := f.path; path != filepath.Dir(path); {
		path = filepath.Dir(path)
		_ = f.syncDir(path)
	}
	return f.syncDir(f.path)
}

func (f folder) syncDir(path string) error {
	dir, err := f.fs.OpenDir(path)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}
