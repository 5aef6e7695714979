package replica

import (
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/replicapb"
)

const (
	// Messages are filled up to this many bytes; one commit may exceed it.
	messageBytes = 1 << 20
	// A holder that leaves this many bytes unacknowledged gets no more, and is
	// repaired later.
	maxUnacknowledged = 64 << 20
	// A push leaves its commit the time to try another holder.
	pushBeats = commitBeats / 2
)

// pushQueue gathers the pushes to one holder within a turn of the loop, so that
// they share a message and a sync. It exists while any is unanswered.
type pushQueue struct {
	// open is the message that still takes entries, or nil.
	open *pendingPush
	// unacknowledged counts the bytes that are queued or on their way.
	unacknowledged int
}

// pendingPush is one Push message, from its first entry until its answer.
type pendingPush struct {
	to      rpc.Peer
	entries []*replicapb.Entry
	size    int
	waiting []func(error)
}

// push sends entries to one holder, all in one message. Done runs when they are
// on its disk. If they do not get there, the holder is marked for repair.
func (r *Records) push(to rpc.Peer, entries []*replicapb.Entry, done func(error)) {
	env.Assert(len(entries) > 0, "a push carries a record")
	queue := r.pushQueues[to.ID]
	if queue == nil {
		queue = &pushQueue{}
		r.pushQueues[to.ID] = queue
	}
	if queue.unacknowledged > maxUnacknowledged {
		r.repairHolder(to, extent(entries))
		err := status.Errorf(codes.Unavailable, "the holder at %s is far behind", to.Address)
		r.env.After(0, func() { done(err) })
		return
	}
	size := 0
	for _, entry := range entries {
		size += entrySize(entry)
	}
	// The open message is for another run of the holder if that has just restarted.
	if queue.open == nil || queue.open.size+size > messageBytes || queue.open.to != to {
		p := &pendingPush{to: to}
		queue.open = p
		r.env.After(0, func() { r.sendPush(queue, p) })
	}
	queue.open.entries = append(queue.open.entries, entries...)
	queue.open.waiting = append(queue.open.waiting, done)
	queue.open.size += size
	queue.unacknowledged += size
}

func (r *Records) sendPush(queue *pushQueue, p *pendingPush) {
	if queue.open == p {
		queue.open = nil
	}
	dest := rpc.To(p.to).Within(r.beats(pushBeats))
	msg := &replicapb.Push{Tenure: r.ownTenure(), Entries: p.entries}
	rpc.Call(r.endpoint, dest, msg, func(_ *replicapb.Pushed, err error) { r.finishPush(queue, p, err) })
}

func (r *Records) finishPush(queue *pushQueue, p *pendingPush, err error) {
	env.Assert(r.pushQueues[p.to.ID] == queue, "a queue lasts as long as its pushes")
	env.Assert(queue.unacknowledged >= p.size, "a push is answered once")
	queue.unacknowledged -= p.size
	if queue.unacknowledged == 0 {
		delete(r.pushQueues, p.to.ID)
	}
	if err != nil {
		r.repairHolder(p.to, extent(p.entries))
	}
	for _, done := range p.waiting {
		done(err)
	}
}

// extent is the least span that holds all of at least one entry.
func extent(entries []*replicapb.Entry) span {
	first := string(entries[0].Key)
	last := first
	for _, entry := range entries[1:] {
		first = min(first, string(entry.Key))
		last = max(last, string(entry.Key))
	}
	return span{lo: first, hi: keyAfter(last)}
}

// servePush is the holder's side of a push.
func (r *Records) servePush(from rpc.Caller, push *replicapb.Push, reply func(*replicapb.Pushed, error)) {
	err := r.judgeTenure(from.Peer, push.Tenure)
	if err != nil {
		reply(nil, err)
		return
	}
	// A peer on its way out must take on nothing.
	leaving := !r.ring.Alive(r.ring.Self().ID)
	// An owner that we have given up has a successor, who would not hear of this
	// write in time. Without upkeep, though, a view need not hold every sender.
	senderGivenUp := !r.ring.Alive(from.ID) && !r.ring.Config().PauseUpkeep
	if leaving || senderGivenUp {
		reply(nil, ErrNotOwner)
		return
	}
	_, err = r.merge(from.Peer, push.Entries)
	if err != nil {
		reply(nil, err)
		return
	}
	// Even if nothing was new: the first copy of this push may not be on disk yet.
	r.sync(func(err error) { reply(&replicapb.Pushed{}, err) })
}
