package e2e

import (
	"strings"
	"testing"

	"github.com/peercq/peercq/internal/test/testring"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func TestTryNeedsNoPeer(t *testing.T) {
	t.Parallel()
	address := testring.NewSite(t).Set("/camera", `<html lang="de"><p class="price">1.299 €</p>`)
	for flags, want := range map[string]testring.Result{
		"--css .price --when value<100":  {Stdout: "1.299 €\n", Stderr: "value: 1299\nwhen: false\n"},
		"--css p --decimal . -o json":    {Stdout: `"value":1.299`},
		`--xpath replace(//p,"€","EUR")`: {Stdout: "1.299 EUR\n"},
		"--css .gone":                    {Stderr: "css matches nothing", Status: 1},
		"--css [":                        {Stderr: "example: css: .price", Status: 1},
	} {
		got := testring.Run(t, "peerctl", append([]string{"cq", "try", address, "--peer", testring.FreeAddress(t)}, strings.Fields(flags)...)...)
		if got.Status != want.Status || !strings.Contains(got.Stdout, want.Stdout) || !strings.Contains(got.Stderr, want.Stderr) {
			t.Errorf("%s: got %+v, want %+v", flags, got, want)
		}
	}
}

func TestImportedJobsRunBesideOneThatPassesALimit(t *testing.T) {
	t.Parallel()
	peer, site := testring.Start(t, 1).Peers[0], testring.NewSite(t)
	address := site.Set("/depot", `{"crates": 4}`)
	jobs := "name: doubled\nurl: " + address + "\nfilter: [jq: .crates * 2]\n---\n" +
		"name: greedy\nurl: " + address + "?2\nfilter: [jq: '\"x\" * 2e9']\n---\nname: disk\ncommand: df\n"
	for _, want := range []string{"2 created", "2 unchanged"} {
		got := peer.PipeCtl(jobs, "cq", "import", "-", "--every", "1s")
		if got.Status != 0 || !strings.Contains(got.Stderr, want) || !strings.Contains(got.Stderr, "disk (line 9): skipped") {
			t.Fatalf("got %+v, want %q", got, want)
		}
	}
	if got := peer.PipeCtl(jobs, "cq", "import", "-", "--every", "2s"); got.Status != 1 || !strings.Contains(got.Stderr, "--overwrite") {
		t.Errorf("other queries of the same names: %+v", got)
	}
	testring.Eventually(t, func() error {
		resp, err := peer.Client().GetQuery(t.Context(), &peercqv1.GetQueryRequest{Name: "greedy"})
		q := resp.GetQuery()
		return testring.Expect(q.GetState() == "failing" && strings.Contains(q.Error, " limit of "), "got %v, %v", q, err)
	})
	site.Set("/depot", `{"crates": 5}`)
	awaitQueryText(t, peer, "doubled", "10")
}
