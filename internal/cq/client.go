package cq

import (
	"slices"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/cq/check"
	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/records/catalog"
	"github.com/peercq/peercq/internal/source/fetch"
	"github.com/peercq/peercq/internal/wire/cqpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const (
	// Unknown is the state listed for a query whose owner does not answer.
	Unknown = "unknown"
	// A listing waits this long for an owner, which outlasts a takeover.
	listBeats = 16
	// One page holds about this many bytes of specs at most.
	pageBytes = 1 << 20
)

func (s *Service) definition(user, name string, done func(*cqpb.Definition, error)) {
	s.Catalog.Get(scope(user), name, func(entry catalog.Entry, err error) {
		def, ok := decodeDefinition(entry.Definition)
		if err == nil && !ok {
			err = status.Errorf(codes.DataLoss, "query %q cannot be read; remove it, or apply it again", name)
		}
		done(def, err)
	})
}

// Do carries out an action at a query's owner, and describes the query without its secrets.
func (s *Service) Do(user, name string, action cqpb.Action, done func(*peercqv1.Query, error)) {
	s.definition(user, name, func(def *cqpb.Definition, err error) {
		if err != nil {
			done(nil, err)
			return
		}
		s.command(def, action, done)
	})
}

func (s *Service) command(def *cqpb.Definition, action cqpb.Action, done func(*peercqv1.Query, error)) {
	dest := rpc.Owner(s.positionOf(def))
	switch action {
	case cqpb.Action_ACTION_SUMMARIZE:
		dest = dest.Within(s.beats(listBeats))
	case cqpb.Action_ACTION_CHECK:
		// The source and then the report may each take their time.
		dest = dest.Within(2*max(spec.Request(def.Spec).Timeout, fetch.DefaultTimeout) + s.beats(listBeats))
	}
	req := &cqpb.CommandRequest{User: def.User, Name: def.Spec.Name, Action: action, Nonce: s.env.Rand().Uint64()}
	rpc.Call(s.Endpoint, dest, req, func(resp *cqpb.CommandResponse, err error) {
		reads := action == cqpb.Action_ACTION_SUMMARIZE || action == cqpb.Action_ACTION_DESCRIBE
		switch {
		case status.Code(err) == codes.NotFound && reads:
			done(s.withDefinition(&peercqv1.Query{State: check.Pending}, def), nil)
		case status.Code(err) == codes.NotFound:
			done(nil, status.Errorf(codes.Unavailable, "query %q is being posted or changed", def.Spec.Name))
		case err != nil:
			done(nil, err)
		case resp.Query == nil:
			done(nil, s.Endpoint.Malformed("an answer without a query"))
		default:
			done(s.withDefinition(resp.Query, def), nil)
		}
	})
}

func (s *Service) withDefinition(q *peercqv1.Query, def *cqpb.Definition) *peercqv1.Query {
	q.Spec = spec.Redact(def.Spec)
	q.Name, q.Url, q.Created, q.Id = q.Spec.Name, q.Spec.Url, def.Created, s.positionOf(def).String()
	return q
}

// List describes up to limit of a user's queries whose names come after the
// given one. The next page begins after next, which is empty at the end.
func (s *Service) List(user string, filter *peercqv1.ListQueriesRequest, after string, limit int, done func(page []*peercqv1.Query, next string, err error)) {
	s.Catalog.List(scope(user), after, limit, func(entries []catalog.Entry, next string, err error) {
		var defs []*cqpb.Definition
		for i, size := 0, 0; i < len(entries); i++ {
			if size >= pageBytes {
				next = entries[i-1].Name
				break
			}
			if def, ok := decodeDefinition(entries[i].Definition); ok && matches(def.Spec, filter) {
				defs, size = append(defs, def), size+len(entries[i].Definition)
			}
		}
		page := make([]*peercqv1.Query, len(defs))
		listed := env.Gather(len(defs), func(error) {
			done(slices.DeleteFunc(page, func(q *peercqv1.Query) bool { return filter.State != "" && q.State != filter.State }), next, err)
		})
		for i, def := range defs {
			s.summarize(def, filter, func(q *peercqv1.Query) {
				if page[i] = q; filter.RevealSecrets {
					q.Spec = def.Spec
				}
				listed(nil)
			})
		}
	})
}

func (s *Service) summarize(def *cqpb.Definition, filter *peercqv1.ListQueriesRequest, done func(*peercqv1.Query)) {
	if filter.SpecsOnly && filter.State == "" {
		done(s.withDefinition(&peercqv1.Query{}, def))
		return
	}
	s.command(def, cqpb.Action_ACTION_SUMMARIZE, func(q *peercqv1.Query, err error) {
		if err != nil {
			q = s.withDefinition(&peercqv1.Query{State: Unknown, Error: status.Convert(err).Message()}, def)
		}
		done(q)
	})
}

func matches(q *peercqv1.QuerySpec, filter *peercqv1.ListQueriesRequest) bool {
	for name, wanted := range filter.Labels {
		if value, ok := q.Labels[name]; !ok || value != wanted {
			return false
		}
	}
	return filter.Search == "" || strings.Contains(strings.ToLower(q.Name+"\n"+spec.RedactURL(q.Url)), strings.ToLower(filter.Search))
}

// History reads up to limit entries numbered below before, or the newest if that is zero.
func (s *Service) History(user, name string, before uint64, limit int, done func(*cqpb.HistoryResponse, error)) {
	s.definition(user, name, func(def *cqpb.Definition, err error) {
		if err != nil {
			done(nil, err)
			return
		}
		rpc.Call(s.Endpoint, rpc.Owner(s.positionOf(def)), &cqpb.HistoryRequest{User: user, Name: name, Before: before, Limit: uint32(limit)}, done)
	})
}

// Try checks a valid spec once on this peer, with its report, and stores nothing.
// Hidden secrets are those of the user's query of the same name.
func (s *Service) Try(user string, q *peercqv1.QuerySpec, done func(*cqpb.Observation, error)) {
	observe := func() {
		s.observeOnce(q, func(seen *cqpb.Observation, err error) {
			if err != nil || seen.Error != "" || q.Report == nil || seen.Report != nil {
				done(seen, err)
				return
			}
			s.observeReport(q, func(report *cqpb.Observation) {
				seen.Report = report
				done(seen, nil)
			})
		})
	}
	if !spec.HasHidden(q) {
		observe()
		return
	}
	s.definition(user, q.Name, func(def *cqpb.Definition, err error) {
		if err != nil && status.Code(err) != codes.NotFound {
			done(nil, err)
		} else if err := spec.Restore(q, def.Spec); err != nil {
			done(nil, status.Error(codes.InvalidArgument, err.Error()))
		} else {
			observe()
		}
	})
}
