//go:build unix

package e2e

import (
	"flag"
	"strings"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/test/testring"
)

var freezeFor = flag.Duration("freeze", 0, "keep the frozen peer so for at least this long, such as 1m")

func TestAFrozenPeerWakesAndTellsNothingTwice(t *testing.T) {
	t.Parallel()
	ring, list := startWatching(t, 4)
	sleeper, awake := ring.Peers[3], ring.Peers[:3]
	awake[0].Ctl("cq", "add", "doomed", testring.NewSite(t).Set("/", "text"))
	ring.Settle()

	sleeper.Freeze()
	thaw := time.After(*freezeFor)
	testring.Settle(awake...)
	changeIsTold(list, awake[0])
	awake[0].Ctl("cq", "rm", "doomed", "--peer", sleeper.Address+","+awake[0].Address)
	<-thaw
	sleeper.Wake()

	ring.Settle()
	list.AwaitChecks(2)
	changeIsTold(list, sleeper)
	if listed := sleeper.Ctl("cq", "list"); strings.Contains(listed, "doomed") {
		t.Errorf("a deleted query is back:\n%s", listed)
	}
}
