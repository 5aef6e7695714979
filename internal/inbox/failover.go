package inbox

import (
	"fmt"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/inbox/dispatch"
	"github.com/peercq/peercq/internal/inbox/target"
)

// failover takes one message from peer to peer, until one of them gets through to
// the target. To the dispatcher all of that is one attempt. What happens after a
// peer has failed depends on the cause:
//
//	Unreachable  The next peer tries at once.
//	Forbidden    The next peer tries after the service's pause between messages.
//	Throttled    The attempt ends. The next one starts at the next peer.
//	Interrupted  Likewise.
//	any other    The attempt ends: that is the target's answer.
//
// So an attempt gives the target at most one message that it may have accepted,
// and nothing follows a 429 before the usual wait is over.
type failover struct {
	service *Service
	message Message
	host    string
	// done gets nil once the target has accepted the message.
	done func(*SendError)

	// first is the peer that had the first turn, and current the one whose turn it is.
	first   sender
	current sender
	// remaining are the peers whose turn is still to come. Most attempts need no
	// second peer, so they are listed only when the first turn has failed.
	remaining []sender
	// asked are the peers that have had their turn, or are having it.
	asked []keyspace.ID
	// failures are the answers of those that have tried and failed.
	failures []*SendError
}

// sendWithFailover makes one attempt. It runs done once, never before it returns.
func (s *Service) sendWithFailover(m Message, done func(*SendError)) {
	f := &failover{service: s, message: m, host: target.Host(m.Target), done: done}
	s.firstSender(m.Target, f.host, func(first sender) {
		f.first = first
		f.ask(first)
	})
}

// ask gives a peer its turn.
func (f *failover) ask(listed sender) {
	s := f.service
	peer, present := s.refresh(listed)
	env.Assert(!slices.Contains(f.asked, peer.ID), "a peer has one turn in an attempt")
	env.Assert(len(f.asked) < MaxSenders, "the peers of an attempt are bounded")
	f.current = peer
	f.asked = append(f.asked, peer.ID)
	switch {
	case s.isSelf(peer.Peer):
		s.config.Sender.Send(f.message, func(err error) { f.tried(asSendError(err)) })
	case !present:
		// Nothing would end a call to it but its timeout.
		f.tried(&SendError{Reason: fmt.Sprintf("the peer at %s is away", peer.Address), Cause: Unreachable})
	default:
		s.delegate(peer.Peer, f.message, f.delegated)
	}
}

// delegated takes another peer's answer, or the error of the call to it.
func (f *failover) delegated(failure *SendError, err error) {
	switch status.Code(err) {
	case codes.OK:
		f.tried(failure)
	case codes.Unimplemented:
		// A peer of an earlier release cannot help, and has no say.
		f.askNext(0)
	case codes.ResourceExhausted:
		// It has sent nothing, but may well reach the target when it is less busy.
		reason := fmt.Sprintf("the peer at %s was too busy to send it", f.current.Address)
		f.tried(&SendError{Reason: reason, Cause: Unreachable})
	default:
		reason := fmt.Sprintf("the peer at %s did not say whether it has sent it", f.current.Address)
		f.tried(&SendError{Reason: reason, Cause: Interrupted})
	}
}

// tried takes the result of the current peer's turn, in which nil means success.
func (f *failover) tried(failure *SendError) {
	if failure == nil {
		f.finishReached(nil)
		return
	}
	switch failure.Cause {
	case Unreachable:
		f.addFailure(failure)
		f.askNext(0)
	case Forbidden:
		f.addFailure(failure)
		f.askNext(dispatch.Spacing(f.message.Target))
	case Throttled, Interrupted:
		f.finishForNow(failure)
	default:
		f.finishReached(failure)
	}
}

func (f *failover) addFailure(failure *SendError) {
	s := f.service
	hasRelay := slices.ContainsFunc(s.relays.found, func(relay sender) bool { return relay.ID == f.current.ID })
	if hasRelay && !s.config.SendsMail && target.NeedsRelay(f.message.Target) {
		// Why a relay failed says more than that this peer has none.
		f.failures = slices.Insert(f.failures, 0, failure)
		return
	}
	f.failures = append(f.failures, failure)
}

// takeNext gives the peer whose turn follows the current one's, if there is any.
func (f *failover) takeNext(done func(next sender, ok bool)) {
	s := f.service
	switch {
	case len(f.asked) > 1:
		done(f.pop())
	case target.NeedsRelay(f.message.Target):
		s.refreshRelays(func() {
			f.remaining = s.sendersAfter(f.host, f.current, s.relays.found)
			done(f.pop())
		})
	default:
		f.remaining = s.sendersAfter(f.host, f.current, nil)
		done(f.pop())
	}
}

func (f *failover) pop() (sender, bool) {
	if len(f.remaining) == 0 {
		return sender{}, false
	}
	next := f.remaining[0]
	f.remaining = f.remaining[1:]
	return next, true
}

func (f *failover) askNext(pause time.Duration) {
	f.takeNext(func(next sender, ok bool) {
		if !ok {
			f.finishExhausted()
			return
		}
		f.service.env.After(pause, func() { f.ask(next) })
	})
}

// finishReached ends the attempt with the target's own answer.
func (f *failover) finishReached(failure *SendError) {
	f.service.noteReached(f.message.Target, f.host, f.current)
	f.done(failure)
}

// finishForNow ends the attempt, and leaves the next one to the next peer.
func (f *failover) finishForNow(failure *SendError) {
	f.takeNext(func(next sender, ok bool) {
		if !ok {
			// The circle closes at the peer that this attempt started at.
			next = f.first
		}
		if next.ID != f.current.ID {
			f.service.startAt(f.host, next, failure.RetryAfter)
		}
		f.done(failure)
	})
}

// finishExhausted ends an attempt in which no peer got through. The failure is
// permanent only if every peer that tried says so.
func (f *failover) finishExhausted() {
	env.Assert(len(f.failures) > 0, "this peer has a turn before an attempt runs out of peers")
	failure := *mostTelling(f.failures)
	if len(f.failures) > 1 {
		failure.Reason += fmt.Sprintf(" (tried from %d peers)", len(f.failures))
	}
	if failure.Permanent && f.missedWorkingSender() {
		failure.Permanent = false
		failure.Reason += "; the peer that last reached the target is away"
	}
	f.done(&failure)
}

// missedWorkingSender reports whether a peer that has lately reached the host had
// no turn, as when it is restarting.
func (f *failover) missedWorkingSender() bool {
	r := f.service.routes.get(f.host)
	return f.service.env.Now().Before(r.reachedExpires) && !slices.Contains(f.asked, r.reachedBy)
}

// mostTelling picks the failure to show the user. One that may pass counts for more
// than a permanent one, and after that the target's word for more than a peer's.
// Otherwise the earliest counts.
func mostTelling(failures []*SendError) *SendError {
	best := failures[0]
	for _, failure := range failures[1:] {
		if failure.Permanent != best.Permanent {
			if best.Permanent {
				best = failure
			}
		} else if failure.Cause == Forbidden && best.Cause != Forbidden {
			best = failure
		}
	}
	return best
}
