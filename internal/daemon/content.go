package daemon

import (
	"errors"

	"github.com/spf13/pflag"

	"github.com/peercq/peercq/internal/cup"
	"github.com/peercq/peercq/internal/lbm"
	"github.com/peercq/peercq/internal/text/duration"
)

// ContentOptions are the settings of the index and of content discovery.
type ContentOptions struct {
	Cache    cup.Config
	CacheMiB int
	// A low mark of zero means a tenth of its threshold.
	Matrices lbm.Config
}

func (o *ContentOptions) addFlags(flags *pflag.FlagSet) {
	o.Cache, o.Matrices = cup.DefaultConfig(), lbm.DefaultConfig()
	c, m := &o.Cache, &o.Matrices
	flags.StringVar((*string)(&c.Policy), "cache-policy", string(c.Policy), "when a cache stops taking updates: second-chance, linear, logarithmic, or pcx to take none")
	flags.Float64Var(&c.Alpha, "cache-alpha", c.Alpha, "queries between two updates, for each hop from the key's owner, that the linear and logarithmic policies want")
	flags.Float64Var(&c.Capacity, "cache-push-rate", c.Capacity, "updates a second that this peer pushes to other caches; 0 lets them expire instead")
	flags.BoolVar(&c.AppendsFirst, "cache-appends-first", c.AppendsFirst, "when the push rate is short, send new values ahead of deletes and refreshes")
	flags.Var(duration.Flag(&c.Lease, c.Lease), "cache-lease", "how long a cache may serve this peer's keys without hearing from it")
	flags.IntVar(&o.CacheMiB, "cache-mib", c.CacheBytes>>20, "memory for cached keys, in MiB")

	threshold := func(t *lbm.Threshold, name, load string) {
		flags.Float64Var(&t.High, "matrix-"+name, t.High, load+" above which this peer asks its busiest matrices to grow")
		flags.Float64Var(&t.Low, "matrix-"+name+"-low", 0, load+" in a cell below which its matrix shrinks (default a tenth of --matrix-"+name+")")
	}
	threshold(&m.Names, "names", "names")
	threshold(&m.Registrations, "registration-rate", "registered pairs a second")
	threshold(&m.Queries, "query-rate", "queries a second")
	flags.Var(duration.Flag(&m.ShrinkAfter, m.ShrinkAfter), "matrix-shrink-after", "how long a cell's load must stay low before its matrix shrinks")
	flags.StringVar((*string)(&m.Discovery), "matrix-size-from", string(m.Discovery), "where a locate learns a matrix's size: cache, head or probe")
	flags.Var(duration.Flag(&m.LostAfter, m.LostAfter), "content-lost-after", "how long locates stay incomplete for registrations whose three holders are all down")
	flags.IntVar(&m.MaxNames, "max-content-names", m.MaxNames, "about how many names may be registered in the ring")
}

func setUpContent(s *setup) error {
	o := s.options.Content
	o.Cache.CacheBytes = min(o.CacheMiB, 1<<20) << 20
	for _, t := range []*lbm.Threshold{&o.Matrices.Names, &o.Matrices.Registrations, &o.Matrices.Queries} {
		if t.Low == 0 {
			t.Low = t.High / 10
		}
	}
	s.node.Index, s.node.Content = o.Cache, o.Matrices
	return errors.Join(o.Cache.Validate(), o.Matrices.Validate())
}
