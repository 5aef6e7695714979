package revocation

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/host/auth"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/wire/authpb"
)

// bound is the documented 10 seconds, less the wait of a stream for its recheck.
const bound = 10*time.Second - auth.RecheckPeriod

// testRing is a simulated ring whose peers have gates.
type testRing struct {
	*sim.Cluster
	t        *testing.T
	key      *auth.Key
	services map[*sim.Peer]*Service
}

func newRing(t *testing.T, seed uint64, peers int) *testRing {
	key, err := auth.ParseKey(auth.NewSecret())
	if err != nil {
		t.Fatal(err)
	}
	r := &testRing{Cluster: sim.New(sim.Options{Seed: seed, Peers: peers, Converged: true}), t: t, key: key, services: map[*sim.Peer]*Service{}}
	for _, p := range r.Peers {
		r.attach(p)
	}
	r.RunFor(Period)
	return r
}

func (r *testRing) attach(p *sim.Peer) {
	r.services[p] = Start(p.Node.Endpoint, p.Node.Records, auth.NewBlocklist())
}

// revoke makes a token and revokes it at p.
func (r *testRing) revoke(p *sim.Peer) string {
	text, _ := r.key.Issue("ada", auth.RoleUser, time.Now(), time.Hour)
	token, _ := auth.Inspect(text)
	if err := r.Await(func(done func(error)) { r.services[p].RevokeToken(token.TokenID, time.Time{}, done) }); err != nil {
		r.t.Fatal(err)
	}
	return text
}

func (r *testRing) expectRefused(when, token string, peers ...*sim.Peer) {
	r.t.Helper()
	for _, p := range peers {
		if auth.NewGate(auth.NewKeyring(auth.Keys{r.key}), r.services[p].blocklist, 0).Screen("Bearer "+token) == nil {
			r.t.Errorf("%s, %s still accepts the token", when, p.Address())
		}
	}
}

// holders splits the peers into those that keep the list and the rest.
func (r *testRing) holders() (holders, others []*sim.Peer) {
	for _, holder := range r.Peers[0].Node.Records.Holders(position) {
		holders = append(holders, r.PeerAt(holder.Address))
	}
	return holders, slices.DeleteFunc(slices.Clone(r.Peers), func(p *sim.Peer) bool { return slices.Contains(holders, p) })
}

func TestRevocationSpreadsWithinTheBound(t *testing.T) {
	for seed := range uint64(8) {
		r := newRing(t, seed, 6)
		holders, others := r.holders()
		token := r.revoke(others[0])
		r.expectRefused("at once", token, others[0])
		if seed%2 == 1 {
			holders[0].PowerLoss()
		}
		r.RunFor(bound)
		r.expectRefused(fmt.Sprint("with seed ", seed), token, r.Live()...)
	}
}

func TestRevocationOutlivesItsHolders(t *testing.T) {
	r := newRing(t, 1, 6)
	holders, others := r.holders()
	token := r.revoke(holders[0])
	r.RunFor(bound)
	for _, p := range r.Peers {
		p.PowerLoss()
	}
	for _, p := range others {
		p.Start()
		r.attach(p)
	}
	r.expectRefused("before any message", token, others...)

	for _, p := range holders {
		p.Wipe()
		p.Start()
		r.attach(p)
	}
	r.RunFor(time.Minute)
	r.expectRefused("once the others have restored the list", token, holders...)
}

func TestBothSidesOfAPartitionMerge(t *testing.T) {
	r := newRing(t, 2, 4)
	r.Partition([]string{"p0", "p1"}, []string{"p2", "p3"})
	r.RunFor(20 * time.Second)
	left, right := r.revoke(r.Peers[0]), r.revoke(r.Peers[3])
	r.Heal()
	r.RunFor(time.Minute)
	r.expectRefused("after healing", left, r.Peers...)
	r.expectRefused("after healing", right, r.Peers...)
}

func TestOwnerRefusesNonsenseAndKeepsItsBound(t *testing.T) {
	r := newRing(t, 3, 1)
	p := r.Peers[0]
	sync := func(add ...*authpb.Revocation) error {
		_, err := sim.Await(r.Cluster, func(done func(*authpb.List, error)) {
			rpc.Call(p.Node.Endpoint, rpc.Owner(position), &authpb.Sync{Add: add}, done)
		})
		return err
	}
	for _, bad := range []*authpb.Revocation{{}, {User: "a/b"}, {TokenId: "xyz"}, {User: "ada", TokenId: fmt.Sprintf("%024x", 1)}} {
		if err := sync(bad); status.Code(err) != codes.InvalidArgument {
			t.Errorf("%v: %v", bad, err)
		}
	}
	if testing.Short() {
		return
	}
	// The longest entries must fit into one message.
	var full []*authpb.Revocation
	for i := range Max {
		full = append(full, &authpb.Revocation{User: fmt.Sprintf("%064d", i), IssuedBy: r.Now().UnixMilli()})
	}
	for _, half := range [][]*authpb.Revocation{full[:Max/2], full[Max/2:]} {
		if err := sync(half...); err != nil {
			t.Fatal(err)
		}
	}
	if err := r.Await(func(done func(error)) { r.services[p].RevokeUser("ada", done) }); status.Code(err) != codes.ResourceExhausted {
		t.Errorf("one too many: %v", err)
	}
}

func TestAPeerThatNeverHadTheListDoesNotTakeALostOneForEmpty(t *testing.T) {
	r := newRing(t, 1, 6)
	holders, others := r.holders()
	token := r.revoke(holders[0])
	r.RunFor(bound)
	for _, p := range r.Peers {
		p.PowerLoss()
	}
	// The survivors know of the loss, but have never heard the list.
	for _, p := range others {
		p.Start()
		err := p.Env().Store().Apply([]env.Write{{Key: []byte(storeKey)}})
		if err != nil {
			t.Fatal(err)
		}
		r.attach(p)
	}
	r.RunFor(time.Minute)
	for _, p := range others {
		if r.services[p].whole {
			t.Errorf("%s takes the list for whole", p.Address())
		}
	}
	holders[0].Start()
	r.attach(holders[0])
	r.RunFor(time.Minute)
	r.expectRefused("once a holder is back", token, others...)
	if !r.services[others[0]].whole {
		t.Error("the list is still in doubt")
	}
}
