package executor

import (
	"time"
)

// owe notes that a job's next check has fallen due.
func (e *Executor) owe(j *job) {
	if j.owed != 0 {
		return
	}
	j.owed = j.next
	if j.nextAfter(j.owed.time()).time().Sub(j.owed.time()) > catchUpSpread {
		e.owing[j] = struct{}{}
	}
}

// settle notes that the owner knows all that the job does.
func (e *Executor) settle(j *job) {
	j.owed = 0
	j.unrecorded = false
	j.refused = false
	delete(e.owing, j)
}

// behindSeconds is how far back this peer may have missed a check.
func (e *Executor) behindSeconds() uint32 {
	now := e.env.Now()
	behind := e.doubt.Behind(now)
	for j := range e.owing {
		behind = max(behind, now.Sub(j.owed.time()))
	}
	return uint32(behind / time.Second)
}
