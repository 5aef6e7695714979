package cq

import (
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/wire/cqpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// A peer remembers the identifiers of this many queries whose values it has read.
const maxPositions = 16384

// ServeValue is the source of the ValueCache, at the owner of position. It gives
// nil if no such query is there.
func (s *Service) ServeValue(position keyspace.ID, name string, done func(value []byte, err error)) {
	s.Records.WhenCurrent(position, func(err error) {
		now, ok := s.owner.load(queryKey{position, name})
		if err != nil || !ok {
			done(nil, err)
			return
		}
		state := now.state
		done(encode(&cqpb.State{Generation: state.Generation, Text: state.Text, Value: state.Value, LastChange: state.LastChange}), nil)
	})
}

// Value reads a query's latest value. Once this peer knows where the query is
// and has it cached, that takes no message.
func (s *Service) Value(user, name string, done func(*peercqv1.GetQueryValueResponse, error)) {
	key := qualified(user, name)
	none := func() {
		done(nil, status.Errorf(codes.FailedPrecondition, "query %q has no value yet; 'peerctl cq get' shows its state", name))
	}
	read := func(position keyspace.ID, absent func()) {
		s.Values.Get(position, key, func(value []byte, hops int, err error) {
			state := new(cqpb.State)
			switch {
			case err != nil:
				done(nil, err)
			case value == nil:
				absent()
			case proto.Unmarshal(value, state) != nil || state.LastChange == nil:
				none()
			default:
				done(&peercqv1.GetQueryValueResponse{Text: state.Text, Value: state.Value, LastChange: state.LastChange, Hops: uint32(hops)}, nil)
			}
		})
	}
	lookUp := func() {
		delete(s.positions, key)
		s.definition(user, name, func(def *cqpb.Definition, err error) {
			if err != nil {
				done(nil, err)
				return
			}
			if s.positions == nil || len(s.positions) >= maxPositions {
				s.positions = map[string]keyspace.ID{}
			}
			s.positions[key] = s.positionOf(def)
			read(s.positions[key], none)
		})
	}
	if position, ok := s.positions[key]; ok {
		read(position, lookUp)
	} else {
		lookUp()
	}
}
