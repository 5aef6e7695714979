package cq

import (
	"cmp"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/peercq/peercq/internal/cq/placement"
	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/records/catalog"
	"github.com/peercq/peercq/internal/wire/cqpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const (
	applyWindow = 256
	// An update that another overtakes is planned again so many times.
	applyAttempts = 4
)

// What Apply does with a query.
const (
	Created   = "created"
	Updated   = "updated"
	Unchanged = "unchanged"
)

// ApplyOptions are those of ApplyQueriesRequest.
type ApplyOptions struct{ DryRun, CreateOnly bool }

func scope(user string) catalog.Scope { return catalog.Scope{Kind: "query", User: user} }

func (p *peer) positionOf(def *cqpb.Definition) keyspace.ID {
	return placement.Identifier(spec.Group(def.Spec), def.User, def.Spec.Name, p.Ring.Config().GroupingFactor)
}

// plan is what applying one spec comes to.
type plan struct {
	action string
	entry  catalog.Entry
}

// Apply creates or updates a user's queries, which must be valid and have
// distinct names. It stores none unless all can be planned. After any other
// error some may be stored, and repeating the call finishes the rest.
func (s *Service) Apply(user string, queries []*peercqv1.QuerySpec, options ApplyOptions, done func([]*peercqv1.QueryOutcome, error)) {
	plans := make([]plan, len(queries))
	finish := func(err error) {
		if err != nil {
			done(nil, err)
			return
		}
		outcomes := make([]*peercqv1.QueryOutcome, len(queries))
		for i, q := range queries {
			outcomes[i] = &peercqv1.QueryOutcome{Name: q.Name, Action: plans[i].action}
		}
		done(outcomes, nil)
	}
	env.Each(len(queries), applyWindow, func(i int, done func(error)) {
		s.plan(user, queries[i], options, &plans[i], done)
	}, func(err error) {
		if err != nil || options.DryRun {
			finish(err)
			return
		}
		env.Each(len(queries), applyWindow, func(i int, done func(error)) {
			s.carryOut(user, queries[i], options, &plans[i], applyAttempts, done)
		}, finish)
	})
}

func (s *Service) plan(user string, posted *peercqv1.QuerySpec, options ApplyOptions, p *plan, done func(error)) {
	s.Catalog.Get(scope(user), posted.Name, func(entry catalog.Entry, err error) {
		if err != nil && status.Code(err) != codes.NotFound {
			done(err)
			return
		}
		old, exists := decodeDefinition(entry.Definition)
		q := proto.CloneOf(posted)
		if err := spec.Restore(q, old.Spec); err != nil {
			done(status.Errorf(codes.InvalidArgument, "query %q: %v", q.Name, err))
			return
		}
		def := &cqpb.Definition{User: user, Spec: q, Generation: s.env.Rand().Uint64() | 1, Created: cmp.Or(old.Created, timestamppb.New(s.env.Now()))}
		switch {
		case !exists:
			p.action = Created
		case proto.Equal(q, old.Spec):
			p.action, def = Unchanged, old
		case options.CreateOnly:
			done(status.Errorf(codes.AlreadyExists, "query %q exists already, and is different", q.Name))
			return
		case spec.SameWatch(q, old.Spec):
			p.action, def.Generation = Updated, old.Generation
		default:
			p.action = Updated
		}
		at := queryKey{s.positionOf(def), qualified(user, q.Name)}.in(definitionSpace)
		p.entry = catalog.Entry{Name: q.Name, Definition: encode(def), Placements: []catalog.Placement{{Key: at}}, Author: user, Version: entry.Version}
		done(nil)
	})
}

// carryOut puts even an unchanged query, which may be the repeat of an attempt
// that never reached its owner.
func (s *Service) carryOut(user string, posted *peercqv1.QuerySpec, options ApplyOptions, p *plan, attempts int, done func(error)) {
	s.Catalog.Put(scope(user), p.entry, s.cfg.MaxQueries, func(err error) {
		if code := status.Code(err); attempts == 1 || code != codes.Aborted && code != codes.NotFound {
			done(err)
			return
		}
		s.plan(user, posted, options, p, func(err error) {
			if err != nil {
				done(err)
				return
			}
			s.carryOut(user, posted, options, p, attempts-1, done)
		})
	})
}

// Delete removes a query with its state and history, or fails with NotFound.
func (s *Service) Delete(user, name string, done func(error)) {
	delete(s.positions, qualified(user, name))
	s.Catalog.Delete(scope(user), name, user, done)
}
