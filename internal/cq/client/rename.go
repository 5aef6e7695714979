package client

import (
	"fmt"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/cq/check"
	"github.com/peercq/peercq/internal/cq/phase"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/cqpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// renaming is one call of Rename. Its steps stand below in the order in which they run.
type renaming struct {
	*Client
	user, from, to string
	done           func(*peercqv1.Query, error)
	attemptsLeft   int
	// old is the query under its old name, as it was last looked up.
	old posted
}

// Rename gives a query another name, with all that it remembers. After an error
// both names may be listed, and repeating the call finishes the job.
func (c *Client) Rename(user, from, to string, done func(*peercqv1.Query, error)) {
	r := renaming{Client: c, user: user, from: from, to: to, done: done, attemptsLeft: applyAttempts}
	r.lookUpBoth()
}

func (r renaming) lookUpBoth() {
	r.lookUp(r.user, r.from, func(old posted, errOld error) {
		r.lookUp(r.user, r.to, func(taken posted, errTaken error) { r.decide(old, errOld, taken, errTaken) })
	})
}

func (r renaming) decide(old posted, errOld error, taken posted, errTaken error) {
	r.old = old
	begun := errTaken == nil && taken.RenamedFrom == r.from
	isSame := errOld == nil && errTaken == nil && check.Lineage(taken.Definition) == check.Lineage(old.Definition)
	switch {
	case begun && status.Code(errOld) == codes.NotFound:
		r.command(taken, cqpb.Action_ACTION_DESCRIBE, r.done)
	case errOld != nil:
		r.done(nil, errOld)
	case isSame && old.RenamedFrom == r.to && old.RenamedAtEdit > taken.RenamedAtEdit:
		r.done(nil, status.Errorf(codes.FailedPrecondition, "query %q is being renamed to %q; repeat that command first", r.to, r.from))
	case isSame && begun:
		r.putNew(r.withLateEdit(taken, old))
	case errTaken == nil:
		r.done(nil, status.Errorf(codes.AlreadyExists, "query %q exists already", r.to))
	case status.Code(errTaken) != codes.NotFound:
		r.done(nil, errTaken)
	default:
		def := successor(old.Definition, fmt.Sprintf("name: %s → %s", r.from, r.to))
		def.Spec.Name = r.to
		def.RenamedFrom = r.from
		// Whatever an earlier query of the new name has left is not this one's.
		def.FirstOfName = false
		def.RenamedAtEdit = def.Edits
		r.putNew(posted{Definition: def, position: old.position})
	}
}

// withLateEdit gives the new name what the old one has got since the renaming began.
func (r renaming) withLateEdit(renamed, old posted) posted {
	if old.Edits < renamed.RenamedAtEdit {
		return renamed
	}
	q := proto.CloneOf(old.Spec)
	q.Name = r.to
	switch {
	case !proto.Equal(q, renamed.Spec):
		renamed.Definition = r.edited(renamed.Definition, q, old.Generation)
	case old.Muted != renamed.Muted:
		renamed.Definition = successor(renamed.Definition, old.LastEdit)
	}
	renamed.Muted = old.Muted
	return renamed
}

func (r renaming) putNew(q posted) {
	r.put(q.Definition, q.position, q.version, func(err error) {
		if err != nil {
			r.done(nil, err)
			return
		}
		// The owner answers once it has moved the records.
		r.send(q, cqpb.Action_ACTION_DESCRIBE, replica.Version{}, func(moved *cqpb.CommandResponse, err error) {
			if err != nil {
				r.failUnfinished(status.Convert(err).Message())
				return
			}
			r.confirmMove(q, moved)
		})
	})
}

// confirmMove makes sure that the owner had the old name's records to move. One that
// lacks them answers too, and removing the name would then erase them elsewhere.
func (r renaming) confirmMove(q posted, moved *cqpb.CommandResponse) {
	r.send(r.old, cqpb.Action_ACTION_SUMMARIZE, replica.Version{}, func(old *cqpb.CommandResponse, err error) {
		isMoved := old.GetQuery().GetState() == phase.Stopped.String()
		// An edit of the item starts the old name again.
		wasEdited := r.old.Edits >= q.RenamedAtEdit
		switch {
		case err != nil:
			r.startOver(status.Convert(err).Message())
		case !isMoved && !wasEdited:
			r.startOver("its records have not been moved")
		default:
			r.removeOld(q, moved)
		}
	})
}

// startOver follows a step that another command may have got in the way of.
func (r renaming) startOver(reason string) {
	r.attemptsLeft--
	if r.attemptsLeft == 0 {
		r.failUnfinished(reason)
		return
	}
	r.lookUpBoth()
}

func (r renaming) failUnfinished(reason string) {
	r.done(nil, status.Errorf(codes.Unavailable, "query %q is not renamed yet; repeat the command: %s", r.from, reason))
}

func (r renaming) removeOld(q posted, moved *cqpb.CommandResponse) {
	r.cfg.Catalog.DeleteVersion(scope(r.user), r.from, r.user, r.old.version, func(err error) {
		if status.Code(err) == codes.Aborted {
			r.startOver("it keeps being edited")
			return
		}
		if status.Code(err) == codes.NotFound {
			err = nil
		}
		r.done(r.answer(q, cqpb.Action_ACTION_DESCRIBE, moved, err))
	})
}
