package dispatch

const (
	// MaxRunning bounds a peer's attempts under way, and MaxPerHost those at one
	// host. Targets whose last attempt failed get at most half of either.
	MaxRunning = 512
	MaxPerHost = 64
	// reserved is the part of MaxRunning that only a host with no attempt under way
	// may use, so that a few hung hosts together cannot take all of it either.
	reserved = MaxRunning / 4
)

// share counts the attempts under way against a limit: the peer's, or one host's.
type share struct {
	limit   int
	running int
	// runningFailing counts the attempts whose target was failing at their start.
	runningFailing int
	// The queues that wait for those counts to fall, the longest waiting first.
	waitingHealthy []*targetQueue
	waitingFailing []*targetQueue
}

// hasRoom reports whether an attempt may start at a healthy target, or at a failing one.
func (s *share) hasRoom(failing bool) bool {
	if failing && s.runningFailing >= s.limit/2 {
		return false
	}
	return s.running < s.limit
}

// count adds attempts, or takes them away.
func (s *share) count(attempts int, failing bool) {
	s.running += attempts
	if failing {
		s.runningFailing += attempts
	}
}

func (s *share) waiting(failing bool) *[]*targetQueue {
	if failing {
		return &s.waitingFailing
	}
	return &s.waitingHealthy
}

// host is what the targets at one server have in common.
type host struct {
	share
	name string
	// queues counts those targets. The host is forgotten with the last.
	queues int
	// allowance serves all of them, for a service that limits senders and not targets.
	allowance allowance
}

// hostHasRoom reports whether a host's share allows another attempt. It always does
// when none is under way, so a queue that waits for it is sure to be woken.
func (d *Dispatcher) hostHasRoom(h *host, failing bool) bool {
	if h.running > 0 && d.peer.running >= MaxRunning-reserved {
		return false
	}
	return h.hasRoom(failing)
}

func (d *Dispatcher) waitForRoom(q *targetQueue, in *share) {
	q.waitingForRoom = true
	waiting := in.waiting(q.isFailing())
	*waiting = append(*waiting, q)
}

// admit gives the room that there is in a share to the queues that have waited
// longest, the healthy ones first.
func (d *Dispatcher) admit(in *share, hasRoom func(failing bool) bool) {
	for _, failing := range [...]bool{false, true} {
		waiting := in.waiting(failing)
		for len(*waiting) > 0 && hasRoom(failing) {
			q := (*waiting)[0]
			*waiting = (*waiting)[1:]
			q.waitingForRoom = false
			d.advance(q)
		}
	}
}
