package transport

import (
	"errors"
	"slices"
	"time"

	"github.com/peercq/peercq/internal/host/dial"
	"github.com/peercq/peercq/internal/wire/peerpb"
)

// link is everything about one address. The transport's mutex guards it.
type link struct {
	address      string
	urgent, bulk []*peerpb.Envelope
	queued       int
	// streams[0] is the one to write to. There are others for a while when both
	// ends have dialled at once, or one has restarted.
	streams  []*stream
	dialling bool
	failures int
	used     time.Time
}

// link returns nil when the transport is closed or has too many.
func (t *Transport) link(address string) *link {
	l := t.links[address]
	if t.closed || l == nil && len(t.links) >= maxLinks {
		return nil
	}
	if l == nil {
		l = &link{address: address, used: time.Now()}
		t.links[address] = l
	}
	return l
}

// weight is about the memory that an envelope takes.
func weight(msg *peerpb.Envelope) int { return 256 + len(msg.Payload) + len(msg.Error) }

func (t *Transport) enqueue(l *link, msg *peerpb.Envelope) bool {
	queue, extra, size := &l.bulk, 0, weight(msg)
	if msg.Urgent {
		queue, extra = &l.urgent, maxUrgent
	}
	if l.queued+size > maxQueuedBulk+extra || t.queued+size > maxQueued+extra {
		return false
	}
	*queue = append(*queue, msg)
	l.queued, t.queued = l.queued+size, t.queued+size
	return true
}

// stir sees to it that a link's queue is sent.
func (t *Transport) stir(l *link) {
	switch {
	case l.queued == 0:
	case len(l.streams) > 0:
		select {
		case l.streams[0].wake <- struct{}{}:
		default:
		}
	case !l.dialling && !t.closed:
		l.dialling = true
		t.running.Go(func() { t.keepDialling(l) })
	}
}

// take removes a frame's worth from the queue, if s is the stream to write to.
func (t *Transport) take(l *link, s *stream) (batch []*peerpb.Envelope, size int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(l.streams) == 0 || l.streams[0] != s {
		return nil, 0
	}
	for _, queue := range []*[]*peerpb.Envelope{&l.urgent, &l.bulk} {
		n := 0
		for ; n < len(*queue) && size < frameBytes; n++ {
			size += weight((*queue)[n])
		}
		batch = append(batch, (*queue)[:n]...)
		clear((*queue)[:n])
		*queue = (*queue)[n:]
	}
	l.queued, t.queued = l.queued-size, t.queued-size
	return batch, size
}

// attach prefers the newest stream, as an older may lead to a process that is
// gone. Of two that crossed, both ends prefer the one from the lower address,
// and the other falls idle.
func (t *Transport) attach(l *link, s *stream) {
	t.mu.Lock()
	defer t.mu.Unlock()
	s.attached = time.Now()
	crossed := len(l.streams) > 0 && l.streams[0].dialled != s.dialled && s.attached.Sub(l.streams[0].attached) < t.config.DialTimeout
	position := 0
	if crossed && s.dialled != (t.config.Address < l.address) {
		position = 1
	}
	l.streams, l.failures = slices.Insert(l.streams, position, s), 0
	t.stir(l)
}

// detach forgets a stream that has ended, with a nil cause if on purpose.
func (t *Transport) detach(l *link, s *stream, cause error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	l.streams, l.used = slices.DeleteFunc(l.streams, func(other *stream) bool { return other == s }), time.Now()
	if cause != nil && !t.closed {
		t.config.Log.Debug("a stream broke", "address", l.address, "error", cause)
		t.broken(l)
	}
	t.stir(l)
}

func (t *Transport) broken(l *link) {
	t.failures.Add(1)
	t.config.Loop.Post(func() { t.config.Broken(l.address) })
}

// dialFailed drops what waited, since its senders will have given up or sent
// it again by the next try. It returns the failures in a row.
func (t *Transport) dialFailed(l *link, cause error) int {
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(l.streams) > 0 || t.closed {
		return 0
	}
	t.unreachable.Add(uint64(len(l.urgent) + len(l.bulk)))
	t.queued -= l.queued
	l.urgent, l.bulk, l.queued, l.used = nil, nil, 0, time.Now()
	// The first failure may be the tail of a connection that was just closing.
	if l.failures++; l.failures == 2 {
		t.config.Log.Warn("cannot reach a peer", "address", l.address, "error", cause)
	}
	t.broken(l)
	if errors.Is(cause, dial.ErrRefused) && t.config.Refused != nil {
		t.config.Loop.Post(func() { t.config.Refused(l.address) })
	}
	return l.failures
}

// sweep ends the streams that this peer dialled, and forgets the links, that
// have been idle since the given time.
func (t *Transport) sweep(since time.Time) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for address, l := range t.links {
		for _, s := range l.streams {
			if s.dialled && s.used.Load() < since.UnixNano() {
				s.retire()
			}
		}
		if len(l.streams) == 0 && !l.dialling && l.used.Before(since) {
			delete(t.links, address)
		}
	}
}
