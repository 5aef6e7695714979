// Package client is the role that any peer plays for a user: it keeps the user's
// definitions in the catalogue, and carries commands to each query's owner. It
// remembers nothing that it cannot look up again.
package client

import (
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/cq/delegate"
	"github.com/peercq/peercq/internal/cq/placement"
	"github.com/peercq/peercq/internal/cq/record"
	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/records/catalog"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/source"
	"github.com/peercq/peercq/internal/wire/cqpb"
)

// Config holds a Client's links and settings.
type Config struct {
	Endpoint *rpc.Endpoint
	Catalog  *catalog.Catalog
	Records  *replica.Records
	// Local knows the kinds of source, and Checker checks with other peers' help.
	Local   *source.Checker
	Checker *delegate.Checker
	Values  ValueReader
	// GroupingFactor is how many bits of a query's identifier come from its request.
	GroupingFactor int
	// MaxQueries bounds one user's queries, roughly. Zero is no limit.
	MaxQueries int
}

// Client takes users' requests. Its methods run on the loop.
type Client struct {
	cfg Config
	env env.Env
	// positions remembers where queries were found, for reading their values.
	positions map[string]keyspace.ID
}

// New makes a client.
func New(cfg Config) *Client {
	return &Client{cfg: cfg, env: cfg.Endpoint.Env(), positions: map[string]keyspace.ID{}}
}

func (c *Client) beats(n int) time.Duration { return time.Duration(n) * c.env.Beat() }

func scope(user string) catalog.Scope { return catalog.Scope{Kind: "query", User: user} }

// keyOf is where a query lives: the paper's strict matching.
func (c *Client) keyOf(def *cqpb.Definition) record.Key {
	group := c.cfg.Local.Group(source.RequestOf(def.Spec))
	return record.Key{
		Position: placement.Identifier(group, def.User, def.Spec.Name, c.cfg.GroupingFactor),
		Name:     record.Qualified(def.User, def.Spec.Name),
	}
}

// definition reads a query from the catalogue, or fails with NotFound.
func (c *Client) definition(user, name string, done func(*cqpb.Definition, error)) {
	c.cfg.Catalog.Get(scope(user), name, func(entry catalog.Entry, err error) {
		def, readable := record.DecodeDefinition(entry.Definition)
		if err == nil && !readable {
			err = status.Errorf(codes.DataLoss, "query %q cannot be read; remove it, or apply it again", name)
		}
		done(def, err)
	})
}

// Delete removes a query with its state and history, or fails with NotFound.
func (c *Client) Delete(user, name string, done func(error)) {
	delete(c.positions, record.Qualified(user, name))
	c.cfg.Catalog.Delete(scope(user), name, user, done)
}

// History reads up to limit entries numbered below before, or the newest if that is zero.
func (c *Client) History(user, name string, before uint64, limit int, done func(*cqpb.HistoryResponse, error)) {
	c.definition(user, name, func(def *cqpb.Definition, err error) {
		if err != nil {
			done(nil, err)
			return
		}
		req := &cqpb.HistoryRequest{User: user, Name: name, Before: before, Limit: uint32(limit)}
		rpc.Call(c.cfg.Endpoint, rpc.Owner(c.keyOf(def).Position), req, done)
	})
}
