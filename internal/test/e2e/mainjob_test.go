package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/peercq/peercq/internal/test/testring"
)

func TestAPriceDropIsToldOnceAlsoAfterAllPeersAreKilled(t *testing.T) {
	t.Parallel()
	type (
		query        struct{ Name, State, Text, Owner, Executor string }
		notification struct {
			ID, Name, Kind, Text, Previous string
			Value                          float64
		}
	)
	ring, site := testring.Start(t, 3), testring.NewSite(t)
	a, b, c := ring.Peers[0], ring.Peers[1], ring.Peers[2]
	setPrice := func(price string) string { return site.Set("/camera", `<span class="price">`+price+`</span>`) }
	a.Ctl("cq", "add", "camera", setPrice("$129.00"), "--css", ".price", "--when", "value < 100", "--every", "1s")
	awaitText := func(text string) {
		testring.Eventually(t, func() error {
			got := testring.One[query](t, c.Ctl("cq", "get", "camera", "-o", "json"))
			return testring.Expect(got.State == "active" && got.Text == text && got.Owner != "" && got.Executor != "", "got %+v", got)
		})
	}
	site.AwaitVisits(t, "/camera", 1)
	awaitText("$129.00")

	watch := b.StartCtl("inbox", "watch", "--count", "1", "-o", "json")
	setPrice("$89.00")
	told := testring.One[notification](t, watch.Output())
	if want := (notification{ID: told.ID, Name: "camera", Kind: "change", Text: "$89.00", Previous: "$129.00", Value: 89}); told != want {
		t.Fatalf("got %+v", told)
	}

	for _, step := range []func(*testring.Peer){(*testring.Peer).Kill, (*testring.Peer).Launch} {
		for _, p := range ring.Peers {
			step(p)
		}
	}
	ring.Settle()
	site.AwaitVisits(t, "/camera", 3)
	awaitText("$89.00")
	if got := testring.Lines[notification](t, a.Ctl("inbox", "list", "-o", "json")); !slices.Equal(got, []notification{told}) {
		t.Errorf("after the restart the inbox holds %+v", got)
	}
	if again := b.TryCtl("inbox", "watch", "--count", "1", "--timeout", "1s"); again.Status != 1 || again.Stdout != "" {
		t.Errorf("a notification that was read is told again: %+v", again)
	}
}

func TestEveryPeerGivesTheSamePictureOfTheRing(t *testing.T) {
	t.Parallel()
	type peer struct {
		ID, Address string
		Ready       bool
		Donation    int
		Share       float64
	}
	ring := testring.Start(t, 2)
	ring.Add("--donation", "16")
	ring.Settle()
	listed := testring.Lines[peer](t, ring.Peers[0].Ctl("ring", "-o", "json"))
	owners, shares := map[string]bool{}, 0.0
	for _, p := range ring.Peers {
		status := testring.One[peer](t, p.Ctl("status", "-o", "json"))
		if shares += status.Share; !slices.Contains(listed, status) || status.Address != p.Address || !status.Ready {
			t.Errorf("%+v is not among %+v", status, listed)
		}
		found := testring.One[struct {
			Address string
			Hops    int
		}](t, p.Ctl("lookup", "some key", "-o", "json"))
		if owners[found.Address] = true; (found.Hops == 0) != (found.Address == p.Address) {
			t.Errorf("%s finds %+v", p.Address, found)
		}
	}
	if len(listed) != 3 || len(owners) != 1 || fmt.Sprintf("%.6f", shares) != "1.000000" {
		t.Errorf("%d peers, owners %v, shares adding up to %v", len(listed), owners, shares)
	}
}

func TestBadInputIsRefusedByNameAndNothingIsStored(t *testing.T) {
	t.Parallel()
	p, url := testring.Start(t, 1).Peers[0], testring.NewSite(t).Set("/", "")
	for field, args := range map[string][]string{
		"url":   {"htp:/shop"},
		"css":   {url, "--css", "div[["},
		"when":  {url, "--when", "value <"},
		"every": {url, "--every", "often"},
	} {
		got := p.TryCtl(append([]string{"cq", "add", "bad"}, args...)...)
		if problem, _, _ := strings.Cut(got.Stderr, "\n"); got.Status == 0 || !strings.Contains(problem, field+":") || !strings.Contains(got.Stderr, "example") {
			t.Errorf("a bad %s gives %+v", field, got)
		}
	}
	if listed := p.Ctl("cq", "list", "-o", "json"); listed != "" {
		t.Errorf("stored: %s", listed)
	}
}

func TestWhatKeepsAProgramFromStartingIsSaidPlainly(t *testing.T) {
	t.Parallel()
	p := testring.Start(t, 1).Peers[0]
	for want, args := range map[string][]string{
		"is already in use":       {"--listen", p.Address, "--data-dir", t.TempDir()},
		"locked by another peerd": {"--listen", testring.FreeAddress(t), "--data-dir", p.DataDir},
	} {
		got := testring.Run(t, "peerd", append(args, "--http", "off")...)
		if got.Status != 1 || !strings.Contains(got.Stderr, want) || strings.Count(got.Stderr, "\n") != 1 {
			t.Errorf("want one line with %q, got %+v", want, got)
		}
	}
	p.Terminate()
	for _, command := range []string{"status", "cq list", "inbox watch"} {
		if got := p.TryCtl(strings.Fields(command)...); got.Status != 1 || !strings.Contains(got.Stderr, "Start one with 'peerd'") {
			t.Errorf("%s without a peer gives %+v", command, got)
		}
	}
}
