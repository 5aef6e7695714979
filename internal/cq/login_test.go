package cq_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/sim/sources"
	"github.com/peercq/peercq/internal/wire/cqpb"
	pb "github.com/peercq/peercq/proto/peercq/v1"
)

const signInURL = "http://shop.example/signin"

// applyBehindLogin posts n queries with one login, each with a page of its own.
func (r *testRing) applyBehindLogin(n int, password string) (pages []*sources.Page) {
	var queries []*pb.QuerySpec
	for i := range n {
		login := &pb.LoginSpec{Url: signInURL, Form: map[string]string{"user": "ada", "pw": password}}
		q := &pb.QuerySpec{Name: fmt.Sprint("q", i), Url: fmt.Sprint(shop, "/", i), Every: "10s", Login: login}
		page := r.Page(q.Url)
		page.Body = "0"
		page.Gate = r.Gate(signInURL)
		pages = append(pages, page)
		queries = append(queries, q)
	}
	r.apply(queries...)
	return pages
}

func TestQueriesWithOneLoginShareASessionThatEndsUnnoticed(t *testing.T) {
	r := newRing(t, sim.Options{Seed: 1, Peers: 5})
	gate := r.Gate(signInURL)
	gate.Password = "right"
	pages := r.applyBehindLogin(20, "right")
	expectSignIns := func(want int) {
		t.Helper()
		r.RunFor(30 * time.Second)
		r.expectStates(20, "active")
		if gate.SignIns != want {
			t.Fatalf("signed in %d times, want %d", gate.SignIns, want)
		}
	}
	// Long enough for a review, which must leave the group where it is.
	r.RunFor(6 * time.Minute)
	r.do("q1", cqpb.Action_ACTION_CHECK)
	expectSignIns(1)
	gate.EndSessions()
	expectSignIns(2)
	r.PeerAt(r.get("q0").Executor).Crash()
	expectSignIns(3)
	r.expect("")
	pages[3].Body = "1"
	expectSignIns(3)
	r.expect("0>1")
}

func TestAWrongPasswordIsToldAndRarelySent(t *testing.T) {
	r := threePeers(t)
	gate := r.Gate(signInURL)
	gate.Password = "right"
	r.applyBehindLogin(2, "wrong")
	r.RunFor(14 * time.Minute)
	r.do("q0", cqpb.Action_ACTION_CHECK)
	r.expect("failing failing")
	if reason := r.told()[0].Reason; gate.Refusals != 1 || !strings.Contains(reason, "login was refused") {
		t.Fatalf("after %d tries: %s", gate.Refusals, reason)
	}
	r.RunFor(20 * time.Minute)
	if gate.Refusals != 2 {
		t.Errorf("%d tries in 34 minutes", gate.Refusals)
	}
	r.applyBehindLogin(2, "right")
	r.RunFor(5 * time.Second)
	r.expect("failing failing recovered recovered")
}
