package client

import (
	"cmp"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/errcode"
	"github.com/peercq/peercq/internal/records/catalog"
	"github.com/peercq/peercq/internal/wire/cqpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const (
	// So many queries of one call are planned, or stored, at a time.
	applyWindow = 256
	// An update that another overtakes is planned again so many times.
	applyAttempts = 4
)

// What Apply does with a query.
const (
	created   = "created"
	updated   = "updated"
	unchanged = "unchanged"
)

// ApplyOptions are those of ApplyQueriesRequest.
type ApplyOptions struct {
	DryRun, CreateOnly bool
	// EditOf, unless nil, is the stored spec that the one query was made from. If
	// another is stored by now, or none, Apply fails with Aborted.
	EditOf *peercqv1.QuerySpec
}

// application is one call of Apply.
type application struct {
	*Client
	user    string
	options ApplyOptions
	given   []*peercqv1.QuerySpec
	// plans has one for each posted query.
	plans []plan
	done  func([]*peercqv1.QueryOutcome, error)
}

// plan is what applying one query comes to.
type plan struct {
	action string
	query  posted
}

// Apply creates or updates a user's queries, which must be valid and have
// distinct names. It stores none unless all can be planned. After any other
// error some may be stored, and repeating the call finishes the rest.
func (c *Client) Apply(user string, queries []*peercqv1.QuerySpec, options ApplyOptions, done func([]*peercqv1.QueryOutcome, error)) {
	a := &application{Client: c, user: user, options: options, given: queries, plans: make([]plan, len(queries)), done: done}
	env.Each(len(queries), applyWindow, a.plan, a.storeAll)
}

// plan compares one posted query with what the catalogue has under its name.
func (a *application) plan(i int, done func(error)) {
	a.cfg.Catalog.Get(scope(a.user), a.given[i].Name, func(stored catalog.Entry, err error) {
		// A name that may be lost is taken for new. If it is not, the two become one
		// when they meet. A dry run would only be guessing.
		mayBeLost := errcode.IsLost(err) && !a.options.DryRun
		if err != nil && status.Code(err) != codes.NotFound && !mayBeLost {
			done(err)
			return
		}
		a.plans[i], err = a.planOver(stored, a.given[i], errcode.OnlyLost(err))
		done(err)
	})
}

// planOver takes, in lost, the reason for which an absent entry may exist after all.
func (a *application) planOver(stored catalog.Entry, given *peercqv1.QuerySpec, lost error) (plan, error) {
	old, exists := decodeEntry(stored)
	q := proto.CloneOf(given)
	if err := spec.Restore(q, old.Spec); err != nil {
		return plan{}, cmp.Or(lost, status.Errorf(codes.InvalidArgument, "query %q: %v", q.Name, err))
	}
	// Never zero, which is the generation of no state at all.
	generation := a.env.Rand().Uint64() | 1
	isStale := a.options.EditOf != nil && !proto.Equal(a.options.EditOf, old.Spec)
	switch {
	case isStale:
		return plan{}, status.Errorf(codes.Aborted, "query %q was changed meanwhile; try again", q.Name)
	case !exists && a.cfg.Refusal(a.user) != nil:
		// An edit is taken all the same, as it may be what makes a query smaller.
		return plan{}, a.cfg.Refusal(a.user)
	case !exists:
		def := &cqpb.Definition{User: a.user, Spec: q, Generation: generation, Created: timestamppb.New(a.env.Now())}
		position := a.firstPosition(def)
		def.FirstOfName = stored.UnheardOf
		if lost == nil {
			def.NewInLoss = a.cfg.Records.LossAt(position).Stamp
		}
		return plan{created, posted{def, position, stored.Version}}, nil
	case proto.Equal(q, old.Spec):
		return plan{unchanged, old}, nil
	case a.options.CreateOnly:
		return plan{}, status.Errorf(codes.AlreadyExists, "query %q exists already, and is different", q.Name)
	}
	return plan{updated, posted{a.edited(old.Definition, q, generation), old.position, old.version}}, nil
}

func (a *application) storeAll(err error) {
	if err != nil || a.options.DryRun {
		a.finish(err)
		return
	}
	env.Each(len(a.given), applyWindow, func(i int, done func(error)) { a.store(i, applyAttempts, done) }, a.finish)
}

// store puts even an unchanged query, which may be the repeat of an attempt that
// never reached its owner.
func (a *application) store(i, attemptsLeft int, done func(error)) {
	if log := a.env.Log(); log.IsDebug() {
		log.Debug("applying query", "query", a.user+"/"+a.given[i].Name, "action", a.plans[i].action)
	}
	q := a.plans[i].query
	a.put(q.Definition, q.position, q.version, func(err error) {
		overtaken := status.Code(err) == codes.Aborted || status.Code(err) == codes.NotFound
		if !overtaken || attemptsLeft == 1 {
			done(err)
			return
		}
		a.planAgain(i, attemptsLeft-1, done)
	})
}

func (a *application) planAgain(i, attemptsLeft int, done func(error)) {
	a.plan(i, func(err error) {
		if err != nil {
			done(err)
			return
		}
		a.store(i, attemptsLeft, done)
	})
}

func (a *application) finish(err error) {
	if err != nil {
		a.done(nil, err)
		return
	}
	outcomes := make([]*peercqv1.QueryOutcome, len(a.given))
	for i, q := range a.given {
		outcomes[i] = &peercqv1.QueryOutcome{Name: q.Name, Action: a.plans[i].action}
	}
	a.done(outcomes, nil)
}
