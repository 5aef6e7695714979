package main

import (
	"flag"
	"fmt"
	"path/filepath"
	"time"

	"github.com/peercq/peercq/internal/test/testring"
	"github.com/peercq/peercq/internal/trie/corpus"
	"github.com/peercq/peercq/internal/trie/index"
	"github.com/peercq/peercq/internal/trie/query"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

var searchBenchmarks = []benchmark{{
	name:    "searches",
	summary: "save searches on three peers and publish documents to them; first at a tenth of the size",
	define: func(flags *flag.FlagSet) func(*run) {
		dir := flags.String("workload", "", "a folder that textwork wrote (default: synthetic text)")
		searches := flags.Int("searches", 100_000, "how many searches to save")
		documents := flags.Int("documents", 3000, "how many documents to publish")
		return func(r *run) {
			workload, err := corpus.Load(*dir, *searches)
			testring.Must(r, err)
			workload.Texts = workload.Texts[:min(*documents, len(workload.Texts))]
			small := measureSearches(r, corpus.Workload{Searches: workload.Searches[:*searches/10], Texts: workload.Texts})
			large := measureSearches(r, workload)
			r.report("ten times the searches: time to save", "%.1f times", large.seconds/small.seconds)
			r.report("ten times the searches: CPU to save", "%.1f times", large.cpuSeconds/small.cpuSeconds)
			r.report("ten times the searches: memory", "%.1f times", large.megabytes/small.megabytes)
		}
	},
}}

// searchCost is that of saving the searches.
type searchCost struct{ seconds, cpuSeconds, megabytes float64 }

func measureSearches(r *run, workload corpus.Workload) searchCost {
	dir, label := r.TempDir(), fmt.Sprintf("%d searches: ", len(workload.Searches))
	testring.Must(r, workload.Write(dir))
	want := countSearchMatches(r, workload)
	ring := testring.Start(r, 3)
	timed := func(verb, file string) (seconds, cpuSeconds float64) {
		start, cpu := time.Now(), ring.CPU()
		if result := ring.Peers[0].StartCtl("doc", verb, "-f", filepath.Join(dir, file)).WaitUpTo(time.Hour); result.Status != 0 {
			r.Fatalf("doc %s: %s", verb, result.Stderr)
		}
		return time.Since(start).Seconds(), (ring.CPU() - cpu).Seconds()
	}

	var cost searchCost
	cost.seconds, cost.cpuSeconds = timed("subscribe", corpus.SubscribeFile)
	for _, peer := range ring.Peers {
		cost.megabytes += float64(peer.Usage().RSS) / 1e6
	}
	r.report(label+"saved in", "%.1f s, %.1f CPU-s", cost.seconds, cost.cpuSeconds)
	r.report(label+"resident memory of all peers", "%.0f MB", cost.megabytes)

	seconds, cpuSeconds := timed("publish", corpus.PublishFile)
	documents := float64(len(workload.Texts))
	r.report(label+"documents acknowledged", "%.0f a second, %.0f per CPU-s", documents/seconds, documents/cpuSeconds)
	counts, err := ring.Peers[1].Client().GetInbox(r.ctx, &peercqv1.GetInboxRequest{})
	testring.Must(r, err)
	if got := int(counts.Retained + counts.Dropped); got != want {
		r.Fatalf("the inbox got %d matches; one index finds %d", got, want)
	}
	r.report(label+"matches in the inbox", "%d, as one index finds", want)
	for _, peer := range ring.Peers {
		peer.Kill()
	}
	return cost
}

func countSearchMatches(r *run, workload corpus.Workload) (total int) {
	all, flat := index.New[struct{}](), func(string) float64 { return 1 }
	for _, text := range workload.Searches {
		expr, err := query.Parse(text)
		testring.Must(r, err)
		all.Add(expr, nil, flat, struct{}{})
	}
	for _, text := range workload.Texts {
		matches, _ := all.Match(text.Fields(), flat)
		total += len(matches)
	}
	return total
}
