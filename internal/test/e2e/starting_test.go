package e2e

import (
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/peercq/peercq/internal/test/testring"
)

func awaitReadyz(t *testing.T, p *testring.Peer, wantStatus int, wantText string) {
	t.Helper()
	testring.Eventually(t, func() error {
		_, err := p.Status()
		if err != nil {
			return err
		}
		status, text := p.Get("/readyz")
		return testring.Expect(status == wantStatus && strings.Contains(text, wantText), "/readyz answers %d: %s", status, text)
	})
}

func TestAnEmptyPeerAnswersNothingWhileItsSeedReboots(t *testing.T) {
	t.Parallel()
	ring, list := startWatching(t, 1)
	seed := ring.Peers[0]
	seed.Terminate()
	newcomer := ring.Prepare("--join", seed.Address)
	newcomer.Launch()
	awaitReadyz(t, newcomer, http.StatusServiceUnavailable, "--bootstrap")
	export := newcomer.TryCtl("cq", "export")
	if export.Status != 1 || export.Stdout != "" || !strings.Contains(export.Stderr, "--bootstrap") {
		t.Errorf("export: %+v", export)
	}
	seed.Start()
	awaitReadyz(t, newcomer, http.StatusOK, "ok")
	changeIsTold(list, newcomer)
}

func TestACopiedDataFolderStopsAndSaysWhy(t *testing.T) {
	t.Parallel()
	ring, list := startWatching(t, 3)
	original := ring.Peers[1]
	original.Terminate()
	twin := ring.Prepare()
	testring.Must(t, os.CopyFS(twin.DataDir, os.DirFS(original.DataDir)))
	original.Start()
	ring.Settle()
	const departures = "peercq_ring_changes_total"
	before := ring.Peers[0].Metric(departures, `change="departed"`)
	twin.Launch()
	result := twin.Wait()
	if result.Status != 1 || !strings.Contains(result.Stderr, original.Address+" is already running with this identity") {
		t.Errorf("the copy ended with %d:\n%s", result.Status, result.Stderr)
	}
	if ring.Peers[0].Metric(departures, `change="departed"`) != before {
		t.Error("the ring gave the original up")
	}
	changeIsTold(list, original)
}

func TestLeaveOnTermHandsEverythingToTheLastPeer(t *testing.T) {
	t.Parallel()
	ring := testring.Start(t, 4, "--host-rate", "0", "--leave-on-term")
	list := testring.Watch(ring.Peers[0], 16)
	for _, p := range ring.Peers {
		p.Terminate()
	}
	first := ring.Peers[0]
	first.Launch()
	if result := first.Wait(); !strings.Contains(result.Stderr, "has left its ring") {
		t.Errorf("a peer that has left starts with %+v", result)
	}
	// The last had nobody to give its records to, and has kept them.
	last := ring.Peers[3]
	last.Start()
	changeIsTold(list, last)
}

func TestWatchingAndListingOutliveAWholeZone(t *testing.T) {
	t.Parallel()
	ring := testring.New(t, "--host-rate", "0")
	for _, zone := range []string{"a", "b", "c", "c", "c"} {
		ring.Add("--zone", zone)
	}
	ring.Settle()
	survivor := ring.Peers[0]
	list := testring.Watch(survivor, 40)
	for _, p := range ring.Peers[2:] {
		p.Kill()
	}
	changeIsTold(list, survivor)
	if listed := strings.Count(survivor.Ctl("cq", "list", "-o", "json"), "\n"); listed != len(list.Names) {
		t.Errorf("%d of %d queries are listed", listed, len(list.Names))
	}
	if table := survivor.Ctl("ring", "-o", "json"); !strings.Contains(table, `"zone":"b"`) {
		t.Errorf("the ring is %s", table)
	}
}
