package auth

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env/errcode"
)

// Revocations is a set of revoked tokens. It is not changed once published.
type Revocations struct {
	// Tokens holds their ids.
	Tokens map[string]bool
	// Users holds the moment up to which each user's tokens are revoked.
	Users map[string]time.Time
}

func (r *Revocations) covers(c Caller) bool {
	return r.Tokens[c.TokenID] || !c.Issued.After(r.Users[c.User])
}

// Blocklist is the gate's view of the ring's revocations. The loop writes it,
// and calls read it from their own goroutines.
type Blocklist struct {
	set     atomic.Pointer[Revocations]
	once    sync.Once
	current chan struct{}
	// doubt is why the ring cannot confirm the set. Doubted is closed once there is one.
	doubt     atomic.Pointer[doubt]
	doubtOnce sync.Once
	doubted   chan struct{}
}

// doubt is a lost stretch that holds the revocations, and since when it has been known.
type doubt struct {
	cause error
	since time.Time
}

// NewBlocklist makes an empty list that is not yet current.
func NewBlocklist() *Blocklist {
	b := &Blocklist{current: make(chan struct{}), doubted: make(chan struct{})}
	b.set.Store(&Revocations{})
	return b
}

// Publish replaces the set. Current says that the ring has confirmed it, at
// least once since this peer started.
func (b *Blocklist) Publish(set Revocations, current bool) {
	b.set.Store(&set)
	if current {
		b.once.Do(func() { close(b.current) })
	}
}

// Doubt says that some revocations are lost. Until the set is current, only a token
// that is made from now on is taken, since it cannot be among them.
func (b *Blocklist) Doubt(cause error) {
	since := time.Now().Truncate(time.Second)
	if earlier := b.doubt.Load(); earlier != nil {
		since = earlier.since
	}
	b.doubt.Store(&doubt{cause: cause, since: since})
	b.doubtOnce.Do(func() { close(b.doubted) })
}

func (d *doubt) judge(caller Caller) error {
	if caller.Issued.After(d.since) {
		return nil
	}
	return errcode.ForClient(status.Errorf(errcode.Lost, "this peer cannot tell whether the token is revoked, "+
		"and takes only a new one from 'peerctl token create': %s", errcode.LostText(d.cause)))
}

const currentWait = 15 * time.Second

// await holds a call back until a peer that has just started knows what was
// revoked while it was away.
func (b *Blocklist) await(ctx context.Context, caller Caller) error {
	select {
	case <-b.current:
		return nil
	default:
	}
	select {
	case <-b.current:
		return nil
	case <-b.doubted:
		return b.doubt.Load().judge(caller)
	case <-ctx.Done():
		return status.FromContextError(ctx.Err()).Err()
	case <-time.After(currentWait):
		return status.Error(codes.Unavailable, "this peer has not yet learned from the ring which tokens are revoked; try again, or ask another peer")
	}
}
