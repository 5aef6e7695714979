package browser

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/peercq/peercq/internal/source/fetch"
)

// tabQueue shares out the tabs. A user has only MaxTabs places in the line for
// them, so that nobody's few pages wait behind another's hundreds.
type tabQueue struct {
	tabs *semaphore.Weighted

	mu    sync.Mutex
	users map[string]*userPlaces
	// members counts those that wait or have a tab.
	members int
}

type userPlaces struct {
	places  *semaphore.Weighted
	members int
}

var errNoTab = &fetch.BusyError{
	Reason:     fmt.Sprintf("all %d tabs of this peer's browser are in use; check less often, or give more peers a browser", MaxTabs),
	RetryAfter: 5 * time.Second,
}

func newTabQueue() *tabQueue {
	return &tabQueue{tabs: semaphore.NewWeighted(MaxTabs), users: map[string]*userPlaces{}}
}

// enter waits for a tab. Queued, unless nil, is set meanwhile.
func (q *tabQueue) enter(ctx context.Context, user string, queued *atomic.Bool) (leave func(), err error) {
	own := q.join(user)
	if own == nil {
		return nil, errNoTab
	}
	if queued != nil {
		queued.Store(true)
		defer queued.Store(false)
	}
	ctx, cancel := context.WithTimeoutCause(ctx, maxTabWait, errNoTab)
	defer cancel()
	err = own.places.Acquire(ctx, 1)
	if err != nil {
		q.part(user)
		return nil, context.Cause(ctx)
	}
	err = q.tabs.Acquire(ctx, 1)
	if err != nil {
		own.places.Release(1)
		q.part(user)
		return nil, context.Cause(ctx)
	}
	return func() {
		q.tabs.Release(1)
		own.places.Release(1)
		q.part(user)
	}, nil
}

// join gives nil if too many wait, unless the user has none among them.
func (q *tabQueue) join(user string) *userPlaces {
	q.mu.Lock()
	defer q.mu.Unlock()
	own := q.users[user]
	if own != nil && q.members >= maxWaiting {
		return nil
	}
	if own == nil {
		own = &userPlaces{places: semaphore.NewWeighted(MaxTabs)}
		q.users[user] = own
	}
	own.members++
	q.members++
	return own
}

func (q *tabQueue) part(user string) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.members--
	q.users[user].members--
	if q.users[user].members == 0 {
		delete(q.users, user)
	}
}
