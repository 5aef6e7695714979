package inbox_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/wire/inboxpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

var (
	barred       = &inbox.SendError{Reason: "not in --allow-net", Permanent: true, Cause: inbox.Unreachable}
	noConnection = &inbox.SendError{Reason: "connection refused", Cause: inbox.Unreachable}
	forbidden    = &inbox.SendError{Reason: "HTTP 403", Permanent: true, Cause: inbox.Forbidden}
	throttled    = &inbox.SendError{Reason: "HTTP 429", RetryAfter: time.Minute, Cause: inbox.Throttled}
	noAnswer     = &inbox.SendError{Reason: "no answer", Cause: inbox.Interrupted}
)

// only fails messages at one peer.
func only(at *sim.Peer, err error) func(*sim.Peer) error {
	return func(p *sim.Peer) error {
		if p == at {
			return err
		}
		return nil
	}
}

// allBut fails messages at every peer but one.
func allBut(spared *sim.Peer, err error) func(*sim.Peer) error {
	return func(p *sim.Peer) error {
		if p == spared {
			return nil
		}
		return err
	}
}

func (r *ring) others() []*sim.Peer {
	owner := r.owner()
	return slices.DeleteFunc(slices.Clone(r.Peers), func(p *sim.Peer) bool { return p == owner })
}

func (r *ring) triesFrom(p *sim.Peer) (n int) {
	for _, a := range r.attempts {
		if a.from == p {
			n++
		}
	}
	return n
}

func (r *ring) delivery(n int) *inboxpb.Delivery {
	return r.deliveries(&inboxpb.ListDeliveriesRequest{Ids: []string{id(n)}})[0]
}

func TestOtherPeersSendWhatTheOwnerCannot(t *testing.T) {
	for _, failure := range []*inbox.SendError{barred, noConnection, forbidden, throttled, noAnswer} {
		t.Run(failure.Reason, func(t *testing.T) {
			r := newRing(t, 3)
			r.failAt = allBut(r.others()[1], failure)
			r.append(events(0, 40, hook))
			r.RunFor(5 * time.Minute)
			sent := strings.Fields(r.accepted(hook))
			if c := r.counts(); len(sent) != 40 || c.Pending+c.Failed != 0 {
				t.Fatalf("sent %v, leaving %v", sent, c)
			}
			if len(r.attempts) > 42 {
				t.Errorf("%d tries: the peer that gets through is not remembered", len(r.attempts))
			}
			last := r.attempts[len(r.attempts)-1]
			if !inbox.IsID(last.Notification.Id) || last.Notification.Name != "gales" || last.WebhookSecret != "whsec_SECRET" {
				t.Errorf("the other peer sent %v", last.Message)
			}
			for n := range 40 {
				if !slices.ContainsFunc(r.attempts, func(a attempt) bool { return a.err == nil && a.Notification.Id == id(n) }) {
					t.Errorf("notification %d was not sent under its id", n)
				}
			}
		})
	}
}

func TestTheOwnerTriesAgainItselfAfterAWhile(t *testing.T) {
	r := newRing(t, 3)
	r.failAt = only(r.owner(), barred)
	r.append(events(0, 1, hook))
	r.RunFor(inbox.RouteLifetime - time.Minute)
	r.failAt = nil
	r.append(events(1, 2, hook))
	r.RunFor(2 * time.Minute)
	r.append(events(2, 4, hook))
	r.RunFor(time.Second)
	if r.accepted(hook) != "0 1 2 3" || r.triesFrom(r.owner()) != 3 {
		t.Errorf("sent %q, with %d tries from the owner", r.accepted(hook), r.triesFrom(r.owner()))
	}
	r.wantMetric("delivery_delegations_total", 2)
}

func TestADeliveryFailsForGoodOnlyIfAllAgree(t *testing.T) {
	r := newRing(t, 9)
	r.respond = failWith(forbidden)
	r.failAt = only(r.owner(), barred)
	r.append(events(0, 1, slack))
	r.RunFor(time.Minute)
	d := r.delivery(0)
	if d.State != inboxpb.State_STATE_FAILED || d.Attempts != 1 || d.Error != "HTTP 403 (tried from 5 peers)" || len(r.attempts) != inbox.MaxSenders {
		t.Fatalf("after %d tries: %v", len(r.attempts), d)
	}
	for i := 2; i < len(r.attempts); i++ {
		if gap := r.attempts[i].at.Sub(r.attempts[i-1].at); gap < time.Second {
			t.Errorf("Slack got two messages %s apart", gap)
		}
	}

	r.failAt = only(r.attempts[2].from, noConnection)
	r.append(events(1, 2, slack))
	r.RunFor(time.Minute)
	d = r.delivery(1)
	if d.State != inboxpb.State_STATE_PENDING || !strings.HasPrefix(d.Error, "connection refused") {
		t.Errorf("with one peer in doubt: %v", d)
	}
}

func TestATargetsOwnAnswerIsNotPutToOtherPeers(t *testing.T) {
	r := newRing(t, 3)
	r.respond = failWith(errors.New("HTTP 500"))
	r.append(events(0, 1, hook))
	r.RunFor(time.Minute)
	if r.triesFrom(r.owner()) != len(r.attempts) {
		t.Errorf("%d of %d tries were the owner's", r.triesFrom(r.owner()), len(r.attempts))
	}
}

func TestA429IsNeverFollowedByABurst(t *testing.T) {
	r := newRing(t, 3)
	r.respond = failWith(throttled)
	r.append(events(0, 10, hook))
	r.RunFor(5*time.Minute + 30*time.Second)
	for i := range r.attempts[1:] {
		if gap := r.attempts[i+1].at.Sub(r.attempts[i].at); gap < time.Minute-time.Millisecond {
			t.Errorf("a message came %s after a 429", gap)
		}
	}
	for _, p := range r.Peers {
		if r.triesFrom(p) != 2 {
			t.Errorf("%s made %d of %d tries", p.Address(), r.triesFrom(p), len(r.attempts))
		}
	}
}

func TestAnotherPeerHasItsTurnAfterALongPause(t *testing.T) {
	r := newRing(t, 2)
	pause := 2 * inbox.RouteLifetime
	r.failAt = only(r.owner(), &inbox.SendError{Reason: "HTTP 429", RetryAfter: pause, Cause: inbox.Throttled})
	r.append(events(0, 1, hook))
	r.RunFor(pause + time.Minute)
	if r.accepted(hook) != "0" || len(r.attempts) != 2 {
		t.Errorf("sent %q in %d tries", r.accepted(hook), len(r.attempts))
	}
}

// A peer without a sender answers Unimplemented, as one of an earlier release does.
func TestPeersThatCannotSendForOthersArePassedOver(t *testing.T) {
	for able := range 2 {
		r := newRing(t, 3)
		old := r.others()[1-able]
		r.withoutSender = old
		old.Exit()
		old.Start()
		r.check(r.Settle())
		r.failAt = only(r.owner(), barred)
		r.append(events(0, 1, hook))
		r.RunFor(time.Second)
		r.respond = failWith(barred)
		r.append(events(1, 2, hook))
		r.RunFor(time.Second)
		if d := r.delivery(1); r.accepted(hook) != "0" || d.State != inboxpb.State_STATE_FAILED || r.triesFrom(old) != 0 {
			t.Errorf("sent %q, and then %v", r.accepted(hook), d)
		}
	}
}

func TestDeliveriesWaitWhileTheOnlyPeerWithAccessRestarts(t *testing.T) {
	r := newRing(t, 3)
	able := r.others()[0]
	r.failAt = allBut(able, barred)
	r.append(events(0, 1, hook))
	r.RunFor(time.Second)
	able.Crash()
	r.append(events(1, 2, hook))
	r.RunFor(2 * time.Minute)
	if d := r.delivery(1); d.State != inboxpb.State_STATE_PENDING || !strings.Contains(d.Error, "is away") {
		t.Errorf("meanwhile: %v", d)
	}
	able.Start()
	r.RunFor(5 * time.Minute)
	if got := r.accepted(hook); got != "0 1" {
		t.Errorf("sent %q", got)
	}
}

func TestLostAndRepeatedRequestsSendNothingTwice(t *testing.T) {
	r := newRing(t, 3)
	r.failAt = only(r.owner(), barred)
	r.append(events(0, 200, hook))
	r.Network.Loss = 0.05
	r.Network.Duplication = 0.3
	r.RunFor(5 * time.Minute)
	sent := strings.Fields(r.accepted(hook))
	distinct := slices.Compact(slices.Sorted(slices.Values(sent)))
	if len(sent) != 200 || len(distinct) != 200 || r.owner().Node.Endpoint.Stats.Resent == 0 {
		t.Errorf("%d were sent, of which %d differ", len(sent), len(distinct))
	}
}

func TestAPeerSendsOnlySoManyForOthers(t *testing.T) {
	r := newRing(t, 2)
	r.respond = func(m inbox.Message) (time.Duration, error) { return 10 * time.Second, nil }
	notification, err := proto.Marshal(&peercqv1.Notification{Id: id(0)})
	r.check(err)
	answers := map[codes.Code]int{}
	ask := func(req *inboxpb.SendRequest) {
		rpc.Call(r.Peers[0].Node.Endpoint, rpc.To(r.Peers[1].Node.Endpoint.Self()), req, func(_ *inboxpb.SendResponse, err error) {
			answers[status.Code(err)]++
		})
	}
	ask(&inboxpb.SendRequest{Target: hook, Notification: []byte("nonsense")})
	for key := range uint64(inbox.MaxDelegated + 3) {
		ask(&inboxpb.SendRequest{IdempotencyKey: key + 1, Target: hook, Notification: notification})
	}
	r.RunFor(time.Minute)
	want := map[codes.Code]int{codes.OK: inbox.MaxDelegated, codes.ResourceExhausted: 3, codes.InvalidArgument: 1}
	if fmt.Sprint(answers) != fmt.Sprint(want) {
		t.Errorf("got %v, want %v", answers, want)
	}
}

func TestASampleFaresAsADeliveryWould(t *testing.T) {
	r := newRing(t, 3)
	sample := inbox.Message{Target: hook, Notification: &peercqv1.Notification{Id: id(0), ItemId: "0"}}
	send := func(done func(error)) { r.Peers[0].Node.Inbox.SendSample(sample, done) }
	r.failAt = only(r.Peers[0], barred)
	r.check(r.Await(send))

	r.respond = failWith(barred)
	err := r.Await(send)
	failure, ok := errors.AsType[*inbox.SendError](err)
	if r.accepted(hook) != "0" || !ok || !failure.Permanent {
		t.Errorf("sent %q, and then got %v", r.accepted(hook), err)
	}

	for range inbox.MaxSamples {
		send(func(error) {})
	}
	err = r.Await(send)
	if status.Code(err) != codes.ResourceExhausted {
		t.Errorf("one sample too many got %v", err)
	}
}

func TestAMailThatAnotherPeerIsSlowToSendGoesOutOnce(t *testing.T) {
	const address = "mailto:ada@example.org"
	r := newRing(t, 3)
	r.failAt = only(r.owner(), noConnection)
	r.respond = func(inbox.Message) (time.Duration, error) {
		if len(r.attempts) == 0 {
			return time.Millisecond, nil
		}
		return 9 * time.Minute, nil
	}
	r.append(events(0, 1, address))
	r.RunFor(10 * time.Minute)
	if len(r.attempts) != 2 || r.delivery(0).Attempts != 1 || len(strings.Fields(r.accepted(address))) != 1 {
		t.Errorf("got %v after %d sends", r.delivery(0), len(r.attempts))
	}
}
