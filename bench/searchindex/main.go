//go:build unix

// Searchindex measures one peer's index of saved searches, parsing and
// tokenizing included, beside a one-word inverted index with the same
// evaluator. It fails if the two find different matches.
package main

import (
	"flag"
	"fmt"
	"log"
	"os"
	"runtime"
	"slices"
	"syscall"
	"text/tabwriter"
	"time"

	"github.com/peercq/peercq/internal/trie/corpus"
	"github.com/peercq/peercq/internal/trie/idf"
	"github.com/peercq/peercq/internal/trie/index"
	"github.com/peercq/peercq/internal/trie/query"
	"github.com/peercq/peercq/internal/trie/words"
)

type result struct {
	indexing, megabytes, rate float64
	evaluated, matches        int
	// checksum adds up (document + 1) × (search + 1) over the matches.
	checksum int
}

func main() {
	dir := flag.String("workload", "", "a folder that textwork wrote (default: synthetic text)")
	searches := flag.Int("searches", 100_000, "how many saved searches to index")
	documents := flag.Int("documents", 3000, "how many documents to match")
	training := flag.Int("training", 10_000, "from how many other documents word frequencies are known")
	flag.Parse()
	log.SetFlags(0)

	workload, err := corpus.Load(*dir, *searches)
	if err != nil {
		log.Fatal(err)
	}
	if *documents < 1 || *training < 0 || *documents+*training > len(workload.Texts) {
		log.Fatalf("-documents and -training must add up to between 1 and %d", len(workload.Texts))
	}
	var tally idf.Tally
	for _, text := range workload.Texts[len(workload.Texts)-*training:] {
		tally.Add(slices.Compact(slices.Sorted(slices.Values(words.Split(text.Title + " " + text.Body)))))
	}
	table := tally.Table()
	workload.Texts = slices.Clone(workload.Texts[:*documents])

	tries := measure(index.New[int](), workload, table.Of)
	baseline := measure(index.NewOneWord[int](), workload, table.Of)
	out := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(out, "index\tindexing CPU-s\theap MB\tdocuments/CPU-s\tevaluated/document\tmatches\tchecksum")
	for i, r := range []result{tries, baseline} {
		fmt.Fprintf(out, "%s\t%.1f\t%.0f\t%.0f\t%.1f\t%d\t%d\n", []string{"tries", "one word"}[i],
			r.indexing, r.megabytes, r.rate, float64(r.evaluated)/float64(*documents), r.matches, r.checksum)
	}
	out.Flush()
	fmt.Printf("%d searches: the tries match %.1f times as fast\n", *searches, tries.rate/baseline.rate)
	if tries.checksum != baseline.checksum {
		log.Fatal("the indexes disagree")
	}
}

func measure(x *index.Index[int], workload corpus.Workload, idf query.IDF) (r result) {
	empty := heapMegabytes()
	start := cpuSeconds()
	for i, text := range workload.Searches {
		expr, err := query.Parse(text)
		if err != nil {
			log.Fatalf("search %d: %v", i, err)
		}
		x.Add(expr, query.Freeze(expr, idf), idf, i)
	}
	r.indexing = cpuSeconds() - start
	r.megabytes = heapMegabytes() - empty

	// Passes are repeated until the collector's share of the cost has shown.
	passes := 0
	for start = cpuSeconds(); cpuSeconds()-start < 2; passes++ {
		r.evaluated, r.matches, r.checksum = 0, 0, 0
		for d, text := range workload.Texts {
			matches, evaluated := x.Match(text.Fields(), idf)
			r.evaluated, r.matches = r.evaluated+evaluated, r.matches+len(matches)
			for _, i := range matches {
				r.checksum += (d + 1) * (i + 1)
			}
		}
	}
	r.rate = float64(passes*len(workload.Texts)) / (cpuSeconds() - start)
	runtime.KeepAlive(workload)
	return r
}

func heapMegabytes() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc) / 1e6
}

func cpuSeconds() float64 {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		log.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano()).Seconds()
}
