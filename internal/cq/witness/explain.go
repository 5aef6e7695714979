package witness

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/source"
)

// excerptBytes lets the views of the largest inquiry fit into a query's error.
const excerptBytes = 60

// explain says why the first view does not count.
func (t *tally) explain() string {
	able := len(t.views) + len(t.unheard)
	if able < t.wanted {
		return fmt.Sprintf("too few peers: witnesses is %d, and %d can fetch the source, so no change is told (%s); add a peer, or lower witnesses",
			t.wanted, able, t.describe(t.views[0]))
	}
	var accounts []string
	for _, view := range t.views {
		accounts = append(accounts, t.describe(view))
	}
	return "the witnesses disagree: " + strings.Join(accounts, "; ")
}

func (t *tally) describe(view View) string {
	who := cmp.Or(view.Peer.Address, "a peer that has gone")
	if view.Peer.Zone != "" {
		who += " in zone " + view.Peer.Zone
	}
	if view.Seen.Error != "" {
		return who + " fails: " + spec.Clip(view.Seen.Error, 2*excerptBytes)
	}
	rival := ""
	differs := func(other View) bool {
		return other.Seen.Error == "" && source.Digest(other.Seen) != source.Digest(view.Seen)
	}
	if at := slices.IndexFunc(t.views, differs); at >= 0 {
		rival = t.views[at].Seen.Text
	}
	return fmt.Sprintf("%s sees %q", who, excerpt(view.Seen.Text, rival))
}

// excerpt gives a text from the line in which it parts from another.
func excerpt(text, rival string) string {
	same := 0
	for same < min(len(text), len(rival)) && text[same] == rival[same] {
		same++
	}
	start := strings.LastIndexByte(text[:same], '\n') + 1
	before := ""
	if same-start > excerptBytes/2 {
		start = len(spec.Clip(text, same-excerptBytes/2))
		before = "…"
	}
	rest := text[start:]
	if len(rest) > excerptBytes {
		return before + spec.Clip(rest, excerptBytes) + "…"
	}
	return before + rest
}
