package client

import (
	"fmt"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/cq/check"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/cqpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// renaming is one call of Rename. Its steps stand below in the order in which they run.
type renaming struct {
	*Client
	user, from, to string
	done           func(*peercqv1.Query, error)
}

// Rename gives a query another name, with all that it remembers. After an error
// both names may be listed, and repeating the call finishes the job.
func (c *Client) Rename(user, from, to string, done func(*peercqv1.Query, error)) {
	r := renaming{c, user, from, to, done}
	c.lookUp(user, from, func(old posted, errOld error) {
		c.lookUp(user, to, func(taken posted, errTaken error) { r.decide(old, errOld, taken, errTaken) })
	})
}

func (r renaming) decide(old posted, errOld error, taken posted, errTaken error) {
	begun := errTaken == nil && taken.RenamedFrom == r.from
	switch {
	case begun && status.Code(errOld) == codes.NotFound:
		r.command(taken, cqpb.Action_ACTION_DESCRIBE, r.done)
	case errOld != nil:
		r.done(nil, errOld)
	case begun && check.Lineage(taken.Definition) == check.Lineage(old.Definition):
		r.putNew(taken)
	case errTaken == nil:
		r.done(nil, status.Errorf(codes.AlreadyExists, "query %q exists already", r.to))
	case status.Code(errTaken) != codes.NotFound:
		r.done(nil, errTaken)
	default:
		def := successor(old.Definition, fmt.Sprintf("name: %s → %s", r.from, r.to))
		def.Spec.Name = r.to
		def.RenamedFrom = r.from
		def.RenamedAtEdit = def.Edits
		r.putNew(posted{Definition: def, position: old.position})
	}
}

func (r renaming) putNew(q posted) {
	r.put(q.Definition, q.position, q.version, func(err error) {
		if err != nil {
			r.done(nil, err)
			return
		}
		// The owner answers once it has moved the records.
		r.send(q, cqpb.Action_ACTION_DESCRIBE, replica.Version{}, func(resp *cqpb.CommandResponse, err error) { r.removeOld(q, resp, err) })
	})
}

func (r renaming) removeOld(q posted, moved *cqpb.CommandResponse, err error) {
	if err != nil {
		r.done(nil, status.Errorf(codes.Unavailable, "query %q is not renamed yet; repeat the command: %s", r.from, status.Convert(err).Message()))
		return
	}
	r.Delete(r.user, r.from, func(err error) {
		if status.Code(err) == codes.NotFound {
			err = nil
		}
		r.done(r.answer(q, cqpb.Action_ACTION_DESCRIBE, moved, err))
	})
}
