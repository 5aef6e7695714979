package e2e

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/peercq/peercq/internal/test/testring"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

type contentLine struct {
	Name  string
	Attrs map[string]string
}

func contentLocate(t *testing.T, p *testring.Peer, attribute, value string) (names []string) {
	t.Helper()
	stream, err := p.Client().LocateContent(t.Context(), &peercqv1.LocateContentRequest{Attrs: map[string]string{attribute: value}})
	testring.Must(t, err)
	for {
		page, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			return slices.Sorted(slices.Values(names))
		}
		testring.Must(t, err)
		for _, c := range page.Contents {
			names = append(names, c.Name)
		}
	}
}

func TestContentCommands(t *testing.T) {
	t.Parallel()
	p := testring.Start(t, 1).Peers[0]
	expect := func(attribute, value string, want ...string) {
		t.Helper()
		if got := contentLocate(t, p, attribute, value); !slices.Equal(got, want) {
			t.Fatalf("%s=%s has %q, not %q", attribute, value, got, want)
		}
	}
	p.Ctl("content", "register", "cam", "city=São Paulo", "highway=E6", "highway/exit=4", "road=dry")
	p.Ctl("content", "register", "cam", "city=São Paulo", "highway=E6", "highway/exit=4", "road=icy")
	line := testring.One[contentLine](t, p.Ctl("content", "locate", "highway/exit=4", "highway=E6", "-o", "json"))
	if line.Name != "cam" || !maps.Equal(line.Attrs, map[string]string{"city": "São Paulo", "highway": "E6", "highway/exit": "4", "road": "icy"}) {
		t.Fatalf("%+v", line)
	}
	expect("road", "dry")

	p.PipeCtl("name,road,lanes,ttl\ncsv-1,icy,2,1d\ncsv-2,wet,,\n", "content", "register", "-f", "-")
	result := p.PipeCtl(`{"name":"json-1","attrs":{"road":"icy","lanes":2},"ttl":60}
{"name":"bad-1","attr":{"road":"icy"}}
{"name":"bad-2","attrs":{"road":"icy","note":"`+strings.Repeat("x", 2000)+`"}}
{"name":"bad-3","attrs":{"road":"icy"},"ttl":"1ms"}
`, "content", "register", "-f", "-")
	for _, want := range []string{"line 2: ", `line 3: attrs: the value of "note" has 2000 bytes`, "line 4: ttl", "1 names registered, 3 failed"} {
		if result.Status != 1 || !strings.Contains(result.Stderr, want) {
			t.Errorf("want %q, got %+v", want, result)
		}
	}
	expect("road", "icy", "cam", "csv-1", "json-1")
	expect("lanes", "2", "csv-1", "json-1")
	if lines := testring.Lines[contentLine](t, p.Ctl("content", "locate", "road=icy", "--limit", "2", "-o", "json")); len(lines) != 2 {
		t.Fatalf("a limit of 2 gave %v", lines)
	}
	p.Ctl("content", "rm", "cam", "csv-1")
	expect("road", "icy", "json-1")

	for _, c := range []struct {
		args, want string
		status     int
	}{
		{"locate", "no pair", 2}, {"locate icy", "ATTRIBUTE=VALUE", 2}, {"locate highway/exit=4", `depends on "highway"`, 1},
		{"matrix a=1 b=2", "one pair", 1}, {"rm cam", "not registered", 1},
	} {
		if result := p.TryCtl(strings.Fields("content " + c.args)...); result.Status != c.status || !strings.Contains(result.Stderr, c.want) {
			t.Errorf("%+v gave %+v", c, result)
		}
	}

	// The kept name was registered first, so it would have expired first.
	keeper := p.StartCtl("content", "register", "kept", "lease=short", "--ttl", "4s", "--keep")
	testring.Eventually(t, func() error { return testring.Expect(len(contentLocate(t, p, "lease", "short")) == 1, "not yet") })
	p.Ctl("content", "register", "left", "lease=short", "--ttl", "4s")
	awaitNames := func(want ...string) {
		testring.Eventually(t, func() error {
			got := contentLocate(t, p, "lease", "short")
			return testring.Expect(slices.Equal(got, want), "got %q, want %q", got, want)
		})
	}
	awaitNames("kept")
	keeper.Signal(os.Interrupt)
	keeper.Output()
	awaitNames()
}

func TestAMatrixGrowsSurvivesACrashAndShrinks(t *testing.T) {
	t.Parallel()
	ring := testring.Start(t, 3, "--matrix-query-rate", "3", "--matrix-query-rate-low", "1", "--matrix-shrink-after", "2s")
	entry, file := ring.Peers[0], &strings.Builder{}
	for i := range 50 {
		fmt.Fprintf(file, `{"name":"cam-%d","attrs":{"kind":"camera","number":%d}}`+"\n", i, i)
	}
	if result := entry.PipeCtl(file.String(), "content", "register", "-f", "-"); result.Status != 0 {
		t.Fatal(result.Stderr)
	}
	locateAll := func() {
		if names := contentLocate(t, entry, "kind", "camera"); len(names) != 50 {
			t.Fatalf("found %d names", len(names))
		}
	}
	awaitReplicas := func(want uint32, meanwhile func()) {
		testring.Eventually(t, func() error {
			meanwhile()
			size, err := entry.Client().GetMatrix(t.Context(), &peercqv1.GetMatrixRequest{Attrs: map[string]string{"kind": "camera"}})
			return errors.Join(err, testring.Expect(size.GetReplicas() == want, "the matrix is %v", size))
		})
	}
	awaitReplicas(3, func() {
		for range 5 {
			locateAll()
		}
	})
	ring.Peers[1].Kill()
	locateAll()
	awaitReplicas(1, func() {})
	if got := strings.ReplaceAll(entry.Ctl("content", "matrix", "kind=camera", "--from", "probe", "-o", "json"), " ", ""); got != `{"partitions":1,"replicas":1}`+"\n" {
		t.Fatal(got)
	}
	locateAll()
}
