package testring

import (
	"strings"
	"testing"
)

// .ci/run runs this first, so that no other test waits for the compiler.
func TestTheReleasedProgramsBuild(t *testing.T) {
	if testing.Short() {
		t.Skip("runs real processes")
	}
	released := Released(t)
	for _, name := range []string{"peerd", "peerctl"} {
		version := Command{Path: released.Binary(t, name), Args: []string{"--version"}}.Start(t).Output()
		if !strings.Contains(version, ReleasedVersion) {
			t.Errorf("the released %s calls itself %q", name, version)
		}
	}
}
