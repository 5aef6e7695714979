// Command matching runs PeerCQ's event matching and quamina's on the same
// filters and events, JSON parsing included, and checks that they agree.
//
//	go run -C bench/rivals ./matching [-filters 100000]
package main

import (
	"flag"
	"fmt"
	"log"
	"runtime"
	"syscall"
	"time"

	"quamina.net/go/quamina"

	"github.com/peercq/peercq/bench/eventwork"
)

// Events are matched this many at a time, until a contender's time is up.
const batch = 250

// matcher counts the matches of some events.
type matcher func(events []string) int

func main() {
	count := flag.Int("filters", 100_000, "how many filters")
	budget := flag.Duration("time", 3*time.Second, "CPU time for each contender in each shape")
	flag.Parse()
	// With one processor, the collector's work counts but idle spinning does not.
	runtime.GOMAXPROCS(1)
	fmt.Printf("%d filters; events per CPU-second\n%-24s%10s%10s%8s%18s\n", *count, "shape", "PeerCQ", "quamina", "ratio", "matches an event")
	for _, shape := range eventwork.Shapes {
		filters, events := shape.Generate(*count, 400*batch)
		ours, ourMatches := measure(newPeer(filters), events, *budget)
		theirs, theirMatches := measure(newQuamina(filters), events, *budget)
		for i := range min(len(ourMatches), len(theirMatches)) {
			if ourMatches[i] != theirMatches[i] {
				log.Fatalf("%s, batch %d: %d matches against quamina's %d", shape.Name, i, ourMatches[i], theirMatches[i])
			}
		}
		fmt.Printf("%-24s%10.0f%10.0f%8.2f%18.2f\n", shape.Name, ours, theirs, ours/theirs, float64(ourMatches[0])/batch)
	}
}

func measure(match matcher, events []string, budget time.Duration) (perSecond float64, matchesByBatch []int) {
	runtime.GC()
	began := cpuTime()
	for at := 0; cpuTime()-began < budget; at = (at + batch) % len(events) {
		matchesByBatch = append(matchesByBatch, match(events[at:at+batch]))
	}
	return float64(batch*len(matchesByBatch)) / (cpuTime() - began).Seconds(), matchesByBatch
}

func cpuTime() time.Duration {
	var usage syscall.Rusage
	check(syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

func newQuamina(filters []eventwork.Filter) matcher {
	q, err := quamina.New()
	check(err)
	for i, f := range filters {
		check(q.AddPattern(i, f.Pattern()))
	}
	var buffer []byte
	return func(events []string) (matches int) {
		for _, event := range events {
			buffer = append(buffer[:0], event...)
			found, err := q.MatchesForEvent(buffer)
			check(err)
			matches += len(found)
		}
		return matches
	}
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
