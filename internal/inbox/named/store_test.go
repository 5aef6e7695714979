package named_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/inbox/named"
	"github.com/peercq/peercq/internal/inbox/target"
	"github.com/peercq/peercq/internal/sim"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func readAll(t *testing.T, ring *sim.Cluster, at *sim.Peer, user string) (found named.Set) {
	t.Helper()
	err := ring.Await(func(done func(error)) {
		named.ReadAll(at.Node.Records, user, func(set named.Set, err error) {
			found = set
			done(err)
		})
	})
	if err != nil {
		t.Fatal(err)
	}
	return found
}

func TestTargetsAreEachUsersOwnAndOutliveTheirOwner(t *testing.T) {
	ring := sim.New(sim.Options{Seed: 1, Peers: 5, Converged: true})
	store := ring.Peers[0].Node.Targets
	for _, put := range [][3]string{{"ada", "phone", "old"}, {"ada", "mail", "m"}, {"ada", "gone", "g"}, {"bob", "phone", "bob"}, {"ada", "phone", "new"}} {
		err := ring.Await(func(done func(error)) {
			store.Put(put[0], &peercqv1.Target{Name: put[1], Url: "https://hooks.example/" + put[2]}, done)
		})
		if err != nil {
			t.Fatal(err)
		}
	}
	for _, want := range []codes.Code{codes.OK, codes.NotFound} {
		err := ring.Await(func(done func(error)) { store.Delete("ada", "gone", done) })
		if status.Code(err) != want {
			t.Errorf("removing gave %v, want %v", err, want)
		}
	}

	owner := slices.IndexFunc(ring.Peers, func(p *sim.Peer) bool { return p.Node.Records.Owns(named.Position("ada")) })
	reader := ring.Peers[(owner+1)%len(ring.Peers)]
	ring.Peers[owner].Crash()
	ring.RunFor(time.Minute)
	set := readAll(t, ring, reader, "ada")
	if !slices.Equal(set.Names(), []string{"mail", "phone"}) || set.Find("phone").Url != "https://hooks.example/new" {
		t.Errorf("ada has %v", set)
	}
	if set := readAll(t, ring, reader, "bob"); len(set) != 1 || set[0].Url != "https://hooks.example/bob" {
		t.Errorf("bob has %v", set)
	}
}

func largest(name string) *peercqv1.Target {
	t := &peercqv1.Target{
		Name:          name + strings.Repeat("n", target.MaxNameLength-len(name)),
		Url:           ("https://hooks.example/" + strings.Repeat("u", target.MaxLength))[:target.MaxLength],
		WebhookSecret: strings.Repeat("A", target.MaxSecretLength),
		Template:      strings.Repeat("t", named.MaxTemplate),
		Match:         map[string]string{},
	}
	for i := range named.MaxMatch {
		t.Match[fmt.Sprintf("%064d", i)] = strings.Repeat("v", 200)
	}
	return t
}

func TestPutsFromAllPeersAtOnceStopAtTheLimit(t *testing.T) {
	ring := sim.New(sim.Options{Seed: 2, Peers: 3, Converged: true})
	const tried = named.MaxTargets + 20
	outcomes := map[codes.Code]int{}
	_ = ring.Await(func(done func(error)) {
		finished := env.Gather(tried, done)
		for i := range tried {
			ring.Peers[i%3].Node.Targets.Put("ada", largest(fmt.Sprint(i)), func(err error) {
				outcomes[status.Code(err)]++
				finished(nil)
			})
		}
	})
	set := readAll(t, ring, ring.Peers[0], "ada")
	if len(set) != named.MaxTargets || outcomes[codes.OK] != named.MaxTargets || outcomes[codes.ResourceExhausted] != 20 {
		t.Fatalf("%d are stored after %v", len(set), outcomes)
	}
	err := ring.Await(func(done func(error)) { ring.Peers[0].Node.Targets.Put("ada", set[0], done) })
	if err != nil {
		t.Errorf("changing a target at the limit: %v", err)
	}
}
