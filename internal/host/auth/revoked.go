package auth

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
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
}

// NewBlocklist makes an empty list that is not yet current.
func NewBlocklist() *Blocklist {
	b := &Blocklist{current: make(chan struct{})}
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

const currentWait = 15 * time.Second

// await holds a call back until a peer that has just started knows what was
// revoked while it was away.
func (b *Blocklist) await(ctx context.Context) error {
	select {
	case <-b.current:
		return nil
	default:
	}
	select {
	case <-b.current:
		return nil
	case <-ctx.Done():
		return status.FromContextError(ctx.Err()).Err()
	case <-time.After(currentWait):
		return status.Error(codes.Unavailable, "this peer has not yet learned from the ring which tokens are revoked; try again, or ask another peer")
	}
}
