package lbm

import (
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/lbm/attrs"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/lbmpb"
)

// MaxTTL is the longest that a registration lasts.
const MaxTTL = 365 * 24 * time.Hour

const (
	maxNameBytes = 256
	// A registration outlasts the loss and the refill of its cells.
	registerBeats = 60
)

// Registration makes a name findable by its pairs for some time.
type Registration struct {
	Name  string
	Attrs attrs.Set
	TTL   time.Duration
}

// Register registers names for a user, in place of their earlier pairs. A name
// without an error is then found by every locate, and only by its new pairs.
// Of two with one name, the later counts. Empty Attrs withdraw a name.
func (s *Service) Register(user string, list []Registration, done func(errs []error, cost Cost)) {
	latest := make(map[string]int, len(list))
	for i, r := range list {
		latest[r.Name] = i
	}
	var byShard [shards][]int
	for i, r := range list {
		if latest[r.Name] == i {
			shard := shardOf(r.Name)
			byShard[shard] = append(byShard[shard], i)
		}
	}
	var batches [][]int
	for _, indices := range byShard {
		batches = slices.AppendSeq(batches, slices.Chunk(indices, batchNames))
	}
	errs, cost := make([]error, len(list)), &Cost{}
	env.Each(len(batches), shards, func(b int, done func(error)) {
		s.registerBatch(user, list, batches[b], errs, cost, done)
	}, func(error) {
		for i, r := range list {
			errs[i] = errs[latest[r.Name]]
		}
		done(errs, *cost)
	})
}

// Withdraw removes a user's name, or fails with NotFound.
func (s *Service) Withdraw(user, name string, done func(error)) {
	s.Register(user, []Registration{{Name: name}}, func(errs []error, _ Cost) { done(errs[0]) })
}

func (s *Service) registerBatch(user string, list []Registration, batch []int, errs []error, cost *Cost, done func(error)) {
	req := &lbmpb.Register{User: user}
	for _, i := range batch {
		req.Names = append(req.Names, &lbmpb.Name{Name: list[i].Name, Attrs: string(list[i].Attrs), Lifetime: int64(list[i].TTL)})
	}
	registrar := rpc.Owner(shardPosition(shardOf(req.Names[0].Name))).Within(s.beats(registerBeats))
	var last *lbmpb.Registered
	s.records.Stamped(func(version replica.Version, done func(uint64, error)) {
		req.Generation, req.Origin = version.Generation, version.Origin
		rpc.Call(s.endpoint, registrar, req, func(registered *lbmpb.Registered, err error) {
			last = registered
			cost.Messages += int(registered.GetMessages())
			cost.Refused += int(registered.GetRefused())
			cost.Overloaded += int(registered.GetOverloaded())
			done(registered.GetSupersededBy(), err)
		})
	}, func(err error) {
		for _, i := range batch {
			errs[i] = err
		}
		for _, r := range last.GetRejections() {
			if int(r.Index) < len(batch) {
				errs[batch[r.Index]] = status.Error(codes.Code(r.Code), r.Message)
			}
		}
		done(nil)
	})
}
