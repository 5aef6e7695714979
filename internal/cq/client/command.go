package client

import (
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/cq/delegate"
	"github.com/peercq/peercq/internal/cq/phase"
	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/source"
	"github.com/peercq/peercq/internal/wire/cqpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// A listing waits this long for an owner, which outlasts a takeover.
const listBeats = 16

// Do carries out an action at a query's owner, and describes the query without its secrets.
func (c *Client) Do(user, name string, action cqpb.Action, done func(*peercqv1.Query, error)) {
	c.lookUp(user, name, func(def posted, err error) {
		if err != nil {
			done(nil, err)
			return
		}
		c.command(def, action, done)
	})
}

func (c *Client) command(def posted, action cqpb.Action, done func(*peercqv1.Query, error)) {
	if action == cqpb.Action_ACTION_PAUSE || action == cqpb.Action_ACTION_RESUME {
		c.write(def, action, done)
		return
	}
	c.send(def, action, replica.Version{}, func(resp *cqpb.CommandResponse, err error) {
		done(c.answer(def, action, resp, err))
	})
}

// write carries out a command that is stored. Like any deliberate write, it gets
// its version here, and a higher one for as long as a later one stands.
func (c *Client) write(def posted, action cqpb.Action, done func(*peercqv1.Query, error)) {
	var answer *cqpb.CommandResponse
	c.cfg.Records.Stamped(func(version replica.Version, written func(supersededBy uint64, err error)) {
		c.send(def, action, version, func(resp *cqpb.CommandResponse, err error) {
			answer = resp
			written(resp.GetSupersededBy(), err)
		})
	}, func(err error) { done(c.answer(def, action, answer, err)) })
}

func (c *Client) send(def posted, action cqpb.Action, version replica.Version, done func(*cqpb.CommandResponse, error)) {
	req := &cqpb.CommandRequest{
		User:       def.User,
		Name:       def.Spec.Name,
		Action:     action,
		Nonce:      c.env.Rand().Uint64(),
		Generation: version.Generation,
		Origin:     version.Origin,
	}
	rpc.Call(c.cfg.Endpoint, c.ownerOf(def, action), req, done)
}

// ownerOf addresses a query's owner, with the time that an action may take.
func (c *Client) ownerOf(def posted, action cqpb.Action) rpc.Dest {
	owner := rpc.Owner(def.position)
	switch action {
	case cqpb.Action_ACTION_SUMMARIZE:
		return owner.Within(c.beats(listBeats))
	case cqpb.Action_ACTION_CHECK:
		// The source and then the report may each take their time, at several peers.
		return owner.Within(2*delegate.MaxFetches*max(source.Timeout(def.Spec), source.DefaultTimeout) + c.beats(listBeats))
	}
	return owner
}

// answer makes a user's answer of the owner's.
func (c *Client) answer(def posted, action cqpb.Action, resp *cqpb.CommandResponse, err error) (*peercqv1.Query, error) {
	// The catalogue has the query before its owner does.
	onItsWay := status.Code(err) == codes.NotFound
	reads := action == cqpb.Action_ACTION_SUMMARIZE || action == cqpb.Action_ACTION_DESCRIBE
	switch {
	case onItsWay && reads:
		return c.withDefinition(&peercqv1.Query{State: phase.Pending.String()}, def), nil
	case onItsWay:
		return nil, status.Errorf(codes.Unavailable, "query %q is being posted or changed", def.Spec.Name)
	case err != nil:
		return nil, err
	case resp.Query == nil:
		return nil, c.cfg.Endpoint.Malformed("an answer without a query")
	}
	return c.withDefinition(resp.Query, def), nil
}

// withDefinition fills in what an owner leaves to its caller.
func (c *Client) withDefinition(q *peercqv1.Query, def posted) *peercqv1.Query {
	q.Spec = spec.Redact(def.Spec)
	q.Name = q.Spec.Name
	q.Url = q.Spec.Url
	q.Created = def.Created
	q.Muted = def.Muted
	q.Id = def.position.String()
	return q
}
