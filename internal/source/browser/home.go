package browser

import (
	"os"
	"path/filepath"
)

const homePattern = "peercq-browser-*"

// home is the temporary folder of one browser. Pages leave nothing in it, since
// their contexts are kept in memory. It is locked while in use, so that one which
// a killed peer has left can be told apart, and removed.
type home struct {
	path string
	lock *os.File
}

func makeHome() (*home, error) {
	removeAbandonedHomes()
	path, err := os.MkdirTemp("", homePattern)
	if err != nil {
		return nil, err
	}
	lock, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	tryLock(lock)
	return &home{path: path, lock: lock}, nil
}

func (h *home) remove() {
	_ = os.RemoveAll(h.path)
	h.lock.Close()
}

func removeAbandonedHomes() {
	// Only a home that has been locked comes to have a profile.
	profiles, _ := filepath.Glob(filepath.Join(os.TempDir(), homePattern, "profile"))
	for _, profile := range profiles {
		folder, err := os.Open(filepath.Dir(profile))
		if err != nil {
			continue
		}
		if tryLock(folder) {
			_ = os.RemoveAll(folder.Name())
		}
		folder.Close()
	}
}
