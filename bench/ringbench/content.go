package main

import (
	"bufio"
	"errors"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/test/testring"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

var contentBenchmarks = []benchmark{{
	name:    "content",
	summary: "register names of 20 pairs on three peers and locate them; first at a tenth of the size",
	define: func(flags *flag.FlagSet) func(*run) {
		names := flags.Int("names", 100_000, "how many names to register")
		locates := flags.Int("locates", 2000, "how many selective locates to time")
		return func(r *run) {
			small, large := measureContent(r, *names/10, *locates), measureContent(r, *names, *locates)
			r.report("ten times the names: time to register", "%.1f times", large.seconds/small.seconds)
			r.report("ten times the names: CPU to register", "%.1f times", large.cpuSeconds/small.cpuSeconds)
			r.report("ten times the names: memory", "%.1f times", large.megabytes/small.megabytes)
		}
	},
}}

// contentName is the values of a name's 18 skewed attributes. It also has a pair
// of its own, and one that all names share.
type contentName [18]uint8

type contentCost struct{ seconds, cpuSeconds, megabytes float64 }

func writeContent(r *run, count int) (path string, names []contentName) {
	path, names = filepath.Join(r.TempDir(), "names.jsonl"), make([]contentName, count)
	file, err := os.Create(path)
	testring.Must(r, err)
	out, skewed := bufio.NewWriter(file), rand.NewZipf(rand.New(rand.NewPCG(1, 1)), 1.01, 2, 199)
	for i := range names {
		fmt.Fprintf(out, `{"name":"device-%d","attrs":{"serial":"%d","fleet":"all"`, i, i)
		for a := range names[i] {
			names[i][a] = uint8(skewed.Uint64())
			fmt.Fprintf(out, `,"attribute-%d":"value-%d"`, a, names[i][a])
		}
		fmt.Fprintln(out, "}}")
	}
	testring.Must(r, errors.Join(out.Flush(), file.Close()))
	return path, names
}

func measureContent(r *run, count, locates int) (cost contentCost) {
	path, names := writeContent(r, count)
	ring, label := testring.Start(r, 3), fmt.Sprintf("%d names: ", count)
	// The first registration waits for a ring that has only just formed.
	ring.Peers[0].Ctl("content", "register", "first", "warm=up")
	start, cpu := time.Now(), ring.CPU()
	if result := ring.Peers[0].StartCtl("content", "register", "-f", path).WaitUpTo(time.Hour); result.Status != 0 {
		r.Fatalf("content register: %s", result.Stderr)
	}
	cost.seconds, cost.cpuSeconds = time.Since(start).Seconds(), (ring.CPU() - cpu).Seconds()
	for _, peer := range ring.Peers {
		cost.megabytes += float64(peer.Usage().RSS) / 1e6
	}
	r.report(label+"registered in", "%.1f s, %.1f CPU-s", cost.seconds, cost.cpuSeconds)
	r.report(label+"resident memory of all peers", "%.0f MB", cost.megabytes)
	measureLocates(r, ring, label, names, locates)

	all := map[string]string{"fleet": "all"}
	locateAll := func(what string, since time.Time) {
		found, err := countLocated(r, ring.Peers[1], all)
		// A locate waits only so long for a refill, and then says that it is incomplete.
		for status.Code(err) == codes.Aborted && time.Since(since) < 3*time.Minute {
			found, err = countLocated(r, ring.Peers[1], all)
		}
		if testring.Must(r, err); found != count {
			r.Fatalf("%s: found %d of %d names", what, found, count)
		}
		r.report(label+what, "%.2f s", time.Since(since).Seconds())
	}
	locateAll("all of them streamed in", time.Now())
	ring.Peers[2].Kill()
	locateAll("the same, from the moment that a peer is killed", time.Now())
	for _, peer := range ring.Running() {
		peer.Kill()
	}
	return cost
}

// measureLocates asks for three pairs of a random name, and checks each count
// against a scan.
func measureLocates(r *run, ring *testring.Ring, label string, names []contentName, locates int) {
	chance, took, total, cpu := rand.New(rand.NewPCG(2, 2)), make([]time.Duration, locates), 0, ring.CPU()
	for i := range took {
		sample, chosen, query, want := names[chance.IntN(len(names))], chance.Perm(len(contentName{}))[:3], map[string]string{}, 0
		for _, a := range chosen {
			query[fmt.Sprint("attribute-", a)] = fmt.Sprint("value-", sample[a])
		}
		for n := range names {
			if !slices.ContainsFunc(chosen, func(a int) bool { return names[n][a] != sample[a] }) {
				want++
			}
		}
		start := time.Now()
		found, err := countLocated(r, ring.Peers[i%len(ring.Peers)], query)
		testring.Must(r, err)
		if took[i], total = time.Since(start), total+found; found != want {
			r.Fatalf("locate %v found %d names; a scan finds %d", query, found, want)
		}
	}
	slices.Sort(took)
	ms := func(d time.Duration) float64 { return d.Seconds() * 1000 }
	r.report(label+"a locate of three pairs", "median %.2f ms, 99th percentile %.2f ms, %.2f CPU-ms, %.1f names",
		ms(took[locates/2]), ms(took[locates*99/100]), ms(ring.CPU()-cpu)/float64(locates), float64(total)/float64(locates))
}

func countLocated(r *run, peer *testring.Peer, query map[string]string) (found int, err error) {
	stream, err := peer.Client().LocateContent(r.ctx, &peercqv1.LocateContentRequest{Attrs: query})
	testring.Must(r, err)
	for {
		page, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			return found, nil
		}
		if err != nil {
			return found, err
		}
		found += len(page.Contents)
	}
}
