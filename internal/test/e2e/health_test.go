package e2e

import (
	"strings"
	"testing"

	"github.com/peercq/peercq/internal/test/testring"
)

func TestHealthAndTheHeartbeatFollowTheRing(t *testing.T) {
	t.Parallel()
	site := testring.NewSite(t)
	ring := testring.Start(t, 2, "--allow-net", "10.0.0.0/8")
	odd := ring.Add("--allow-net", "192.168.0.0/16", "--smtp", "smtp://ada:hunter2@relay.invalid:587", "--mail-from", "peercq@relay.invalid",
		"--heartbeat", site.Set("/beat", "ok"))
	text := ring.Peers[0].Ctl("health", "--wait", "1m", "-o", "json")
	health := testring.Lines[struct {
		Whole           bool
		Peers           int
		Lost            []struct{ ID string }
		UnderReplicated *int `json:"under_replicated"`
		Warnings        []string
	}](t, text)[0]
	if !health.Whole || health.Peers != 3 || health.Lost == nil || health.UnderReplicated == nil || len(health.Warnings) != 2 ||
		!strings.Contains(health.Warnings[0], "--allow-net") || !strings.Contains(health.Warnings[1], "mail relay") || strings.Contains(text, "hunter2") {
		t.Errorf("got %s", text)
	}
	site.AwaitVisits(t, "/beat", 1)

	restartWithReserve(ring.Peers[1], impossibleReserveMiB)
	awaitMetric(t, ring.Peers[1], "peercq_ring_standing_aside", 1)
	odd.Terminate()
	odd.Flags = append(odd.Flags, "--heartbeat", site.Set("/never", "ok"))
	odd.Start()
	testring.Eventually(t, func() error {
		return testring.Expect(strings.Contains(odd.Stderr(), "no heartbeat is sent") && strings.Contains(odd.Stderr(), "disk is full"), "the log has no reason")
	})
	if got := odd.TryCtl("health", "--wait", "300ms"); got.Status != 1 || !strings.Contains(got.Stdout, "Whole:") || len(site.Visits("/never")) > 0 {
		t.Errorf("after %d beats, health gives %+v", len(site.Visits("/never")), got)
	}
}
