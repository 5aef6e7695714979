package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/peercq/peercq/internal/test/testring"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// startWatching runs peers with enough queries that each has some, and one
// change behind them.
func startWatching(t *testing.T, peers int) (*testring.Ring, *testring.Watchlist) {
	t.Helper()
	ring := testring.Start(t, peers, "--host-rate", "0")
	list := testring.Watch(ring.Peers[0], 16)
	changeIsTold(list, ring.Peers[0])
	ring.Settle()
	return ring, list
}

func changeIsTold(list *testring.Watchlist, at *testring.Peer) {
	list.Change()
	list.AwaitTold(at)
}

func idOf(t *testing.T, p *testring.Peer) string {
	t.Helper()
	status, err := p.Status()
	testring.Must(t, err)
	return status.Peer.Id
}

func TestWatchingGoesOnAsPeersDieDownToTheLast(t *testing.T) {
	t.Parallel()
	ring, list := startWatching(t, 5)
	last := ring.Peers[4]
	for _, victims := range [][]*testring.Peer{ring.Peers[:2], ring.Peers[2:4]} {
		for _, p := range victims {
			p.Kill()
		}
		changeIsTold(list, last)
		ring.Settle()
	}
	last.Ctl("cq", "rm", list.Names[0])
}

func TestARollingRestartLosesNoChangeAndNoClient(t *testing.T) {
	t.Parallel()
	ring, list := startWatching(t, 3)
	want := (1 + len(ring.Peers)) * len(list.Names)
	watch := ring.Peers[0].StartCtl("inbox", "watch", "--peer", ring.Addresses(), "--count", fmt.Sprint(want), "-o", "json")
	for _, p := range ring.Peers {
		list.Change()
		p.Terminate()
		p.Start()
		list.AwaitTold(p)
		ring.Settle()
	}
	ids := map[string]bool{}
	for _, n := range testring.Lines[struct{ ID string }](t, watch.Output()) {
		ids[n.ID] = true
	}
	if len(ids) != want {
		t.Errorf("the client saw %d distinct notifications, want %d", len(ids), want)
	}
	for _, p := range ring.Peers {
		if strings.Contains(p.Log(), "not answering") {
			t.Errorf("%s had to find out for itself that a peer was gone", p.Address)
		}
	}
}

func TestAClientCarriesOnWhenItsPeerIsKilled(t *testing.T) {
	t.Parallel()
	ring, list := startWatching(t, 3)
	first, n := ring.Peers[0], len(list.Names)
	watch := first.StartCtl("inbox", "watch", "--peer", ring.Addresses(), "--count", fmt.Sprint(2*n), "-o", "json")
	testring.Eventually(t, func() error {
		return testring.Expect(strings.Count(watch.Stdout(), "\n") == n, "the client has printed %s", watch.Stdout())
	})
	first.Kill()
	list.Change()
	if output := watch.Output(); strings.Count(output, `"text":"1"`) != n || strings.Count(output, `"text":"2"`) != n {
		t.Errorf("want each of two changes %d times, got\n%s", n, output)
	}
	if listed := first.Ctl("cq", "list", "--peer", ring.Addresses(), "-o", "json"); strings.Count(listed, "\n") != n {
		t.Errorf("got %s", listed)
	}
}

func TestAPeerReturnsWithANewAddressAndAnotherWithAnEmptyDisk(t *testing.T) {
	t.Parallel()
	ring, list := startWatching(t, 3)
	seed, moved, wiped := ring.Peers[0], ring.Peers[1], ring.Peers[2]
	movedID, wipedID := idOf(t, moved), idOf(t, wiped)

	moved.Kill()
	moved.Address = testring.FreeAddress(t)
	moved.Start()
	changeIsTold(list, moved)
	ring.Settle()

	wiped.Kill()
	wiped.DataDir = t.TempDir()
	wiped.Start()
	changeIsTold(list, wiped)
	ring.Settle()
	if idOf(t, moved) != movedID || idOf(t, wiped) == wipedID {
		t.Error("an identity must go with its data folder, not with its address")
	}

	// Only if it was refilled can it go on alone.
	seed.Kill()
	moved.Kill()
	changeIsTold(list, wiped)
}

func TestPeersLeaveOneByOneAndTheirRecordsStay(t *testing.T) {
	t.Parallel()
	ring, list := startWatching(t, 4)
	last := ring.Peers[3]
	for _, p := range ring.Peers[:3] {
		p.Ctl("leave")
		p.Output()
	}
	changeIsTold(list, last)
	if got := last.TryCtl("leave"); got.Status != 1 || !strings.Contains(got.Stderr, "only live peer") {
		t.Errorf("the last peer's leave gives %+v", got)
	}
	ring.Peers[0].Launch()
	if got := ring.Peers[0].Wait(); got.Status != 1 || !strings.Contains(got.Stderr, "has left its ring") {
		t.Errorf("starting a retired peer gives %+v", got)
	}
}

func TestAFullDiskRefusesWritesAndStillServesReads(t *testing.T) {
	t.Parallel()
	p, url := testring.Start(t, 1).Peers[0], testring.NewSite(t).Set("/", "text")
	p.Ctl("cq", "add", "before", url)
	restart := func(reserveMiB string) {
		p.Terminate()
		p.Flags = append(p.Flags, "--disk-reserve", reserveMiB)
		p.Start()
	}
	check := func() {
		if listed := testring.Lines[struct{ Name string }](t, p.Ctl("cq", "list", "-o", "json")); fmt.Sprint(listed) != "[{before}]" {
			t.Errorf("listed: %v", listed)
		}
	}
	restart(impossibleReserveMiB)
	if got := p.TryCtl("cq", "add", "refused", url); got.Status != 1 || !strings.Contains(got.Stderr, "disk is full") {
		t.Errorf("a write gives %+v", got)
	}
	check()
	restart("1")
	check()
	p.Ctl("cq", "add", "after", url)
}

func TestADamagedStoreStopsItsPeerAndHarmsNoOther(t *testing.T) {
	t.Parallel()
	ring, list := startWatching(t, 3)
	p := ring.Peers[2]
	p.Terminate()
	p.Start() // which turns its log into a table
	p.Terminate()
	tables, _ := filepath.Glob(filepath.Join(p.DataDir, "store", "*.sst"))
	for _, path := range tables {
		file, err := os.OpenFile(path, os.O_WRONLY, 0)
		testring.Must(t, err)
		_, err = file.WriteAt([]byte("bit rot"), 64)
		testring.Must(t, err)
		testring.Must(t, file.Close())
	}
	p.Launch()
	if got := p.Wait(); got.Status != 1 || !strings.Contains(got.Stderr, "the store is damaged") || !strings.Contains(got.Stderr, "move that folder away") {
		t.Fatalf("got %+v", got)
	}
	changeIsTold(list, ring.Peers[0])

	testring.Must(t, os.RemoveAll(p.DataDir))
	p.Start()
	changeIsTold(list, p)
}

func TestACopyOfAStoppedPeersFolderIsABackup(t *testing.T) {
	t.Parallel()
	ring, list := startWatching(t, 3)
	old, backup := ring.Peers[1], t.TempDir()
	old.Terminate()
	testring.Must(t, os.CopyFS(backup, os.DirFS(old.DataDir)))
	for _, p := range ring.Running() {
		p.Kill()
	}
	restored := ring.Prepare()
	restored.DataDir = backup
	restored.Start()
	changeIsTold(list, restored)
	_, err := restored.Client().DeleteQuery(t.Context(), &peercqv1.DeleteQueryRequest{Name: list.Names[0]})
	testring.Must(t, err)
}
