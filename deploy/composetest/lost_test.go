package composetest

import (
	"strings"
	"testing"
)

// loseMajority kills three of the five at once, and with them every copy of some
// records. The other two must say so, and nothing may be missing after their return.
func (w *workload) loseMajority(t *testing.T) {
	gone := []string{"peer3", "peer4", "peer5"}
	w.awaitRing(t, peers...)
	kill := []string{"docker", "kill"}
	for _, peer := range gone {
		kill = append(kill, w.container(t, peer))
	}
	w.must(t, kill...)
	w.awaitRing(t, without(gone...)...)

	for _, command := range [][]string{{"health"}, {"event", "publish", "class=weather", "wind=1"}} {
		out, err := w.peerctl(w.container(t, "peer1"), command...)
		if err == nil || !strings.Contains(out+err.Error(), "peer3:7400") {
			t.Errorf("%q does not name the lost peers: %s %v", command, out, err)
		}
	}
	listed, err := w.peerctl(w.container(t, "peer2"), "cq", "list")
	if err == nil && len(rows(t, listed)) != pages {
		t.Errorf("a short listing has succeeded: %s", listed)
	}
	w.changePrice(t)

	w.compose(t, append([]string{"start"}, gone...)...)
	w.awaitRing(t, peers...)
	w.ctl(t, "peer2", "health", "--wait", "1m")
	w.check(t, "peer4")
	w.write(t, "peer1")
	w.check(t, "peer5")
}
