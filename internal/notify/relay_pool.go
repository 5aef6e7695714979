package notify

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"
)

const (
	// maxWaitForSession bounds how long a mail waits for its turn.
	maxWaitForSession = 5 * time.Minute
	// An idle connection is soon given up: other peers may need its place.
	maxSessionIdle = 2 * time.Second
)

var errRelayBusy = errors.New("all connections to it stayed busy with other mail")

// sessionPool caps the connections to the relay, and uses them again.
//
// Only the holder of a turn opens, uses or closes a session, and it opens one only
// if none is idle. So there are never more sessions than turns.
type sessionPool struct {
	connect func(context.Context) (*session, error)
	turns   chan struct{}

	mu   sync.Mutex
	idle []*idleSession
	// failures counts the failed connects. lastFailure is nil once one has succeeded.
	failures    int
	lastFailure error
}

// idleSession stands for one rest of a session, so that the timer of an earlier
// rest cannot end a later one.
type idleSession struct{ *session }

func newSessionPool(size int, connect func(context.Context) (*session, error)) *sessionPool {
	return &sessionPool{connect: connect, turns: make(chan struct{}, size)}
}

// take waits for a turn. The caller must give the session back.
func (p *sessionPool) take(ctx context.Context) (*session, error) {
	failuresBefore, _ := p.failed()
	select {
	case p.turns <- struct{}{}:
	case <-time.After(maxWaitForSession):
		return nil, errRelayBusy
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	s, err := p.reuseOrConnect(ctx, failuresBefore)
	if err != nil {
		<-p.turns
	}
	return s, err
}

func (p *sessionPool) reuseOrConnect(ctx context.Context, failuresBefore int) (*session, error) {
	if s := p.takeIdle(); s != nil {
		if s.isAlive() {
			return s, nil
		}
		_ = s.conn.Close()
	}
	// Mail that was waiting shares a failure, or a wrong password would be tried
	// once for each, and might lock the account.
	failures, err := p.failed()
	if failures > failuresBefore && err != nil {
		return nil, err
	}
	s, err := p.connect(ctx)
	p.mu.Lock()
	defer p.mu.Unlock()
	p.lastFailure = err
	if err != nil {
		p.failures++
	}
	return s, err
}

func (p *sessionPool) failed() (count int, last error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.failures, p.lastFailure
}

// takeIdle gives the session used last, so that spare ones come to be closed.
func (p *sessionPool) takeIdle() *session {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.idle) == 0 {
		return nil
	}
	last := p.idle[len(p.idle)-1]
	p.idle = p.idle[:len(p.idle)-1]
	return last.session
}

// giveBack ends a turn, given how its mail went. After a refusal the next mail
// starts afresh, since the cause may be the session's age or its count of mails.
func (p *sessionPool) giveBack(s *session, errs []error) {
	switch {
	case len(errs) == 0:
		rest := &idleSession{s}
		p.mu.Lock()
		p.idle = append(p.idle, rest)
		p.mu.Unlock()
		time.AfterFunc(maxSessionIdle, func() { p.expire(rest) })
	case isReply(errs[len(errs)-1]):
		s.quit()
	default:
		_ = s.conn.Close()
	}
	<-p.turns
}

// expire closes a session that is still at rest.
func (p *sessionPool) expire(rest *idleSession) {
	p.mu.Lock()
	resting := slices.Contains(p.idle, rest)
	p.mu.Unlock()
	if !resting {
		return
	}
	p.turns <- struct{}{}
	p.mu.Lock()
	i := slices.Index(p.idle, rest)
	if i >= 0 {
		p.idle = slices.Delete(p.idle, i, i+1)
	}
	p.mu.Unlock()
	if i >= 0 {
		rest.quit()
	}
	<-p.turns
}
