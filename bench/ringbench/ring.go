package main

import (
	"flag"
	"fmt"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/peercq/peercq/internal/test/testring"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const ringPeers = 5

var ringBenchmarks = []benchmark{
	{"failover", "how soon writes and checks resume after SIGKILL", ringFailover},
	{"rolling-restart", "checks missed while each peer is restarted in turn", ringRollingRestart},
	{"saturation", "live peers evicted while every core is busy", ringSaturation},
	{"idle", "memory and CPU of an idle peer in a ring of five", ringIdle},
	{"soak", "mixed work with a peer killed every minute", ringSoak},
}

func ringWatching(r *run, queries int, flags ...string) (*testring.Ring, *testring.Watchlist) {
	ring := testring.Start(r, ringPeers, append(flags, "--host-rate", "0")...)
	list := testring.Watch(ring.Peers[0], queries)
	ring.Settle()
	return ring, list
}

func ringFailover(flags *flag.FlagSet) func(*run) {
	queries := flags.Int("queries", 200, "queries, each checked once a second")
	kills := flags.Int("kills", 5, "peers to kill and restart, one after another")
	return func(r *run) {
		ring, list := ringWatching(r, *queries)
		var writes, told, checks []time.Duration
		for i := range *kills {
			victim := ring.Peers[i%ringPeers]
			list.AwaitChecks(2)
			killed := time.Now()
			victim.Kill()
			list.Change()
			survivors := ring.Running()
			writeEverywhere(r, survivors, i)
			writes = append(writes, time.Since(killed))
			list.AwaitTold(survivors[0])
			told = append(told, time.Since(killed))
			ring.Settle()
			list.AwaitChecks(3)
			_, resumed := missedChecks(list, killed)
			checks = append(checks, resumed.Sub(killed))
			victim.Start()
			ring.Settle()
		}
		list.AwaitChecks(2)
		list.AwaitTold(ring.Peers[0])
		r.report("writes to every part of the ring are acknowledged after", "%s", spreadOf(writes))
		r.report("all queries have told a change after", "%s", spreadOf(told))
		r.report("all queries are checking again after", "%s", spreadOf(checks))
		r.report("changes, each told exactly once", "%d", list.Price**queries)
	}
}

// writeEverywhere writes so many keys at once that every peer owns some.
func writeEverywhere(r *run, peers []*testring.Peer, round int) {
	var writing sync.WaitGroup
	for i := range 100 {
		writing.Go(func() {
			_, err := peers[i%len(peers)].Client().PutIndexEntry(r.ctx, &peercqv1.PutIndexEntryRequest{Key: fmt.Sprint("key-", i), Value: fmt.Sprint(round)})
			testring.Must(r, err)
		})
	}
	writing.Wait()
}

// missedChecks counts, for each query, the checks left out of its gaps since a
// moment, and finds the end of the last such gap.
func missedChecks(list *testring.Watchlist, since time.Time) (missed []int, resumed time.Time) {
	resumed = since
	for _, name := range list.Names {
		checks, count := list.Checks(name), 0
		for i := 1; i < len(checks); i++ {
			if gap := int(checks[i].Sub(checks[i-1]).Round(testring.Interval) / testring.Interval); gap > 1 && checks[i].After(since) {
				if count += gap - 1; checks[i].After(resumed) {
					resumed = checks[i]
				}
			}
		}
		missed = append(missed, count)
	}
	return missed, resumed
}

func spreadOf(times []time.Duration) string {
	slices.Sort(times)
	return fmt.Sprintf("median %.1f s, %.1f to %.1f s", times[len(times)/2].Seconds(), times[0].Seconds(), times[len(times)-1].Seconds())
}

func ringRollingRestart(flags *flag.FlagSet) func(*run) {
	queries := flags.Int("queries", 200, "queries, each checked once a second")
	return func(r *run) {
		ring, list := ringWatching(r, *queries)
		list.AwaitChecks(2)
		began := time.Now()
		for _, p := range ring.Peers {
			list.Change()
			p.Terminate()
			p.Start()
			ring.Settle()
			list.AwaitTold(p)
		}
		took := time.Since(began)
		list.AwaitChecks(3)
		list.AwaitTold(ring.Peers[0])
		missed, _ := missedChecks(list, began)
		r.report("five restarts took", "%.1f s", took.Seconds())
		r.report("most checks that one query missed in all of them", "%d", slices.Max(missed))
		r.report("queries that missed any", "%d of %d", len(slices.DeleteFunc(missed, func(n int) bool { return n == 0 })), *queries)
		r.report("changes, each told exactly once", "%d", list.Price**queries)
	}
}

func ringSaturation(flags *flag.FlagSet) func(*run) {
	length := flags.Duration("for", 10*time.Minute, "how long to keep the cores busy")
	spinners := flags.Int("spinners", 4*runtime.NumCPU(), "processes that do nothing but compute")
	return func(r *run) {
		ring, list := ringWatching(r, 200)
		for range *spinners {
			testring.Command{Path: "sh", Args: []string{"-c", "while :; do :; done"}}.Start(r)
		}
		// Writes without a pause keep the peers' own loops full as well.
		rounds, changed := 0, time.Now()
		for began := time.Now(); time.Since(began) < *length && !r.Failed(); rounds++ {
			writeEverywhere(r, ring.Peers, rounds%4)
			if time.Since(changed) > 30*time.Second {
				list.AwaitTold(ring.Peers[0])
				list.Change()
				changed = time.Now()
			}
		}
		list.AwaitTold(ring.Peers[0])
		r.report("live peers evicted", "%.0f", ring.Metric("peercq_ring_changes_total", `change="evicted"`))
		r.report("live peers suspected", "%.0f", ring.Metric("peercq_ring_suspicions_total"))
		r.report("writes acknowledged", "%d", 100*rounds)
		r.report("changes, each told exactly once", "%d", list.Price*len(list.Names))
	}
}

func ringIdle(flags *flag.FlagSet) func(*run) {
	length := flags.Duration("for", time.Minute, "how long to measure")
	keyed := flags.Bool("key", true, "give the ring a key, so that its streams use TLS")
	return func(r *run) {
		ring := testring.New(r)
		if *keyed {
			ring.UseKey()
		}
		ring.Grow(ringPeers)
		r.pause(5 * time.Second)
		before := ring.CPU()
		r.pause(*length)
		r.report("CPU of one peer", "%.2f%% of a core", 100*(ring.CPU()-before).Seconds()/length.Seconds()/ringPeers)
		largest := 0
		for _, p := range ring.Peers {
			largest = max(largest, p.Usage().RSS)
		}
		r.report("resident memory of the largest", "%.0f MB", float64(largest)/1e6)
	}
}
