package experiment

import (
	"encoding/xml"
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/peercq/peercq/internal/ring"
)

func TestRingCostsGrowNoFasterThanTheLogarithm(t *testing.T) {
	if testing.Short() {
		t.Skip("long")
	}
	t.Parallel()
	lab := &Lab{Seed: 1, Small: true}
	if err := runRing(lab); err != nil {
		t.Fatal(err)
	}
	column := func(name string) []float64 { return lab.Tables["ring"].Column("donation 1", name) }
	peers := column("peers")
	// Each doubling of the ring adds at most half a hop, and a finger on either
	// side of each identifier.
	doublings := math.Log2(peers[1] / peers[0])
	for name, step := range map[string]float64{"hops": 0.5, "known_machines": float64(2 * ring.DefaultConfig().IdentifiersPerDonation)} {
		if v := column(name); v[0] <= 0 || v[1]-v[0] > step*doublings {
			t.Errorf("%s goes from %.1f to %.1f in %.1f doublings", name, v[0], v[1], doublings)
		}
	}
	allowed := math.Log(peers[1]) / math.Log(peers[0])
	for _, name := range []string{"messages_per_second", "bytes_per_second"} {
		if v := column(name); v[0] <= 0 || v[1]/v[0] > allowed*1.25 {
			t.Errorf("%s goes from %.1f to %.1f; the logarithm grows %.2f times", name, v[0], v[1], allowed)
		}
	}
}

func TestReportWritesCSVAndWellFormedSVG(t *testing.T) {
	lab, table := &Lab{Dir: t.TempDir()}, NewTable("t", "x", "y")
	table.Add("a < b", 1000000, 0.123456)
	table.Add("a < b", 0, math.NaN())
	if err := lab.Report(table, Plot{Name: "p", Title: "R&D", X: "x", Y: "y", LogX: true}); err != nil {
		t.Fatal(err)
	}
	if got, _ := os.ReadFile(filepath.Join(lab.Dir, "t.csv")); string(got) != "series,x,y\na < b,1000000,0.1235\na < b,0,NaN\n" {
		t.Errorf("the CSV is %q", got)
	}
	var picture struct {
		Circles []struct{} `xml:"circle"`
	}
	svg, _ := os.ReadFile(filepath.Join(lab.Dir, "p.svg"))
	if err := xml.Unmarshal(svg, &picture); err != nil || len(picture.Circles) != 1 {
		t.Errorf("the SVG has %d points, %v", len(picture.Circles), err)
	}
}
