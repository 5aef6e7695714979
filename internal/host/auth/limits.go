package auth

import (
	"context"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/time/rate"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// What one user may ask of one peer.
const (
	// DefaultRate is calls a second. The other rates are in proportion to it.
	DefaultRate = 10_000
	// MaxRequestBytes bounds one request, as protobuf or as JSON.
	MaxRequestBytes = 4 << 20
	// MaxOpenCalls bounds calls under way, streams included.
	MaxOpenCalls = 1024

	itemsPerCall     = 10
	bytesPerCall     = 8 << 10
	callsPerOutbound = 500
	// A caller over its rate is slowed down first. Only one that does not wait
	// for its answers builds up a debt this long, and is refused.
	maxDelay = 2 * time.Second
	maxUsers = 10_000
)

// outbound lists the calls that make the peer contact a third party at once.
var outbound = map[string]bool{
	peercqv1.PeerCQService_TryQuery_FullMethodName:   true,
	peercqv1.PeerCQService_CheckQuery_FullMethodName: true,
	peercqv1.PeerCQService_TestTarget_FullMethodName: true,
}

// allowance is what one user has left.
type allowance struct {
	work, outbound *rate.Limiter
	open           atomic.Int64
}

type limiter struct {
	rate  int
	users *lru.Cache[string, *allowance]
}

func newLimiter(callsPerSecond int) *limiter {
	users, _ := lru.New[string, *allowance](maxUsers) // fails only for a size below 1
	return &limiter{rate: callsPerSecond, users: users}
}

func (l *limiter) of(user string) *allowance {
	if a, ok := l.users.Get(user); ok {
		return a
	}
	a := &allowance{work: bucket(l.rate), outbound: bucket((l.rate + callsPerOutbound - 1) / callsPerOutbound)}
	if earlier, ok, _ := l.users.PeekOrAdd(user, a); ok {
		return earlier
	}
	return a
}

func bucket(perSecond int) *rate.Limiter {
	if perSecond == 0 {
		return rate.NewLimiter(rate.Inf, 0)
	}
	return rate.NewLimiter(rate.Limit(perSecond), 2*perSecond)
}

// enter takes one of the user's places for calls; leave gives it back.
func (a *allowance) enter() error {
	if a.open.Add(1) > MaxOpenCalls {
		a.leave()
		return status.Errorf(codes.ResourceExhausted, "a user may have %d calls under way at one peer", MaxOpenCalls)
	}
	return nil
}

func (a *allowance) leave() { a.open.Add(-1) }

// charge takes a request's cost, waiting for it if need be.
func (a *allowance) charge(ctx context.Context, method string, req proto.Message) error {
	if outbound[method] {
		if err := take(ctx, a.outbound, 1); err != nil {
			return err
		}
	}
	return take(ctx, a.work, max(1, countItems(req)/itemsPerCall, proto.Size(req)/bytesPerCall))
}

func take(ctx context.Context, bucket *rate.Limiter, cost int) error {
	reservation := bucket.ReserveN(time.Now(), min(cost, bucket.Burst()))
	delay := reservation.Delay()
	if delay == 0 {
		return nil
	}
	if delay > maxDelay {
		reservation.Cancel()
		return status.Error(codes.ResourceExhausted, "too many requests from this user; slow down, or raise peerd's --rate-limit")
	}
	select {
	case <-time.After(delay):
		return nil
	case <-ctx.Done():
		reservation.Cancel()
		return status.FromContextError(ctx.Err()).Err()
	}
}

func countItems(req proto.Message) int {
	items := 0
	req.ProtoReflect().Range(func(field protoreflect.FieldDescriptor, value protoreflect.Value) bool {
		switch {
		case field.IsList():
			items += value.List().Len()
		case field.IsMap():
			items += value.Map().Len()
		}
		return true
	})
	return items
}
