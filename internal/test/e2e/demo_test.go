package e2e

import (
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/test/testring"
)

func TestTheDemoPlaysEverySceneAndCleansUp(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		args []string
		want []string
	}{
		"until Ctrl-C": {nil, []string{
			"Dashboard: http://127.0.0.1:", "camera: $129.00 → $95.00 (−26%)", "lens: 240 → 199 (−17%)", "bargains matched an event",
			"tripods matched a document", "harbour-shop  in ", "eu.shop.example  in ", "Ctrl-C ends the demo",
		}},
		"for a time": {[]string{"--for", "1s"}, nil},
	} {
		t.Run(name, func(t *testing.T) {
			scratch := t.TempDir()
			demo := testring.Command{Path: testring.Binary(t, "peerd"), Args: append([]string{"demo"}, c.args...), Env: []string{"TMPDIR=" + scratch, "PEERCTL_TOKEN=of-another-ring", "PEERD_BROWSER_NO_SANDBOX=true"}}.Start(t)
			if c.want != nil && hasBrowser() {
				c.want = slices.Insert(c.want, 3, "tripod: $60.00 → $45.00")
			}
			for _, line := range c.want {
				awaitOutput(t, demo, demo.Stdout, line)
			}
			if c.args == nil {
				demo.Signal(os.Interrupt)
			}
			result := demo.WaitUpTo(time.Minute)
			if left, _ := os.ReadDir(scratch); result.Status != 0 || len(left) > 0 {
				t.Errorf("it ended with %+v and left %v", result, left)
			}
		})
	}
}

// awaitOutput waits until a process has printed text on one of its streams.
func awaitOutput(t *testing.T, p *testring.Process, stream func() string, text string) {
	t.Helper()
	testring.Eventually(t, func() error {
		return testring.Expect(strings.Contains(stream(), text), "%q is not in:\n%s%s", text, p.Stdout(), p.Stderr())
	})
}
