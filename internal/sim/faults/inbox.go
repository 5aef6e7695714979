package faults

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/inbox/notification"
	"github.com/peercq/peercq/internal/inbox/target"
	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/wire/inboxpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// inboxes checks promises 1 and 2 on notifications. An acknowledged one is in
// its inbox once, stays read once marked, is shown to a watcher however long
// that has been watching, and reaches each of its targets. In some runs the
// inboxes are small, and what is missing from them must have been counted.
// In most runs one peer cannot reach the targets, and others must send for it.
// In some, targets say that they are gone, and are suspended until the user retries.
// A named target keeps changing its URL and its digest, and one digest's id never
// stands for two sets of notifications.
type inboxes struct {
	boxes [4]modelInbox
	// received holds the target and id of each accepted message.
	received map[[2]string]bool
	// digests holds the members of each digest that was sent, by its id.
	digests map[string]string
	// broken is the first promise that a message has broken.
	broken   error
	capacity int
	// vanishing says that targets may say that they are gone, and vanished that one has.
	vanishing, vanished bool
	// cutOff is the peer that cannot reach the targets, and nil if all can.
	cutOff *sim.Peer
	// guarded says that its own guard is the obstacle, rather than the network.
	guarded bool
	// refusedAlone is set once that guard has refused while the peer knew no other
	// to ask. Only then may a delivery fail for good.
	refusedAlone bool
}

const (
	smallInbox = 20
	modelUser  = "model"
	// namedTarget is the user's one named target. It is also the default, and its
	// URL is one of namedURLs.
	namedTarget = "phone"
)

var namedURLs = []string{"https://c.example/hook", "slack+https://d.example/hook"}

type modelInbox struct {
	to                 *inboxpb.Destination
	items              []inbox.Item
	acknowledged, read map[string]bool
	// settled counts those that were acknowledged at the calm with the number settledAt.
	settled, settledAt int
	// watched is what the watcher at a node has seen since it began.
	watched     map[string]bool
	watcher     *sim.Peer
	watcherNode *node.Node
}

func newInboxes() Workload {
	w := &inboxes{received: map[[2]string]bool{}, digests: map[string]string{}}
	targets := []string{"https://a.example/hook", "ntfy+https://b.example/topic", namedTarget}
	for i := range w.boxes {
		w.boxes[i] = modelInbox{
			to:           &inboxpb.Destination{User: modelUser, Inbox: fmt.Sprint("box", i), Targets: targets[:i]},
			acknowledged: map[string]bool{}, read: map[string]bool{},
		}
	}
	return w
}

func (w *inboxes) Configure(p *sim.Peer, cfg *node.Config) {
	if w.capacity == 0 {
		// The first peer to start settles what kind of run this is.
		chance := p.Env().Rand()
		w.capacity = []int{smallInbox, 1000, 1000}[chance.IntN(3)]
		w.guarded = chance.IntN(2) == 0
		w.vanishing = chance.IntN(3) == 0
		if chance.IntN(4) > 0 {
			w.cutOff = p
		}
	}
	cfg.Inbox.Sender = flakySender{workload: w, peer: p, env: p.Env()}
	cfg.Inbox.Capacity = w.capacity
	cfg.Inbox.KeepDropped = time.Second
}

// flakySender fails often and in every way that may pass, sometimes after the
// target has had the message. At the peer that is cut off, it always fails.
type flakySender struct {
	workload *inboxes
	peer     *sim.Peer
	env      env.Env
}

func (s flakySender) Send(m inbox.Message, done func(error)) {
	s.env.After(env.Jitter(s.env, 200*time.Millisecond), func() { done(s.result(m)) })
}

func (s flakySender) result(m inbox.Message) error {
	w := s.workload
	if s.peer == w.cutOff {
		if w.guarded && len(s.peer.Node.Ring.Peers()) == 1 {
			w.refusedAlone = true
		}
		return &inbox.SendError{Reason: "no way to the target", Permanent: w.guarded, Cause: inbox.Unreachable}
	}
	luck := s.env.Rand().IntN(20)
	switch luck {
	case 0:
		return errors.New("HTTP 500")
	case 1:
		return &inbox.SendError{Reason: "HTTP 429", RetryAfter: time.Second, Cause: inbox.Throttled}
	case 2:
		return &inbox.SendError{Reason: "HTTP 403", Cause: inbox.Forbidden}
	}
	if w.vanishing && luck == 5 {
		w.vanished = true
		return &inbox.SendError{Reason: "HTTP 404", Gone: true, Permanent: s.env.Rand().IntN(2) == 0}
	}
	w.receive(m)
	if luck < 5 {
		return &inbox.SendError{Reason: "no answer", Cause: inbox.Interrupted}
	}
	return nil
}

// receive notes what a target has got.
func (w *inboxes) receive(m inbox.Message) {
	entry := m.Target
	if slices.Contains(namedURLs, m.Target) {
		entry = namedTarget
	}
	n := m.Notification
	if n.Kind != notification.KindDigest {
		w.received[[2]string{entry, n.Id}] = true
		return
	}
	members := ""
	for _, member := range n.Folded {
		w.received[[2]string{entry, member.Id}] = true
		members += member.Id
	}
	earlier, repeated := w.digests[n.Id]
	w.digests[n.Id] = members
	if repeated && earlier != members {
		w.broken = fmt.Errorf("the digest %s came with different members", n.Id)
	}
	if entry != namedTarget && target.KindOf(entry) == target.Webhook {
		w.broken = fmt.Errorf("%s got a digest that nobody asked for", entry)
	}
}

// changeNamedTarget gives the named target random settings.
func changeNamedTarget(r *Run, p *sim.Peer, done func(error)) {
	t := &peercqv1.Target{Name: namedTarget, Url: namedURLs[r.Rand().IntN(len(namedURLs))], Default: true}
	if r.Rand().IntN(2) == 0 {
		t.Digest = "3s"
	}
	p.Node.Targets.Put(modelUser, t, done)
}

func (b *modelInbox) position() keyspace.ID { return inbox.Position(b.to.User, b.to.Inbox) }

func (w *inboxes) Step(r *Run) {
	for i := range w.boxes {
		if b := &w.boxes[i]; b.settledAt != r.calms {
			b.settled = len(b.acknowledged)
			b.settledAt = r.calms
		}
	}
	b, p := &w.boxes[r.Rand().IntN(len(w.boxes))], r.Pick()
	if p == nil {
		return
	}
	b.keepWatching(r, p)
	if r.Rand().IntN(4) == 0 {
		w.read(r, b, p)
	}
	if r.Rand().IntN(15) == 0 {
		changeNamedTarget(r, p, func(error) {})
	}
	action := r.Rand().IntN(10)
	if action >= 4 || len(b.items) == 0 {
		for range 1 + r.Rand().IntN(3) {
			cause := fmt.Sprint(b.to.Inbox, "-", len(b.items))
			b.items = append(b.items, inbox.Item{
				To: b.to, ID: notification.ID(notification.KindEvent, b.to.User, "model", cause), Name: "model",
				Content: inbox.NewEventContent(cause, r.Now(), 0, 0),
			})
		}
		b.append(p, b.items[max(len(b.items)-3, 0):])
		return
	}
	old := b.items[r.Rand().IntN(len(b.items))]
	if action < 2 {
		b.append(p, []inbox.Item{old})
		return
	}
	p.Node.Inbox.MarkRead(b.position(), []string{old.ID}, func(marked int, err error) {
		if err == nil && marked > 0 {
			b.read[old.ID] = true
		}
	})
}

func (b *modelInbox) append(p *sim.Peer, items []inbox.Item) {
	p.Node.Inbox.Append(items, func(err error) {
		for _, item := range items {
			if err == nil {
				b.acknowledged[item.ID] = true
			}
		}
	})
}

// read checks that an inbox which is counted at all is not short of what it once held.
func (w *inboxes) read(r *Run, b *modelInbox, p *sim.Peer) {
	began := r.Mark()
	settled := b.settled
	p.Node.Inbox.Count(b.position(), func(counts *inboxpb.Counts, err error) {
		held := int(counts.GetRead() + counts.GetUnread())
		if err == nil && r.Accountable(began) && w.capacity != smallInbox && held < settled {
			r.Failf("%s counts %d in %s, which held %d when the ring was calm", p.Address(), held, b.to.Inbox, settled)
		}
	})
}

// keepWatching starts a watcher at p, unless the last one's peer still runs.
func (b *modelInbox) keepWatching(r *Run, p *sim.Peer) {
	if b.watcher != nil && b.watcher.Up() && b.watcher.Node == b.watcherNode {
		return
	}
	b.watcher, b.watcherNode, b.watched = p, p.Node, map[string]bool{}
	var await func(last *inboxpb.Page)
	await = func(last *inboxpb.Page) {
		p.Node.Inbox.Await(b.position(), last, func(page *inboxpb.Page, err error) {
			if err != nil {
				page = last
			}
			for _, note := range page.GetNotes() {
				b.watched[note.Id] = true
			}
			await(page)
		})
	}
	await(nil)
}

func (w *inboxes) Check(r *Run) error {
	if len(r.Live()) == 1 {
		// There is nobody to send in its place.
		w.cutOff = nil
	}
	w.vanishing = false
	err := r.Await(func(done func(error)) { changeNamedTarget(r, r.Pick(), done) })
	if err != nil {
		return err
	}
	// The answers that are under way may still suspend a target.
	r.RunFor(inbox.SendTimeout)
	for i := range w.boxes {
		b := &w.boxes[i]
		b.keepWatching(r, r.Pick())
		if w.refusedAlone || w.vanished {
			err := b.retry(r)
			if err != nil {
				return err
			}
		}
		// A retry's time may come from a clock that was minutes ahead.
		if err := r.Eventually(15*time.Minute, func() error { return b.checkDelivered(r) }); err != nil {
			return err
		}
		r.RunFor(4 * r.Beat)
		if err := w.checkHeld(r, b); err != nil {
			return fmt.Errorf("%s: %w", b.to.Inbox, err)
		}
	}
	if w.broken != nil {
		return w.broken
	}
	// Each peer forgets a dropped note by its own clock.
	return r.Eventually(15*time.Minute, r.CheckCopies)
}

// retry starts the deliveries that have failed for good again, as their user would.
func (b *modelInbox) retry(r *Run) error {
	_, err := sim.Await(r.Cluster, func(done func(int, error)) { r.Pick().Node.Inbox.Retry(b.position(), nil, done) })
	return err
}

func (b *modelInbox) checkDelivered(r *Run) error {
	counts, err := sim.Await(r.Cluster, func(done func(*inboxpb.Counts, error)) { r.Pick().Node.Inbox.Count(b.position(), done) })
	if err != nil {
		return err
	}
	failed, err := sim.Await(r.Cluster, func(done func(*inboxpb.DeliveryPage, error)) {
		r.Pick().Node.Inbox.ListDeliveries(b.position(), &inboxpb.ListDeliveriesRequest{Limit: 1000, State: inboxpb.State_STATE_FAILED}, done)
	})
	if err != nil {
		return err
	}
	// One side of a partition may drop a note from a full inbox, while the other side
	// gives it a delivery to a default target that it alone knows. That one must fail.
	mayFail := func(entry *inboxpb.DeliveryPage_Entry) bool {
		d := entry.Delivery
		toDefault := len(b.to.Targets) == 0 || d.OfNotice
		return toDefault && counts.Tally.Dropped > 0 && d.Error == "the notification is no longer in the inbox"
	}
	wronglyFailed := slices.DeleteFunc(failed.Deliveries, mayFail)
	if counts.Pending > 0 || len(wronglyFailed) > 0 {
		return fmt.Errorf("%s still has deliveries to make: %v %v", b.to.Inbox, counts, wronglyFailed)
	}
	return nil
}

func (w *inboxes) checkHeld(r *Run, b *modelInbox) error {
	page, err := sim.Await(r.Cluster, func(done func(*inboxpb.Page, error)) {
		r.Pick().Node.Inbox.List(b.position(), &inboxpb.ListRequest{Limit: 1000}, done)
	})
	if err != nil {
		return err
	}
	notifications, err := inbox.Notifications(page)
	held := map[string]bool{}
	for _, n := range notifications {
		isNotice := n.Kind == notification.KindUndelivered
		switch {
		case held[n.Id] || !isNotice && n.Id != notification.ID(n.Kind, b.to.User, n.Name, n.ItemId):
			return fmt.Errorf("%s is held twice, or under another's id", n.ItemId)
		case b.read[n.Id] && !n.Read && page.Tally.Dropped == 0:
			return fmt.Errorf("%s is unread again", n.ItemId)
		case !n.Read && !b.watched[n.Id]:
			return fmt.Errorf("the watcher at %s skipped %s", b.watcher.Address(), n.ItemId)
		}
		held[n.Id] = true
		for _, entry := range b.to.Targets {
			if !isNotice && !w.received[[2]string{entry, n.Id}] {
				return fmt.Errorf("%s never reached %s", n.ItemId, entry)
			}
		}
	}
	missing := slices.DeleteFunc(slices.Sorted(maps.Keys(b.acknowledged)), func(id string) bool { return held[id] })
	if dropped := page.Tally.Dropped; len(missing) > int(dropped) || len(held) > w.capacity {
		return fmt.Errorf("%d are held and %d were dropped, but these were acknowledged and are lost: %v", len(held), dropped, missing)
	}
	return err
}
