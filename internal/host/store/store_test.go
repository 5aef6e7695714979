package store

import (
	"bytes"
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

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"github.com/hashicorp/go-hclog"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/host/loop"
)

// peer is a store with the loop that it is used on.
type peer struct {
	*Store
	loop   *loop.Loop
	halted chan error
	close  func()
}

func tryOpen(t testing.TB, fs vfs.FS, dir string) (*peer, error) {
	p := &peer{loop: loop.Start(), halted: make(chan error, 1)}
	var err error
	p.Store, err = Open(Config{Dir: dir, FS: fs, Reserve: testReserve, Log: hclog.NewNullLogger(), Post: p.loop.Post, Halt: func(err error) { p.halted <- err }})
	p.close = sync.OnceFunc(func() {
		p.loop.Stop()
		<-p.loop.Done()
		if err == nil {
			must(t, p.Close())
		}
	})
	t.Cleanup(p.close)
	return p, err
}

func open(t testing.TB, fs vfs.FS, dir string) *peer {
	t.Helper()
	p, err := tryOpen(t, fs, dir)
	must(t, err)
	return p
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func set(key, value string) env.Write { return env.Write{Key: []byte(key), Value: []byte(value)} }

// commit applies and syncs, and returns what a protocol would learn.
func (p *peer) commit(writes ...env.Write) error {
	result := make(chan error, 1)
	p.loop.Post(func() {
		if err := p.Apply(writes); err != nil {
			result <- err
			return
		}
		p.Sync(func(err error) { result <- err })
	})
	select {
	case err := <-result:
		return err
	case err := <-p.halted:
		return err
	}
}

func (p *peer) list(lo, hi string) (pairs []string) {
	p.Scan([]byte(lo), []byte(hi), func(key, value []byte) bool {
		pairs = append(pairs, string(key)+"="+string(value))
		return len(pairs) < 3
	})
	return pairs
}

func TestReadsAndWrites(t *testing.T) {
	p := open(t, vfs.NewMem(), "data")
	must(t, p.commit(set("a", "1"), set("b", "2"), set("c", ""), set("d", "4"), set("e", "5"), env.Write{Key: []byte("b")}))
	check := func() {
		if value, ok := p.Get([]byte("c")); !ok || value == nil {
			t.Error("an empty value is missing")
		}
		if _, ok := p.Get([]byte("b")); ok {
			t.Error("a removed key is there")
		}
		for bounds, want := range map[[2]string][]string{{"a", "d"}: {"a=1", "c="}, {"", "z"}: {"a=1", "c=", "d=4"}, {"d", "a"}: nil} {
			if got := p.list(bounds[0], bounds[1]); !slices.Equal(got, want) {
				t.Errorf("scan of %q: got %q, want %q", bounds, got, want)
			}
		}
	}
	check()
	must(t, p.db.Flush())
	check()
}

func TestWhatIsSyncedSurvivesAPowerCut(t *testing.T) {
	fs := vfs.NewCrashableMem()
	p := open(t, fs, "/var/lib/peercq")
	var writers sync.WaitGroup
	for w := range 8 {
		writers.Go(func() {
			for i := range 5 {
				key := fmt.Sprint(w, "/", i)
				if err := p.commit(set(key, "v")); err != nil {
					t.Error(err)
				}
				after, err := tryOpen(t, fs.CrashClone(vfs.CrashCloneCfg{}), "/var/lib/peercq")
				if err != nil {
					t.Error(err)
				} else if _, ok := after.Get([]byte(key)); !ok {
					t.Errorf("%s was acknowledged and lost", key)
				}
				after.close()
			}
		})
	}
	writers.Wait()
}

func TestOverlappingSyncsAreShared(t *testing.T) {
	p := open(t, vfs.NewMem(), "data")
	var synced sync.WaitGroup
	synced.Add(100)
	p.loop.Do(func() {
		for i := range 100 {
			_ = p.Apply([]env.Write{set(fmt.Sprint(i), "v")})
			p.Sync(func(error) { synced.Done() })
		}
	})
	synced.Wait()
	must(t, p.commit())
	if syncs := p.syncer.durations.Count; syncs != 1 {
		t.Errorf("%d syncs, want 1", syncs)
	}
}

func TestADiskThatFillsAtOnceHaltsAndAcknowledgesNothing(t *testing.T) {
	var full atomic.Bool
	p := open(t, errorfs.Wrap(vfs.NewMem(), errorfs.InjectorFunc(func(op errorfs.Op) error {
		if full.Load() && op.Kind == errorfs.OpFileWrite {
			return syscall.ENOSPC
		}
		return nil
	})), "data")
	full.Store(true)
	if err := p.commit(set("a", "1")); errors.Is(err, ErrDamaged) || !strings.Contains(fmt.Sprint(err), "is full") {
		t.Errorf("got %v", err)
	}
}

func TestOpeningOnAFullDiskFailsRatherThanWaits(t *testing.T) {
	fs := vfs.NewMem()
	p := open(t, fs, "data")
	must(t, p.commit(set("a", "1")))
	p.close()
	_, err := tryOpen(t, errorfs.Wrap(fs, errorfs.InjectorFunc(func(op errorfs.Op) error {
		if op.Kind == errorfs.OpFileWrite && strings.HasSuffix(op.Path, ".sst") {
			return syscall.ENOSPC
		}
		return nil
	})), "data")
	if !strings.Contains(fmt.Sprint(err), "is full") {
		t.Errorf("got %v", err)
	}
}

func TestTheFolderIsLockedAndVersioned(t *testing.T) {
	dir := t.TempDir()
	first := open(t, nil, dir)
	if _, err := tryOpen(t, nil, dir); !strings.Contains(fmt.Sprint(err), "locked by another peerd") {
		t.Errorf("got %v", err)
	}
	first.close()
	must(t, os.WriteFile(filepath.Join(dir, formatFile), []byte(formatPrefix+"2\n"), 0o600))
	if _, err := tryOpen(t, nil, dir); !strings.Contains(fmt.Sprint(err), "has format 2, and this peerd reads format 1") {
		t.Errorf("got %v", err)
	}
}

func TestDamageIsNeverTakenForAbsence(t *testing.T) {
	overwrite := func(path string) error {
		data, err := os.ReadFile(path)
		if len(data) > 200 {
			copy(data[100:], bytes.Repeat([]byte{0xa5}, 50))
		}
		return errors.Join(err, os.WriteFile(path, data, 0o600))
	}
	for name, c := range map[string]struct {
		pattern string
		damage  func(string) error
	}{
		"a table overwritten":    {"*.sst", overwrite},
		"a table missing":        {"*.sst", os.Remove},
		"the log overwritten":    {"*.log", overwrite},
		"the manifest missing":   {"MANIFEST-*", os.Remove},
		"the manifest cut short": {"MANIFEST-*", func(path string) error { return os.Truncate(path, 10) }},
		"the markers missing":    {"marker.*", os.Remove},
	} {
		t.Run(name, func(t *testing.T) {
			dir, random := t.TempDir(), rand.NewChaCha8([32]byte{})
			p := open(t, nil, dir)
			for i := range 40 {
				value := make([]byte, 8<<10)
				_, _ = random.Read(value)
				must(t, p.commit(set(fmt.Sprint(i), string(value))))
				if i == 20 {
					must(t, p.db.Flush())
				}
			}
			p.close()
			paths, _ := filepath.Glob(filepath.Join(dir, storeDir, c.pattern))
			for _, path := range paths {
				must(t, c.damage(path))
			}
			p, err := tryOpen(t, nil, dir)
			if err == nil {
				if p.loop.Do(func() {
					for i := range 40 {
						if _, ok := p.Get(fmt.Append(nil, i)); !ok {
							t.Errorf("key %d is said to be absent", i)
						}
					}
				}) {
					t.Fatal("nothing was noticed")
				}
				err = <-p.halted
			}
			if !errors.Is(err, ErrDamaged) || !strings.Contains(err.Error(), "To rejoin") || strings.Contains(err.Error(), "\n") {
				t.Errorf("got %v", err)
			}
		})
	}
}

func BenchmarkGetMissingAmong500000(b *testing.B) {
	p := open(b, nil, b.TempDir())
	for range 500 {
		var writes []env.Write
		for range 1000 {
			writes = append(writes, set(fmt.Sprint(rand.Uint64()), fmt.Sprint(rand.Perm(60))))
		}
		must(b, p.commit(writes...))
	}
	must(b, p.db.Compact(b.Context(), []byte("0"), []byte("a"), false))
	for b.Loop() {
		p.Get(fmt.Append(nil, rand.Uint64()))
	}
}
