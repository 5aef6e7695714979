package daemon

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/spf13/pflag"

	"github.com/peercq/peercq/internal/cq"
	"github.com/peercq/peercq/internal/ring"
	"github.com/peercq/peercq/internal/source/fetch"
	"github.com/peercq/peercq/internal/source/kinds"
)

// QueryOptions are the settings of continual queries.
type QueryOptions struct {
	GroupingFactor int
	HostRate       float64
	MaxQueries     int
	// Tags are written KEY=VALUE.
	Tags []string
	// DonatedShare is used when no donation is given.
	DonatedShare float64
}

func (o *QueryOptions) addFlags(flags *pflag.FlagSet) {
	flags.Float64Var(&o.DonatedShare, "donated-share", defaultDonatedShare, "the `part` of this machine, up to 1, from which --donation is worked out")
	flags.IntVar(&o.GroupingFactor, "grouping-factor", ring.DefaultConfig().GroupingFactor, "how many `bits` of a query's identifier come from its request; the same on all peers")
	flags.Float64Var(&o.HostRate, "host-rate", 5, "`requests` a second to one host from this peer; 0 is no limit")
	flags.StringSliceVar(&o.Tags, "tag", nil, "`KEY=VALUE` by which a query's from can choose this peer; repeatable")
	flags.IntVar(&o.MaxQueries, "max-queries", cq.DefaultConfig().MaxQueries, "about how many continual `queries` one user may post through this peer; 0 is no limit")
}

func setUpQueries(s *setup) error {
	o := s.options.Queries
	switch {
	case o.HostRate < 0 || math.IsNaN(o.HostRate) || math.IsInf(o.HostRate, 0):
		return fmt.Errorf("--host-rate: %v is not a number of requests a second, such as 5 or 0.5", o.HostRate)
	case o.MaxQueries < 0:
		return errors.New("--max-queries must not be negative; 0 is no limit")
	case !(o.DonatedShare > 0 && o.DonatedShare <= 1):
		return fmt.Errorf("--donated-share: %v is not above 0 and at most 1; half is 0.5", o.DonatedShare)
	}
	tags, err := parseTags(o.Tags)
	if err != nil {
		return fmt.Errorf("--tag: %w", err)
	}
	s.node.Queries.Tags = tags
	guard := s.security.guard
	client := fetch.New(fetch.Config{Guard: guard.Transport, GuardVia: guard.TransportVia, Probe: guard.Probe, HostRate: o.HostRate})
	ctx, cancel := context.WithCancel(context.Background())
	s.onClose(func() {
		cancel()
		client.Close()
	})
	s.node.Ring.GroupingFactor = o.GroupingFactor
	s.node.Queries.MaxQueries = o.MaxQueries
	// Each fetch and extraction has a goroutine, so that a slow one delays no other.
	// The client bounds the fetches that wait and the bodies that are being read.
	work := func(work, done func()) {
		go func() {
			work()
			// A fetch cut short by shutting down says nothing of the source.
			if ctx.Err() == nil {
				s.loop.Post(done)
			}
		}()
	}
	fetcher := kinds.ClientFetcher{Context: ctx, Client: client, Work: work}
	renderer, err := setUpBrowser(ctx, s, client, work)
	if err != nil {
		return err
	}
	// This runs before the browser is stopped, which must not pass for a failed check.
	s.onClose(cancel)
	s.node.Sources = kinds.Tools{Fetcher: fetcher, Renderer: renderer, Work: work}.WithLocator
	return nil
}
