package client

import (
	"cmp"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/cq/record"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/wire/cqpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// A peer remembers the identifiers of this many queries whose values it has read.
const maxPositions = 16384

// ValueReader reads a query's encoded state from the nearest cache.
type ValueReader interface {
	// Get gives nil for a query that is not at that position.
	Get(position keyspace.ID, name string, done func(value []byte, hops int, err error))
}

// valueRead is one call of Value.
type valueRead struct {
	*Client
	user, name string
	done       func(*peercqv1.GetQueryValueResponse, error)
}

// Value reads a query's latest value. Once this peer knows where the query is
// and has it cached, that takes no message.
func (c *Client) Value(user, name string, done func(*peercqv1.GetQueryValueResponse, error)) {
	r := valueRead{c, user, name, done}
	position, known := c.positions[r.qualified()]
	if !known {
		r.lookUp()
		return
	}
	// An edit may have moved the query since.
	r.readAt(position, r.lookUp)
}

func (r valueRead) qualified() string { return record.Qualified(r.user, r.name) }

func (r valueRead) lookUp() {
	delete(r.positions, r.qualified())
	r.Client.lookUp(r.user, r.name, func(def posted, err error) {
		if err != nil {
			r.done(nil, err)
			return
		}
		if len(r.positions) >= maxPositions {
			clear(r.positions)
		}
		r.positions[r.qualified()] = def.position
		r.readAt(def.position, r.noValue)
	})
}

func (r valueRead) readAt(position keyspace.ID, ifAbsent func()) {
	r.cfg.Values.Get(position, r.qualified(), func(value []byte, hops int, err error) {
		switch {
		case err != nil:
			// The caches carry no errors, so an owner's refusal comes as a timeout.
			r.done(nil, cmp.Or(r.cfg.Records.Lost(position), err))
		case value == nil:
			ifAbsent()
		default:
			r.answer(value, hops)
		}
	})
}

func (r valueRead) answer(value []byte, hops int) {
	state := new(cqpb.State)
	err := proto.Unmarshal(value, state)
	if err != nil || state.LastChange == nil {
		r.noValue()
		return
	}
	r.done(&peercqv1.GetQueryValueResponse{Text: state.Text, Value: state.Value, LastChange: state.LastChange, Hops: uint32(hops)}, nil)
}

func (r valueRead) noValue() {
	r.done(nil, status.Errorf(codes.FailedPrecondition, "query %q has no value yet; 'peerctl cq get' shows its state", r.name))
}
