package owner

import (
	"time"

	"github.com/peercq/peercq/internal/cq/record"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
)

// The caller has its own, shorter limit, which a check on demand needs to be long.
const forwardTimeout = 10 * time.Minute

// request is a client's message about one query.
type request[Q any] interface {
	rpc.Message[Q]
	GetUser() string
	GetName() string
}

// forwarding passes a request from a peer of the first release on to its query. Such
// a peer works out the identifier from the URL and headers, whereas an edited query
// has kept the one that it had.
func forwarding[Q, A any, Req request[Q], Resp rpc.Message[A]](o *Owner, serve func(rpc.Caller, Req, func(Resp, error))) func(rpc.Caller, Req, func(Resp, error)) {
	return func(from rpc.Caller, req Req, reply func(Resp, error)) {
		key := record.Key{Position: from.Key, Name: record.Qualified(req.GetUser(), req.GetName())}
		if from.Release > 0 || o.queries[key] != nil {
			serve(from, req, reply)
			return
		}
		o.cfg.Position(req.GetUser(), req.GetName(), func(position keyspace.ID, err error) {
			switch {
			case err != nil:
				reply(nil, err)
			case position == from.Key:
				reply(nil, errNoQuery)
			default:
				rpc.Call(o.cfg.Endpoint, rpc.Owner(position).Within(forwardTimeout), req, reply)
			}
		})
	}
}
