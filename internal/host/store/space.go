package store

import (
	"errors"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/hashicorp/go-hclog"
	"golang.org/x/time/rate"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env"
)

const (
	// Free space is measured again after this long, or this many bytes.
	spaceInterval = 100 * time.Millisecond
	spaceBytes    = 1 << 20

	// Room is low within a quarter of the reserve above it, and exhausted within a
	// quarter of it above zero. No such margin is wider than this.
	widestMargin = 64 << 20
	// Pebble cannot survive a failed write to its log, so the last bytes stay free.
	lastBytes = 1 << 20
	// The ballast is space that is set aside while there is plenty. It is given up
	// when another program has filled the disk, so that removals can still be written.
	ballastBytes = 16 << 20
)

// space follows how much of the disk is left. It belongs to the loop.
type space struct {
	folder  folder
	log     hclog.Logger
	reserve uint64

	free       uint64
	known      bool
	measured   time.Time
	unmeasured int
	room       env.Room
	hasBallast bool
	complaints rate.Sometimes
}

// Room implements env.Store.
func (s *Store) Room() env.Room {
	s.space.refresh()
	return s.space.room
}

func (s *space) refresh() {
	if s.unmeasured > spaceBytes || time.Since(s.measured) > spaceInterval {
		s.measure()
	}
}

func (s *space) measure() {
	usage, err := s.folder.fs.GetDiskUsage(s.folder.path)
	s.free = usage.AvailBytes
	s.known = err == nil
	s.measured = time.Now()
	s.unmeasured = 0
	if s.known {
		s.setRoom(roomAfter(s.room, s.free, s.reserve))
	}
}

// roomAfter judges the free space. A disk must gain half a margin more than it lost
// to count as better again, or the log's ups and downs would move keys to and fro.
func roomAfter(before env.Room, free, reserve uint64) env.Room {
	margin := min(reserve/4, widestMargin)
	limits := [...]uint64{env.Low: reserve + margin, env.Full: reserve, env.Exhausted: margin}
	for room := env.Exhausted; room > env.Ample; room-- {
		if free < limits[room] || before >= room && free < limits[room]+margin/2 {
			return room
		}
	}
	return env.Ample
}

func (s *space) setRoom(room env.Room) {
	if room == s.room {
		return
	}
	s.room = room
	facts := []any{"folder", s.folder.path, "free_mib", s.free >> 20, "reserve_mib", s.reserve >> 20}
	switch room {
	case env.Ample:
		s.log.Info("the disk has room again", facts...)
		s.layBallast()
	case env.Low:
		s.log.Warn("the disk is nearly full", facts...)
	default:
		s.log.Error("the disk is full", facts...)
	}
}

// admit refuses only a write that could fail half-way.
func (s *space) admit(size int) error {
	s.unmeasured += size
	s.refresh()
	needed := uint64(size) + lastBytes
	if s.known && s.free < needed && s.hasBallast {
		s.dropBallast()
	}
	if s.known && s.free < needed {
		return status.Errorf(codes.ResourceExhausted, "the disk is full (%d KiB free)", s.free>>10)
	}
	return nil
}

// prepare comes before the store is opened, which writes a table and a new log.
func (s *space) prepare() {
	_, err := s.folder.fs.Stat(s.folder.join(ballastFile))
	s.hasBallast = err == nil
	s.measure()
	if s.known && s.free < ballastBytes {
		s.dropBallast()
	}
	s.layBallast()
}

// layBallast does nothing where files cannot be given space without writing it, as
// on other systems than Linux. The peer then merely has less to fall back on.
func (s *space) layBallast() {
	if s.hasBallast || s.room != env.Ample || s.reserve < ballastBytes {
		return
	}
	file, err := s.folder.fs.Create(s.folder.join(ballastFile), vfs.WriteCategoryUnspecified)
	if err != nil {
		return
	}
	s.hasBallast = true
	err = errors.Join(file.Preallocate(0, ballastBytes), file.Close())
	if err != nil {
		s.log.Debug("cannot set space aside for a full disk", "error", err)
	}
}

func (s *space) dropBallast() {
	s.hasBallast = false
	err := s.folder.fs.Remove(s.folder.join(ballastFile))
	if err == nil {
		s.log.Warn("the disk has no space left; using what was set aside for removals")
		s.measure()
	}
}

// backgroundError pauses and logs sparingly, as Pebble tries again at once.
func (s *space) backgroundError(err error) {
	s.complaints.Do(func() { s.log.Error("the store cannot compact", "error", err) })
	time.Sleep(spaceInterval)
}
