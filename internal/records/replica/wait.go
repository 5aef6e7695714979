package replica

import (
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
)

const (
	// A request waits this long for its position to become current.
	waitBeats = 20
	// maxWaiting bounds the requests that wait. Further ones fail at once.
	maxWaiting = 1 << 16
)

var errCatchingUp = status.Error(codes.Unavailable, "the key's owner is still catching up with its neighbours")

// waitList holds requests for positions that are not current yet.
type waitList struct {
	// at holds each position's requests, and order the positions, the oldest first.
	at    map[keyspace.ID][]waiter
	order []keyspace.ID
	// count is the number of requests at all positions.
	count int
	// timerSet says that the deadlines will be looked at within a beat.
	timerSet bool
}

type waiter struct {
	deadline time.Time
	done     func(error)
}

func (w *waitList) add(position keyspace.ID, request waiter) {
	if w.at[position] == nil {
		w.order = append(w.order, position)
	}
	w.at[position] = append(w.at[position], request)
	w.count++
}

func (w *waitList) removeFirst(position keyspace.ID) {
	w.at[position] = w.at[position][1:]
	if len(w.at[position]) == 0 {
		delete(w.at, position)
	}
	w.count--
	env.Assert((w.count == 0) == (len(w.at) == 0), "the count of waiting requests matches the list")
}

// resolve ends, in order of arrival, the waits for which verdict says so.
func (w *waitList) resolve(verdict func(keyspace.ID, waiter) (over bool, err error)) {
	// A request that is released may add others, which collect in w.order.
	order := w.order
	w.order = nil
	var remaining []keyspace.ID
	for _, position := range order {
		for len(w.at[position]) > 0 {
			first := w.at[position][0]
			over, err := verdict(position, first)
			if !over {
				remaining = append(remaining, position)
				break
			}
			w.removeFirst(position)
			first.done(err)
		}
	}
	w.order = append(remaining, w.order...)
}

// Serve handles requests sent to rpc.Owner(position), like rpc.Handle, but only
// while this peer is current for that position, which is from.Key.
func Serve[Q any, Req rpc.Message[Q], Resp proto.Message](r *Records, serve func(from rpc.Caller, req Req, reply func(Resp, error))) {
	rpc.Handle(r.endpoint, func(from rpc.Caller, req Req, reply func(Resp, error)) {
		r.WhenCurrent(from.Key, func(err error) {
			if err != nil {
				var none Resp
				reply(none, err)
				return
			}
			serve(from, req, reply)
		})
	})
}

// WhenCurrent runs done as soon as Current holds, which may be at once. It
// fails with an Unavailable error if the position is not this peer's.
func (r *Records) WhenCurrent(position keyspace.ID, done func(error)) {
	switch {
	case r.held:
		done(ErrRestoring)
	case r.Current(position) && r.waiting.at[position] == nil:
		// Only with nobody waiting, or this request would overtake them.
		done(nil)
	case !r.ring.Owns(position):
		done(ErrNotOwner)
	case r.waiting.count >= maxWaiting:
		done(errCatchingUp)
	default:
		r.waiting.add(position, waiter{deadline: r.env.Now().Add(r.beats(waitBeats)), done: done})
		r.advanceSoon()
	}
}

// releaseWaiting ends the waits that are over, and sets a timer for the others.
func (r *Records) releaseWaiting() {
	w := &r.waiting
	w.resolve(r.waitIsOver)
	if w.count == 0 || w.timerSet {
		return
	}
	w.timerSet = true
	r.env.After(r.env.Beat(), func() {
		w.timerSet = false
		r.advanceSoon()
	})
}

func (r *Records) waitIsOver(position keyspace.ID, request waiter) (over bool, err error) {
	switch {
	case r.Current(position):
		return true, nil
	case !r.ring.Owns(position):
		return true, ErrNotOwner
	case r.env.Now().After(request.deadline):
		return true, errCatchingUp
	default:
		return false, nil
	}
}

// awaited is the positions that have been waited for longest, which are compared
// and announced first. They fill half a page at most, so the rest moves on too.
func (r *Records) awaited() spans {
	order := r.waiting.order
	var list []span
	for _, position := range order[:min(len(order), pageRanges/2)] {
		list = append(list, positionSpan(position))
	}
	return union(list)
}
