package e2e

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/peercq/peercq/internal/test/testring"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const (
	loadPause = 100 * time.Millisecond
	// maxPublished bounds the work of a slow run.
	maxPublished = 800
)

// load counts what happens during an upgrade. While underLoad runs, its
// goroutines own round, published and the model's queries.
type load struct {
	// round is the number that the pages show now.
	round int
	// roundsSeen counts the rounds that every query has caught up with.
	roundsSeen atomic.Int32
	// published counts the acknowledged items. Each is an event and a document.
	published int
}

// underLoad changes pages and publishes while action runs, and for two rounds more.
func (u *upgrade) underLoad(action func()) {
	u.t.Helper()
	var stopping atomic.Bool
	var workers sync.WaitGroup
	defer workers.Wait()
	defer stopping.Store(true)
	for _, step := range []func() error{u.changePages, u.publishItem} {
		workers.Go(func() {
			for ticks := time.Tick(loadPause); !stopping.Load(); <-ticks {
				if err := step(); err != nil {
					u.t.Error(err)
					return
				}
			}
		})
	}
	action()
	u.awaitRounds(2)
}

func (u *upgrade) awaitRounds(n int32) {
	u.t.Helper()
	want := u.roundsSeen.Load() + n
	testring.Eventually(u.t, func() error {
		if u.t.Failed() {
			u.t.FailNow()
		}
		return testring.Expect(u.roundsSeen.Load() >= want, "the queries do not keep up with their pages")
	})
}

// changePages plays one round. It waits until every query has read its page,
// since a value that comes and goes between two checks need not be told.
func (u *upgrade) changePages() error {
	u.round++
	for _, q := range u.queries {
		u.show(q, u.round)
	}
	if err := u.atAnyPeer(u.round, u.compareQueries); err != nil {
		return fmt.Errorf("round %d: %w", u.round, err)
	}
	u.roundsSeen.Add(1)
	return nil
}

// isMatch says whether the subscriptions must hear of an item.
func isMatch(item int) bool { return item%3 != 0 }

func (u *upgrade) publishItem() error {
	if u.published == maxPublished {
		return nil
	}
	id := fmt.Sprint(u.published)
	event := &peercqv1.Event{Id: id, Json: `{"city": "Oslo", "wind": 5}`}
	document := &peercqv1.Document{Id: id, Fields: map[string]string{"title": "a tripod"}}
	if isMatch(u.published) {
		event.Json = `{"city": "Oslo", "wind": 25}`
		document.Fields["title"] = "a tripod on sale"
	}
	err := u.atAnyPeer(u.published, func(p *testring.Peer) error {
		ctx, cancel := context.WithTimeout(u.t.Context(), testring.Patience)
		defer cancel()
		events, err := p.Client().PublishEvents(ctx, &peercqv1.PublishEventsRequest{Events: []*peercqv1.Event{event}})
		if err != nil {
			return err
		}
		documents, err := p.Client().PublishDocuments(ctx, &peercqv1.PublishDocumentsRequest{Documents: []*peercqv1.Document{document}})
		if err != nil {
			return err
		}
		return testring.Expect(len(events.Errors)+len(documents.Errors) == 0, "refused: %v, %v", events.Errors, documents.Errors)
	})
	if err != nil {
		return fmt.Errorf("publish item %s: %w", id, err)
	}
	u.published++
	return nil
}

// atAnyPeer tries one peer after another, as a client would, until one
// succeeds. Unlike Eventually it may run outside the test's goroutine.
func (u *upgrade) atAnyPeer(first int, try func(*testring.Peer) error) error {
	// Half, so that the cause is reported before awaitRounds gives up.
	deadline := time.Now().Add(testring.Patience / 2)
	ticks := time.Tick(loadPause)
	for i := first; ; i++ {
		err := try(u.ring.Peers[i%upgradePeers])
		if err == nil || time.Now().After(deadline) {
			return err
		}
		<-ticks
	}
}
