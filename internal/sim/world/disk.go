package world

import (
	"bytes"
	"errors"
	"slices"
	"time"

	"github.com/google/btree"

	"github.com/peercq/peercq/internal/env"
)

// Disk is an ordered store that knows which of its writes have been synced.
type Disk struct {
	// SyncTime is the longest that a sync takes.
	SyncTime time.Duration
	// Full makes it refuse writes.
	Full bool
	// Room is what it says of its free space.
	Room env.Room
	// Failing makes the next write or sync halt the program, as a real store does when
	// its disk is read-only, over a quota or broken.
	Failing bool
	// SkipSync and Mangle plant faults, to show that a checker finds them. The
	// first reports syncs without doing them; the second alters each write.
	SkipSync bool
	Mangle   func(env.Write) env.Write
	// HideFailure is another: a failing disk then loses its writes, and says nothing.
	HideFailure bool

	tree     *btree.BTreeG[env.Write]
	applied  int           // batches ever
	unsynced [][]env.Write // what undoes each of the latest batches
	scanning int
}

// ErrFull is what a full disk answers.
var ErrFull = errors.New("the disk is full")

// ErrFailing is why a program halts on a failing disk.
var ErrFailing = errors.New("the disk is failing")

// NewDisk makes an empty disk.
func NewDisk() *Disk {
	less := func(a, b env.Write) bool { return bytes.Compare(a.Key, b.Key) < 0 }
	return &Disk{SyncTime: 2 * time.Millisecond, tree: btree.NewWithFreeListG(16, less, btree.NewFreeListG[env.Write](0))}
}

// Get is env.Store's.
func (d *Disk) Get(key []byte) ([]byte, bool) {
	found, ok := d.tree.Get(env.Write{Key: key})
	return found.Value, ok
}

// Scan is env.Store's.
func (d *Disk) Scan(lo, hi []byte, visit func(key, value []byte) bool) {
	d.scanning++
	d.tree.AscendRange(env.Write{Key: lo}, env.Write{Key: hi}, func(w env.Write) bool { return visit(w.Key, w.Value) })
	d.scanning--
}

func (d *Disk) apply(writes []env.Write) error {
	if d.scanning > 0 {
		panic("world: a write during a scan")
	}
	if d.Full {
		return ErrFull
	}
	undo := make([]env.Write, len(writes))
	for i, w := range writes {
		if d.Mangle != nil {
			w = d.Mangle(w)
		}
		undo[i] = env.Write{Key: w.Key, Value: d.set(w)}
	}
	d.applied, d.unsynced = d.applied+1, append(d.unsynced, undo)
	return nil
}

func (d *Disk) set(w env.Write) (old []byte) {
	if w.Value == nil {
		w, _ = d.tree.Delete(w)
	} else {
		w, _ = d.tree.ReplaceOrInsert(w)
	}
	return w.Value
}

func (d *Disk) sync(through int) {
	if done := len(d.unsynced) - (d.applied - through); done > 0 && !d.SkipSync {
		d.unsynced = slices.Delete(d.unsynced, 0, done)
	}
}

// rollBack undoes all unsynced batches but the earliest few.
func (d *Disk) rollBack(surviving int) {
	for _, undo := range slices.Backward(d.unsynced[surviving:]) {
		for _, w := range slices.Backward(undo) {
			d.set(w)
		}
	}
	d.unsynced = nil
}

// Clone copies what is on the disk now, as a snapshot of the file system does.
func (d *Disk) Clone() *Disk {
	clone := NewDisk()
	clone.tree = d.tree.Clone()
	return clone
}
