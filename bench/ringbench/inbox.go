package main

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/peercq/peercq/internal/test/testring"
)

var inboxBenchmarks = []benchmark{{
	name:    "inbox",
	summary: "notifications stored, read and delivered by three peers",
	define: func(flags *flag.FlagSet) func(*run) {
		documents := flags.Int("documents", 10_000, "documents of 500 bytes to publish; each matches ten saved searches")
		return func(r *run) { measureInbox(r, *documents) }
	},
}}

const (
	inboxMatches  = 10
	inboxPatience = 30 * time.Minute
)

func inboxDocuments(title string, n int) string {
	var lines strings.Builder
	chance := rand.New(rand.NewPCG(1, 1))
	for i := range n {
		fmt.Fprintf(&lines, `{"id":"d%d","title":%q,"body":"`, i, title)
		for range 80 {
			fmt.Fprintf(&lines, "w%04d ", chance.IntN(3000))
		}
		lines.WriteString("\"}\n")
	}
	return lines.String()
}

func measureInbox(r *run, documents int) {
	var received atomic.Int64
	receiver := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { received.Add(1) }))
	r.Cleanup(receiver.Close)
	ring := testring.Start(r, 3, "--rate-limit", "0")
	peer, notifications := ring.Peers[0], documents*inboxMatches
	for i := range inboxMatches {
		peer.Ctl("doc", "subscribe", fmt.Sprint("kept", i), "title:kept")
		peer.Ctl("doc", "subscribe", fmt.Sprint("sent", i), "title:sent", "--inbox", "sent", "--notify", receiver.URL, "--webhook-secret", "whsec_YmVuY2g=")
	}
	ctl := func(stdin string, args ...string) {
		command := peer.Command(args...)
		command.Stdin = strings.NewReader(stdin)
		if result := command.Start(r).WaitUpTo(inboxPatience); result.Status != 0 {
			r.Fatalf("%s", result.Stderr)
		}
	}
	phase := func(what string, n int, work func()) {
		cpu, began := ring.CPU(), time.Now()
		work()
		r.report(what, "%.0f a CPU-second of all peers, %.0f a second", float64(n)/(ring.CPU()-cpu).Seconds(), float64(n)/time.Since(began).Seconds())
	}

	kept, sent := inboxDocuments("kept", documents), inboxDocuments("sent", max(documents/10, 1))
	phase("notifications matched and acknowledged", notifications, func() { ctl(kept, "doc", "publish", "-f", "-") })
	phase("notifications watched and marked as read", notifications, func() { ctl("", "inbox", "watch", "--count", strconv.Itoa(notifications)) })
	webhooks := max(documents/10, 1) * inboxMatches
	phase("notifications matched, acknowledged and delivered", webhooks, func() {
		ctl(sent, "doc", "publish", "-f", "-")
		for deadline := time.Now().Add(inboxPatience); received.Load() < int64(webhooks); r.pause(10 * time.Millisecond) {
			if time.Now().After(deadline) {
				r.Fatalf("%d of %d webhooks arrived", received.Load(), webhooks)
			}
		}
	})
}
