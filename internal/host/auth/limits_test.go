package auth

import (
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func TestPatientCallerIsSlowedToTheRate(t *testing.T) {
	batch := &peercqv1.MarkReadRequest{Ids: make([]string, 1000)}
	for _, c := range []struct {
		method      string
		rate, calls int
		want        time.Duration
	}{
		// The first two seconds' worth passes at once.
		{peercqv1.PeerCQService_MarkRead_FullMethodName, DefaultRate, 500, 3 * time.Second},
		{peercqv1.PeerCQService_TryQuery_FullMethodName, DefaultRate, 100, 3 * time.Second},
		// A batch that is larger than the bucket must still get through.
		{peercqv1.PeerCQService_MarkRead_FullMethodName, 1, 3, 4 * time.Second},
		{peercqv1.PeerCQService_TryQuery_FullMethodName, 0, 500, 0},
	} {
		synctest.Test(t, func(t *testing.T) {
			user, start := newLimiter(c.rate).of("ada"), time.Now()
			for range c.calls {
				if err := user.charge(t.Context(), c.method, batch); err != nil {
					t.Fatal(err)
				}
			}
			if took := time.Since(start); (took - c.want).Abs() > 10*time.Millisecond {
				t.Errorf("%+v took %s", c, took)
			}
		})
	}
}

func TestFloodIsRefusedAndSparesOtherUsers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		limits, req := newLimiter(10), &peercqv1.GetIdentityRequest{}
		var calls sync.WaitGroup
		var refused atomic.Int64
		for range 100 {
			calls.Go(func() {
				if status.Code(limits.of("ada").charge(t.Context(), "", req)) == codes.ResourceExhausted {
					refused.Add(1)
				}
			})
		}
		synctest.Wait()
		start := time.Now()
		if err := limits.of("bob").charge(t.Context(), "", req); err != nil || time.Since(start) > 0 {
			t.Errorf("another user waited %s: %v", time.Since(start), err)
		}
		if calls.Wait(); refused.Load() != 60 {
			t.Errorf("refused %d, want all but 20 at once and 20 delayed", refused.Load())
		}
	})
}

func TestOpenCallsAreBounded(t *testing.T) {
	user := newLimiter(0).of("ada")
	for range MaxOpenCalls {
		expect(t, "within the bound", user.enter(), codes.OK, "")
	}
	expect(t, "beyond it", user.enter(), codes.ResourceExhausted, "under way")
	user.leave()
	expect(t, "after one has ended", user.enter(), codes.OK, "")
}

func TestRestartedPeerWaitsForTheRevocations(t *testing.T) {
	key := newKey(t)
	synctest.Test(t, func(t *testing.T) {
		blocklist, header := NewBlocklist(), "Bearer "+issue(t, key, "ada", RoleUser)
		gate := NewGate(NewKeyring(Keys{key}), blocklist, 0)
		expect(t, "without word from the ring", gate.Admit(t.Context(), header, RoleUser), codes.Unavailable, "not yet learned")
		time.AfterFunc(time.Second, func() { blocklist.Publish(Revocations{Users: map[string]time.Time{"ada": time.Now()}}, true) })
		expect(t, "once it comes", gate.Admit(t.Context(), header, RoleUser), codes.Unauthenticated, "revoked")
	})
}
