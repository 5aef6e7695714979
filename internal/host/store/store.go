// Package store keeps a real peer's data folder: a lock, a format version and
// a Pebble database whose syncs are shared and run off the loop.
package store

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/bloom"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/hashicorp/go-hclog"
	"golang.org/x/time/rate"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/meter"
)

// ErrDamaged marks a store that cannot be trusted again.
var ErrDamaged = errors.New("the store is damaged")

// Config says where a store lives and how it reaches its peer.
type Config struct {
	Dir string
	Log hclog.Logger
	// Reserve is how many bytes of the disk should stay free. Room is judged by it.
	Reserve uint64
	// Post runs a function on the peer's loop.
	Post func(func())
	// Halt is told, once and on any goroutine, why the store cannot go on. The
	// goroutine that met the failure then ends, so no caller gets a wrong answer.
	Halt func(error)
	// FS is the real file system when nil.
	FS vfs.FS
}

// Store implements env.Store.
type Store struct {
	config    Config
	folder    folder
	lock      io.Closer
	db        *pebble.DB
	failed    atomic.Bool
	space     space
	syncer    *syncer
	reclaimer *reclaimer

	writes, writtenBytes, refused uint64
}

// Open locks a data folder and opens its store, making both if need be.
func Open(config Config) (_ *Store, err error) {
	if config.FS == nil {
		config.FS = vfs.Default
	}
	s := &Store{config: config, folder: folder{config.FS, config.Dir}}
	s.space = space{folder: s.folder, log: config.Log, reserve: config.Reserve, complaints: rate.Sometimes{Interval: time.Minute}}
	if s.lock, err = s.folder.lock(); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			s.lock.Close()
		}
	}()
	exists, err := s.folder.holdsStore()
	if err != nil {
		return nil, err
	}
	s.space.prepare()
	// Records hold secrets, and the folder around them may be open to all.
	if err := config.FS.MkdirAll(s.folder.join(storeDir), 0o700); err != nil {
		return nil, s.folder.explain(err)
	}
	if err := s.openDB(exists); err != nil {
		return nil, s.folder.explain(err)
	}
	if !exists {
		if err := s.folder.markFormat(); err != nil {
			return nil, s.folder.explain(errors.Join(err, s.db.Close()))
		}
	}
	s.syncer = startSyncer(s.syncLog, config.Post)
	s.reclaimer = startReclaimer(s.db, config.Log)
	return s, nil
}

// openDB opens Pebble on a goroutine of its own, which a fatal error may end.
func (s *Store) openDB(exists bool) error {
	result := make(chan error, 1)
	report := func(err error) {
		select {
		case result <- err:
		default:
		}
	}
	var open atomic.Bool
	fail := func(err error) {
		if open.Load() {
			s.fail(err)
		} else {
			report(err)
		}
	}
	options := &pebble.Options{
		FS:               s.config.FS,
		ErrorIfNotExists: exists,
		// Named, so that a newer Pebble does not upgrade the folder unasked. From
		// this version on, a damaged log is told from one that was cut short.
		FormatMajorVersion: pebble.FormatTableFormatV6,
		// Both fill only with use. Memtables count against the cache.
		CacheSize:    64 << 20,
		MemTableSize: 8 << 20,
		// A stalled write would stall the loop, so let bursts pile up instead.
		MemTableStopWritesThreshold: 12,
		L0StopWritesThreshold:       500,
		Logger:                      pebbleLog{s.config.Log, fail},
		EventListener: &pebble.EventListener{
			DataCorruption: func(info pebble.DataCorruptionInfo) { fail(info.Details) },
			BackgroundError: func(err error) {
				// Opening waits for a flush, which Pebble would try for ever.
				if !open.Load() {
					report(err)
					runtime.Goexit()
				}
				if !mayPass(err) {
					// Writes would pile up in memory, and then stall the loop for good.
					s.fail(err)
				}
				s.space.backgroundError(err)
			},
		},
	}
	options.Experimental.CompactionScheduler = &scheduler{}
	// Most reads ask whether a record is new, and it usually is.
	options.Levels[0].FilterPolicy = bloom.FilterPolicy(10)
	go func() {
		var err error
		s.db, err = pebble.Open(s.folder.join(storeDir), options)
		open.Store(err == nil)
		report(err)
	}()
	return <-result
}

// Get implements env.Store. It uses an iterator because Pebble's own Get passes
// over the filters of the last level, which makes a miss ten times as dear.
func (s *Store) Get(key []byte) (value []byte, ok bool) {
	iter, err := s.db.NewIter(&pebble.IterOptions{UseL6Filters: true})
	s.check(err)
	if ok = iter.SeekPrefixGE(key); ok {
		value, err = iter.ValueAndErr()
		value = append([]byte{}, value...)
	}
	s.check(cmp.Or(iter.Close(), err))
	return value, ok
}

// Scan implements env.Store.
func (s *Store) Scan(lo, hi []byte, visit func(key, value []byte) bool) {
	if hi != nil && bytes.Compare(lo, hi) >= 0 {
		return
	}
	if len(lo) == 0 {
		// Pebble's own checks, which the race detector turns on, read a bound's first byte.
		lo = nil
	}
	iter, err := s.db.NewIter(&pebble.IterOptions{LowerBound: lo, UpperBound: hi})
	s.check(err)
	for more := iter.First(); more; more = iter.Next() {
		value, err := iter.ValueAndErr()
		if err != nil || !visit(iter.Key(), value) {
			break
		}
	}
	s.check(iter.Close())
}

// Apply implements env.Store.
func (s *Store) Apply(writes []env.Write) error {
	size := 0
	for _, w := range writes {
		size += len(w.Key) + len(w.Value)
	}
	if err := s.space.admit(size); err != nil {
		s.refused++
		return err
	}
	batch := s.db.NewBatch()
	for _, w := range writes {
		if w.Value == nil {
			s.check(batch.Delete(w.Key, nil))
		} else {
			s.check(batch.Set(w.Key, w.Value, nil))
		}
	}
	s.commit(func() error { return batch.Commit(pebble.NoSync) })
	s.check(batch.Close())
	if s.space.room != env.Ample {
		s.reclaimer.note(writes)
	}
	s.writes, s.writtenBytes = s.writes+uint64(len(writes)), s.writtenBytes+uint64(size)
	return nil
}

// Sync implements env.Store. It never reports an error: after a failed sync
// nobody knows what the disk holds, so the store halts.
func (s *Store) Sync(done func(error)) { s.syncer.request(s.writes, done) }

func (s *Store) syncLog() { s.commit(func() error { return s.db.LogData(nil, pebble.Sync) }) }

// commit also catches the panic with which Pebble answers a failed log.
func (s *Store) commit(write func() error) {
	defer func() {
		if cause := recover(); cause != nil {
			s.check(formatted("%v", cause))
		}
	}()
	s.check(write())
}

// check returns only when err is nil.
func (s *Store) check(err error) {
	if err != nil {
		s.fail(err)
		runtime.Goexit()
	}
}

func (s *Store) fail(cause error) {
	if s.failed.CompareAndSwap(false, true) {
		s.config.Halt(s.folder.explain(cause))
	}
}

// Close syncs and unlocks. Nothing may be using the store any more.
func (s *Store) Close() error {
	if s.failed.Load() {
		// Pebble may hold its locks for ever, and must not share its files.
		return nil
	}
	s.syncer.stop()
	s.reclaimer.stop()
	return errors.Join(s.db.Close(), s.lock.Close())
}

// Report describes the store. It may be called on the loop only.
func (s *Store) Report(m meter.Meter) {
	m.Counter("store_writes_total", "Keys written or removed.", s.writes)
	m.Counter("store_written_bytes_total", "Bytes of keys and values written.", s.writtenBytes)
	m.Counter("store_refused_writes_total", "Batches refused because the disk has no space left.", s.refused)
	m.Histogram("store_sync_duration_seconds", "Time taken by a sync, which many writes may share.", &s.syncer.durations)
	m.Gauge("store_size_bytes", "Disk space that the store takes.", float64(s.db.Metrics().DiskSpaceUsage()))
	if s.space.measure(); s.space.known {
		m.Gauge("store_free_bytes", "Space left on the data folder's disk.", float64(s.space.free))
	}
	m.Gauge("store_reserved_bytes", "Free space that is kept for removals.", float64(s.space.reserve))
	m.Gauge("store_room_level", "How short of space the disk is: 0 ample, 1 low, 2 full, 3 exhausted.", float64(s.space.room))
}

// pebbleLog sends Pebble's lines to the peer's log.
type pebbleLog struct {
	log  hclog.Logger
	fail func(error)
}

func (l pebbleLog) Infof(format string, args ...any)  { l.log.Debug(fmt.Sprintf(format, args...)) }
func (l pebbleLog) Errorf(format string, args ...any) { l.log.Error(fmt.Sprintf(format, args...)) }

// Fatalf must not return.
func (l pebbleLog) Fatalf(format string, args ...any) {
	l.fail(formatted(format, args...))
	runtime.Goexit()
}
