package store

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env"
)

const testReserve = 256 << 20

// sizedFS has as much free as it is told, less what the ballast takes.
type sizedFS struct {
	vfs.FS
	free atomic.Int64
}

func (fs *sizedFS) GetDiskUsage(path string) (vfs.DiskUsage, error) {
	free := fs.free.Load()
	_, err := fs.Stat(filepath.Join(path, ballastFile))
	if err == nil {
		free -= ballastBytes
	}
	return vfs.DiskUsage{AvailBytes: uint64(max(free, 0))}, nil
}

func TestRoomFallsAtItsLimitsAndRisesOnlyWellAboveThem(t *testing.T) {
	room := env.Ample
	for _, step := range []struct {
		freeMiB uint64
		want    env.Room
	}{
		{320, env.Ample}, {319, env.Low}, {351, env.Low}, {255, env.Full}, {287, env.Full}, {63, env.Exhausted},
		{95, env.Exhausted}, {96, env.Full}, {288, env.Low}, {352, env.Ample},
	} {
		room = roomAfter(room, step.freeMiB<<20, testReserve)
		if room != step.want {
			t.Fatalf("with %d MiB free, room is %v, not %v", step.freeMiB, room, step.want)
		}
	}
	if room := roomAfter(env.Ample, 0, 0); room != env.Ample {
		t.Errorf("without a reserve, room is %v", room)
	}
}

func TestTheBallastPaysForRemovalsOnADiskThatAnotherHasFilled(t *testing.T) {
	fs := &sizedFS{FS: vfs.NewMem()}
	fs.free.Store(1 << 30)
	p := open(t, fs, "data")
	must(t, p.commit(set("old", "v")))
	measure := func(free int64) {
		fs.free.Store(free)
		p.loop.Do(p.space.measure)
	}
	measure(ballastBytes)
	must(t, p.commit(env.Write{Key: []byte("old")}))

	measure(0)
	err := p.commit(set("new", "v"))
	if status.Code(err) != codes.ResourceExhausted || !strings.Contains(err.Error(), "disk is full") || p.list("a", "z") != nil {
		t.Fatalf("with no space at all, a write gives %v and leaves %q", err, p.list("a", "z"))
	}
	measure(1 << 30)
	must(t, p.commit(set("new", "v")))
	_, err = fs.Stat(filepath.Join("data", ballastFile))
	must(t, err)
}

func TestWhatIsRemovedFromAFullDiskIsGivenBack(t *testing.T) {
	fs := &sizedFS{FS: vfs.NewMem()}
	fs.free.Store(testReserve / 2)
	p := open(t, fs, "data")
	random := rand.NewChaCha8([32]byte{})
	var removals []env.Write
	for i := range 40 {
		value := make([]byte, 100<<10)
		_, _ = random.Read(value)
		must(t, p.commit(set(fmt.Sprint(i), string(value))))
		removals = append(removals, env.Write{Key: fmt.Append(nil, i), Value: []byte("tombstone"), Frees: len(value)})
	}
	must(t, p.db.Compact(t.Context(), []byte("0"), []byte("a"), false))
	must(t, p.commit(removals...))
	deadline := time.Now().Add(time.Minute)
	for p.db.Metrics().Total().TablesSize > 100<<10 {
		if time.Now().After(deadline) {
			t.Fatalf("the tables still take %d bytes", p.db.Metrics().Total().TablesSize)
		}
		time.Sleep(10 * time.Millisecond)
	}
}

func TestADiskThatRefusesWritesIsNotCalledDamaged(t *testing.T) {
	for _, number := range []syscall.Errno{syscall.EDQUOT, syscall.EROFS, syscall.EFBIG, syscall.EACCES, syscall.EIO} {
		check := func(when string, err error) {
			t.Helper()
			text := fmt.Sprint(err)
			if errors.Is(err, ErrDamaged) || strings.Contains(text, "move") || !strings.Contains(text, number.Error()) {
				t.Errorf("%s: %v", when, err)
			}
		}
		disk := vfs.NewCrashableMem()
		var failing atomic.Pointer[string]
		refusing := func(fs vfs.FS) vfs.FS {
			return errorfs.Wrap(fs, errorfs.InjectorFunc(func(op errorfs.Op) error {
				suffix := failing.Load()
				if suffix != nil && op.Kind == errorfs.OpFileWrite && strings.HasSuffix(op.Path, *suffix) {
					return &os.PathError{Op: "write", Path: op.Path, Err: number}
				}
				return nil
			}))
		}
		p := open(t, refusing(disk), "data")
		must(t, p.commit(set("a", "1")))
		failing.Store(new(""))
		check("writing", p.commit(set("b", "2")))

		_, err := tryOpen(t, refusing(disk.CrashClone(vfs.CrashCloneCfg{})), "data")
		check("opening", err)

		failing.Store(nil)
		mended := open(t, refusing(disk.CrashClone(vfs.CrashCloneCfg{})), "data")
		if got := mended.list("a", "b"); len(got) != 1 {
			t.Errorf("after %v the folder holds %q", number, got)
		}
		must(t, mended.commit(set("c", "3")))
		failing.Store(new(".sst"))
		_, err = mended.db.AsyncFlush()
		must(t, err)
		check("flushing", <-mended.halted)
		failing.Store(nil)
	}
}

func TestCompactionsFollowOneAnother(t *testing.T) {
	p := open(t, vfs.NewMem(), "data")
	var compacting sync.WaitGroup
	for i := range 30 {
		must(t, p.commit(set("a", fmt.Sprint(i)), set("z", fmt.Sprint(i))))
		// Each returns only once the scheduler has let it run.
		compacting.Go(func() {
			err := p.db.Compact(t.Context(), []byte("a"), []byte("zz"), true)
			if err != nil {
				t.Error(err)
			}
		})
	}
	compacting.Wait()
	if got := p.list("a", "b"); !slices.Equal(got, []string{"a=29"}) {
		t.Errorf("got %q", got)
	}
}
