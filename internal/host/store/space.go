package store

import (
	"time"

	"github.com/hashicorp/go-hclog"
	"golang.org/x/time/rate"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// Free space is measured again after this long, or this many bytes.
const (
	spaceInterval = 100 * time.Millisecond
	spaceBytes    = 1 << 20
)

// space refuses writes while the disk is nearly full. Pebble cannot survive a
// failed write to its log, and needs room to compact before deletions free any.
type space struct {
	folder  folder
	log     hclog.Logger
	reserve uint64

	free       uint64
	known      bool
	measured   time.Time
	unmeasured int
	refusing   bool
	complaints rate.Sometimes
}

// Reserve has writes refused while the disk has fewer bytes free. Until it is
// called none are, so that a peer can start and serve what it holds.
func (s *Store) Reserve(bytes uint64) { s.space.reserve = bytes }

func (s *space) measure() {
	usage, err := s.folder.fs.GetDiskUsage(s.folder.path)
	s.free, s.known, s.measured, s.unmeasured = usage.AvailBytes, err == nil, time.Now(), 0
}

func (s *space) admit(size int, onlyDeletes bool) error {
	if s.unmeasured += size; s.unmeasured > spaceBytes || time.Since(s.measured) > spaceInterval {
		s.measure()
	}
	full := s.known && s.free < s.reserve
	if full && !s.refusing {
		s.log.Error("the disk is full; refusing writes until space is freed", "folder", s.folder.path, "free_mib", s.free>>20, "needed_mib", s.reserve>>20)
	} else if !full && s.refusing {
		s.log.Info("the disk has room again")
	}
	if s.refusing = full; !full || onlyDeletes && s.free > s.reserve/2 {
		return nil
	}
	return status.Errorf(codes.ResourceExhausted, "the disk is full (%d MiB free, and --disk-reserve keeps %d MiB)", s.free>>20, s.reserve>>20)
}

// backgroundError pauses and logs sparingly, as Pebble tries again at once.
func (s *space) backgroundError(err error) {
	s.complaints.Do(func() { s.log.Error("the store cannot compact", "error", err) })
	time.Sleep(spaceInterval)
}
