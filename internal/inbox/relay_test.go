package inbox_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/sim"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const mail = "mailto:ada@example.org"

var noRelay = &inbox.SendError{Reason: "the peer has no mail relay", Cause: inbox.Unreachable}

// newMailRing makes a ring that is too large for one view. Some of the peers that the
// inbox's owner does not know have a relay.
func newMailRing(t *testing.T, relayCount int) (*ring, []*sim.Peer) {
	build := func(relays []int) *ring {
		r := &ring{t: t, respond: accept}
		r.Cluster = sim.New(sim.Options{Seed: 1, Peers: 200, IdentifiersPerDonation: 1, Converged: true, Configure: func(p *sim.Peer, cfg *node.Config) {
			cfg.Inbox.Sender = sender{r, p.Env(), p}
			cfg.Inbox.SendsMail = slices.Contains(relays, p.Index)
		}})
		r.failAt = func(p *sim.Peer) error {
			if slices.Contains(relays, p.Index) {
				return nil
			}
			return noRelay
		}
		return r
	}
	// The same seed gives the same ring twice.
	trial := build(nil)
	owner := trial.owner()
	var far []int
	for _, p := range trial.Peers {
		if len(far) < relayCount && !owner.Node.Ring.Alive(p.Node.Ring.Self().ID) {
			far = append(far, p.Index)
		}
	}
	if len(far) < relayCount {
		t.Fatal("the owner knows every peer")
	}
	r := build(far)
	var relays []*sim.Peer
	for _, index := range far {
		relays = append(relays, r.Peers[index])
	}
	return r, relays
}

func TestMailFindsTheOnlyRelayOfALargeRing(t *testing.T) {
	r, _ := newMailRing(t, 1)
	r.check(r.Await(r.owner().Node.RequireMail))
	r.append(events(0, 20, mail))
	r.RunFor(5 * time.Second)
	r.wantAccepted(mail, numbers(0, 20))
	if len(r.attempts) != 20 {
		t.Errorf("%d tries", len(r.attempts))
	}
}

func TestAFarRelayThatDiesIsNotWaitedFor(t *testing.T) {
	r, _ := newMailRing(t, 2)
	r.append(events(0, 1, mail))
	r.RunFor(5 * time.Second)
	r.attempts[0].from.PowerLoss()
	r.append(events(1, 2, mail))
	r.RunFor(10*r.Beat + time.Second)
	r.wantAccepted(mail, "0 1")
}

func TestMailIsRefusedOnlyIfEveryPeerSaysThatItHasNoRelay(t *testing.T) {
	r := newRing(t, 3)
	err := r.Await(r.Peers[0].Node.RequireMail)
	if status.Code(err) != codes.FailedPrecondition || !strings.Contains(err.Error(), "--smtp") {
		t.Errorf("got %v", err)
	}
	r.Peers[1].Freeze()
	r.check(r.Await(r.Peers[0].Node.RequireMail))
}

func TestAPeerThatHasGoneOrRestartedSinceItWasListedIsNotWaitedFor(t *testing.T) {
	for _, restart := range []bool{false, true} {
		r := newRing(t, 4)
		owner := r.owner()
		// A failing sample shows the order in which the peers have their turns.
		r.respond = failWith(noConnection)
		_ = r.Await(func(done func(error)) {
			owner.Node.Inbox.SendSample(inbox.Message{Target: hook, Notification: &peercqv1.Notification{Id: id(9)}}, done)
		})
		second, third := r.attempts[1].from, r.attempts[2].from
		const slowness = 15 * time.Second
		r.respond = func(m inbox.Message) (time.Duration, error) {
			if len(r.attempts) == 5 {
				return slowness, nil
			}
			return accept(m)
		}
		r.failAt = func(p *sim.Peer) error {
			if p == owner || p == second {
				return noConnection
			}
			return nil
		}
		r.append(events(0, 1, hook))
		r.RunFor(time.Second)
		third.Crash()
		if restart {
			third.Move("moved:7400")
			third.Start()
		}
		r.RunFor(slowness)
		r.wantAccepted(hook, "0")
	}
}

func TestOnePeerSendsTheMailOfAllInboxes(t *testing.T) {
	for _, address := range []string{mail, "mailtos://ada:pw@example.org"} {
		r := newRing(t, 5, func(c *inbox.Config) { c.SendsMail = true })
		sendFromAll := func(first int) *sim.Peer {
			r.attempts = nil
			for n := first; n < first+20; n++ {
				items := events(n, n+1, address)
				items[0].To.Inbox = fmt.Sprint("inbox-", n)
				r.append(items)
			}
			r.RunFor(time.Minute)
			from := r.attempts[0].from
			if r.triesFrom(from) != 20 || len(r.attempts) != 20 {
				t.Fatalf("%s: one peer made %d of %d attempts", address, r.triesFrom(from), len(r.attempts))
			}
			return from
		}
		sendFromAll(0).Crash()
		r.check(r.Settle())
		sendFromAll(20)
	}
}
