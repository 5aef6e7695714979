package replica

import (
	"slices"
	"time"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/errcode"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/replicapb"
)

// A commit tries new holders for this long before it gives up.
const commitBeats = 24

// quorum says how many of the other holders must have a write before it is
// acknowledged. It is pushed to all of them in either case.
type quorum int

const (
	oneHolder quorum = iota
	allHolders
)

// replication takes entries that an owner has applied to their other holders.
type replication struct {
	r        *Records
	quorum   quorum
	deadline time.Time
	// positions are those that the acknowledgement will vouch for.
	positions []keyspace.ID
	// interrupted says that another peer may have owned one of them meanwhile.
	interrupted bool
}

// replicate runs done once applied entries are on the local disk and on a
// quorum of the other holders'. It fails with ErrNotOwner unless this peer has
// owned the positions, which include those of the entries, all that time.
func (r *Records) replicate(positions []keyspace.ID, entries []*replicapb.Entry, q quorum, done func(error)) {
	rep := &replication{r: r, quorum: q, deadline: r.env.Now().Add(r.beats(commitBeats)), positions: positions}
	r.replicating[rep] = true
	// The local sync and the pushes run side by side.
	partDone := env.Gather(2, func(err error) { rep.finish(err, done) })
	r.sync(partDone)
	rep.send(entries, partDone)
}

// finish decides on the acknowledgement. Copies on two disks are not enough: a
// new owner pulls from the holders once, and may have done so before the push
// arrived, as when our goodbye overtook it. It then answers and writes without
// these entries. Having the positions back by now does not undo that.
func (rep *replication) finish(err error, done func(error)) {
	r := rep.r
	// A peer that wakes from a freeze may see the answers before anything else.
	r.ring.NoticeStall()
	env.Assert(r.replicating[rep], "a replication ends once")
	delete(r.replicating, rep)
	if err == nil && rep.interrupted {
		err = ErrNotOwner
	}
	done(err)
}

// interruptReplications marks the replications under way that touch keys which
// another peer owns now, or may have owned.
func (r *Records) interruptReplications(keys spans) {
	if len(keys) == 0 {
		return
	}
	// This only sets flags, so the order of the map does not show.
	for rep := range r.replicating {
		for _, position := range rep.positions {
			if keys.overlaps(positionSpan(position)) {
				rep.interrupted = true
				break
			}
		}
	}
}

// send pushes entries to their holders in the present view.
func (rep *replication) send(entries []*replicapb.Entry, done func(error)) {
	groups, err := rep.groupByHolders(entries)
	if err != nil {
		done(err)
		return
	}
	groupDone := env.Gather(len(groups), done)
	for _, group := range groups {
		group.push(groupDone)
	}
}

// holderGroup is those entries of a replication that have the same holders.
type holderGroup struct {
	rep *replication
	// holders leaves out the owner, so it is empty for a lone peer.
	holders []rpc.Peer
	entries []*replicapb.Entry
	// acknowledged is set once one holder's answer has made the quorum.
	acknowledged bool
}

func (rep *replication) groupByHolders(entries []*replicapb.Entry) ([]*holderGroup, error) {
	var groups []*holderGroup
	// Entries of one position mostly come in a row, and then share a lookup.
	var group *holderGroup
	var lastPosition keyspace.ID
	for _, entry := range entries {
		position := positionOf(entry.Key)
		if group == nil || position != lastPosition {
			if !rep.r.ring.Owns(position) {
				return nil, ErrNotOwner
			}
			holders := rep.r.Holders(position)
			env.Assert(holders[0].ID == rep.r.ring.Self().ID, "the owner is the first holder")
			others := holders[1:]
			i := slices.IndexFunc(groups, func(g *holderGroup) bool { return slices.Equal(g.holders, others) })
			if i < 0 {
				i = len(groups)
				groups = append(groups, &holderGroup{rep: rep, holders: others})
			}
			group = groups[i]
			lastPosition = position
		}
		group.entries = append(group.entries, entry)
	}
	return groups, nil
}

// push sends the entries to every holder, and runs done once.
func (g *holderGroup) push(done func(error)) {
	answered := env.Gather(len(g.holders), func(err error) { g.allAnswered(err, done) })
	for _, holder := range g.holders {
		g.rep.r.push(holder, g.entries, func(err error) {
			if err == nil && g.rep.quorum == oneHolder && !g.acknowledged {
				g.acknowledged = true
				done(nil)
			}
			answered(err)
		})
	}
}

// allAnswered takes the first error of the holders, if there was one.
func (g *holderGroup) allAnswered(err error, done func(error)) {
	if g.acknowledged {
		// A holder that failed is brought up to date by repair.
		return
	}
	e := g.rep.r.env
	if errcode.Retryable(err) && e.Now().Before(g.rep.deadline) {
		// The holders have changed, or are about to.
		e.After(e.Beat()/8, func() { g.rep.send(g.entries, done) })
		return
	}
	done(err)
}
