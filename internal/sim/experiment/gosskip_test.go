package experiment

import "testing"

func TestGosSkipTrends(t *testing.T) {
	if testing.Short() {
		t.Skip("the protocol's own tests cover this under -short")
	}
	t.Parallel()
	lab := &Lab{Seed: 1, Small: true}
	if err := Named("gosskip").Run(lab); err != nil {
		t.Fatal(err)
	}
	figure := func(series, column string) float64 { return lab.Tables["gosskip-summary"].Column(series, column)[0] }
	const log2N = 7
	for _, series := range []string{"own key, uniform", "own key, skewed", "all, no proxies"} {
		if mean, most := figure(series, "mean hops"), figure(series, "most hops"); mean < 2 || most > log2N {
			t.Errorf("%s: %.1f hops on average and %v at most", series, mean, most)
		}
	}
	if mean, most := figure("own key, uniform", "mean noise %"), figure("own key, uniform", "most noise %"); most > 5*mean {
		t.Errorf("noise is %.1f%% on average, but %.1f%% at one element", mean, most)
	}
	if with, without := figure("all, with proxies", "most noise %"), figure("all, no proxies", "most noise %"); with > without/2 {
		t.Errorf("the busiest element's noise is %.0f%% with proxy filters and %.0f%% without", with, without)
	}
	if growing := lab.Tables["gosskip-growth-summary"].Column("1 new a second", "mean hops")[0]; growing > 1.5*figure("own key, uniform", "mean hops") {
		t.Errorf("%.1f hops on average in a growing list", growing)
	}
}
