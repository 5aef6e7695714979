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
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// Config holds a Client's links and settings.
type Config struct {
	Endpoint *rpc.Endpoint
	Catalog  *catalog.Catalog
	Records  *replica.Records
	// Refusal is nil for a user who may store more.
	Refusal func(user string) error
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
	c := &Client{cfg: cfg, env: cfg.Endpoint.Env(), positions: map[string]keyspace.ID{}}
	cfg.Catalog.Register(record.Definitions, catalog.Kind{Name: nameOf, Rebuild: rebuild, Combine: c.combine})
	return c
}

func (c *Client) beats(n int) time.Duration { return time.Duration(n) * c.env.Beat() }

func scope(user string) catalog.Scope { return catalog.Scope{Kind: "query", User: user} }

// firstPosition is where a new query lives: the paper's strict matching.
func (c *Client) firstPosition(def *cqpb.Definition) keyspace.ID {
	group := c.cfg.Local.Group(source.RequestOf(def.Spec))
	return placement.Identifier(group, def.User, def.Spec.Name, c.cfg.GroupingFactor)
}

// posted is a query as the catalogue has it.
type posted struct {
	*cqpb.Definition
	// position is its identifier, which it keeps through all edits.
	position keyspace.ID
	version  replica.Version
}

// decodeEntry gives an empty definition for an entry that is absent or cannot be read.
func decodeEntry(entry catalog.Entry) (q posted, ok bool) {
	def, readable := record.DecodeDefinition(entry.Definition)
	q = posted{Definition: def, version: entry.Version}
	if !readable || len(entry.Placements) == 0 {
		return q, false
	}
	q.position = entry.Placements[0].Key.Position
	return q, true
}

// lookUp reads a query from the catalogue, or fails with NotFound.
func (c *Client) lookUp(user, name string, done func(posted, error)) {
	c.cfg.Catalog.Get(scope(user), name, func(entry catalog.Entry, err error) {
		q, readable := decodeEntry(entry)
		if err == nil && !readable {
			err = status.Errorf(codes.DataLoss, "query %q cannot be read; remove it, or apply it again", name)
		}
		done(q, err)
	})
}

// Position finds a query's identifier, or fails with NotFound.
func (c *Client) Position(user, name string, done func(keyspace.ID, error)) {
	c.lookUp(user, name, func(q posted, err error) { done(q.position, err) })
}

// Spec reads a query's spec with its secrets, or fails with NotFound.
func (c *Client) Spec(user, name string, done func(*peercqv1.QuerySpec, error)) {
	c.lookUp(user, name, func(q posted, err error) { done(q.Spec, err) })
}

// Delete removes a query with its state and history, or fails with NotFound.
func (c *Client) Delete(user, name string, done func(error)) {
	delete(c.positions, record.Qualified(user, name))
	c.cfg.Catalog.Delete(scope(user), name, user, done)
}

// History reads one page of a history, from the query that req names.
func (c *Client) History(req *cqpb.HistoryRequest, done func(*cqpb.HistoryResponse, error)) {
	c.lookUp(req.User, req.Name, func(q posted, err error) {
		if err != nil {
			done(nil, err)
			return
		}
		rpc.Call(c.cfg.Endpoint, rpc.Owner(q.position), req, done)
	})
}

// Version reads one whole text of the query that req names. It gives nil if there is no such text.
func (c *Client) Version(req *cqpb.VersionRequest, done func(*peercqv1.QueryVersion, error)) {
	c.lookUp(req.User, req.Name, func(q posted, err error) {
		if err != nil {
			done(nil, err)
			return
		}
		rpc.Call(c.cfg.Endpoint, rpc.Owner(q.position), req, func(resp *cqpb.VersionResponse, err error) { done(resp.GetVersion(), err) })
	})
}
