package rpc

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/wire/peerpb"
)

// Caller is where a message came from, and how.
type Caller struct {
	Peer
	// Key is the key that the message was routed to, if it was.
	Key keyspace.ID
	// Hops is the length of that route: zero when the sender owns the key.
	Hops int
	// Release is the sender's env.Release.
	Release uint32
}

type handler func(Caller, *peerpb.Envelope)

type servingKey struct {
	from keyspace.ID
	call uint64
}

// Handle serves requests of one type. Serve must call reply exactly once, then
// or later. Copies of a request that arrive in the meantime are dropped.
func Handle[Q any, Req Message[Q], Resp proto.Message](e *Endpoint, serve func(from Caller, req Req, reply func(Resp, error))) {
	register(e, func(from Caller, req Req, msg *peerpb.Envelope) {
		key := servingKey{from.ID, msg.Call}
		if msg.Call != 0 {
			if _, busy := e.serving[key]; busy || len(e.serving) >= MaxCalls {
				return
			}
			e.serving[key] = struct{}{}
		}
		msg.Payload = nil
		serve(from, req, func(resp Resp, err error) {
			delete(e.serving, key)
			var payload []byte
			if err == nil {
				payload, err = encode(resp)
			}
			e.reply(from.Peer, msg, payload, err)
		})
	})
}

// Listen takes messages of one type that expect no answer.
func Listen[M any, Msg Message[M]](e *Endpoint, hear func(from Caller, msg Msg)) {
	register(e, func(from Caller, msg Msg, _ *peerpb.Envelope) { hear(from, msg) })
}

// Malformed counts a message that decoded but makes no sense, and returns the
// error to answer it with.
func (e *Endpoint) Malformed(what string) error {
	e.Stats.Malformed++
	return status.Errorf(codes.InvalidArgument, "malformed peer message: %s", what)
}

// Kinds lists the kinds of message that have a handler.
func (e *Endpoint) Kinds() []uint32 { return slices.Sorted(maps.Keys(e.handlers)) }

func register[M any, Msg Message[M]](e *Endpoint, serve func(Caller, Msg, *peerpb.Envelope)) {
	kind := kindOf(Msg(nil))
	if _, taken := e.handlers[kind]; taken || kind == 0 {
		panic(fmt.Sprintf("rpc: the kind of %s is taken", proto.MessageName(Msg(nil))))
	}
	e.handlers[kind] = func(from Caller, envelope *peerpb.Envelope) {
		msg := Msg(new(M))
		if err := proto.Unmarshal(envelope.Payload, msg); err != nil {
			e.reply(from.Peer, envelope, nil, e.Malformed(err.Error()))
			return
		}
		serve(from, msg, envelope)
	}
}

func (e *Endpoint) reply(to Peer, req *peerpb.Envelope, payload []byte, err error) {
	if req.Call == 0 {
		return
	}
	// A probe tests one path both ways, and what needed a relay needs it back.
	dest := Dest{peer: to, urgent: req.Urgent, via: req.RelayedBy, pinned: req.Urgent || req.RelayedBy != ""}
	s := status.Convert(err)
	_, foreign := errors.AsType[foreignError](err)
	e.send(dest, &peerpb.Envelope{Call: req.Call, Payload: payload, Code: uint32(s.Code()), Error: s.Message(), Foreign: foreign})
}

// kindOf is the FNV-1a hash of a message's full name, which therefore may not
// change between releases.
func kindOf(msg proto.Message) uint32 {
	name := proto.MessageName(msg)
	kind := uint32(2166136261)
	for i := range len(name) {
		kind = (kind ^ uint32(name[i])) * 16777619
	}
	return kind
}
