package faults

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/lbm"
	"github.com/peercq/peercq/internal/lbm/attrs"
	"github.com/peercq/peercq/internal/lbm/matrix"
	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/sim"
)

const contentNames = 24

// The pairs that names draw from, and that locates ask for.
var contentQueries = [][]string{
	{"kind=camera"}, {"kind=sensor"}, {"road=icy"}, {"road=dry"}, {"road=icy", "road/lane=1"}, {"kind=camera", "road=icy"}, {"all=yes"},
}

// content checks promise 3 for locates: while matrices grow and shrink, one that
// does not say that it is incomplete equals a scan of the registrations.
type content struct {
	names   [contentNames]Register
	writes  int
	locates []*contentLocate
	// The mood changes now and then, to drive the matrices both ways.
	crowd, draining bool
}

// contentLocate is a locate under way, with the pairs that each name may have
// had at some moment of it.
type contentLocate struct {
	possible [contentNames][]string
}

func newContent() Workload { return &content{} }

func (*content) Configure(p *sim.Peer, cfg *node.Config) {
	cfg.Content.Names = lbm.Threshold{High: 9, Low: 2.5}
	cfg.Content.Registrations = lbm.Threshold{High: 15, Low: 3}
	cfg.Content.Queries = lbm.Threshold{High: 6, Low: 1.5}
	cfg.Content.ShrinkAfter = time.Second
	cfg.Content.Discovery = []lbm.Discovery{lbm.FromCache, lbm.FromHead, lbm.FromCache, lbm.ByProbing}[p.Index%4]
}

func contentSet(words ...string) attrs.Set {
	set, err := attrs.Parse(words...)
	if err != nil {
		panic(err)
	}
	return set
}

func (w *content) Step(r *Run) {
	if r.Rand().IntN(25) == 0 {
		w.crowd, w.draining = r.Rand().IntN(2) == 0, r.Rand().IntN(3) == 0
	}
	for range 2 {
		w.write(r)
	}
	w.locate(r, contentSet(contentQueries[r.Rand().IntN(len(contentQueries))]...))
	for i := 0; w.crowd && i < 3; i++ {
		w.locate(r, contentSet("all=yes"))
	}
}

func (w *content) write(r *Run) {
	i, p := r.Rand().IntN(contentNames), r.Pick()
	if p == nil || !w.names[i].Idle(r) {
		return
	}
	var set attrs.Set
	if w.writes++; !w.draining && r.Rand().IntN(8) > 0 {
		kind, road := contentQueries[r.Rand().IntN(2)], contentQueries[2+r.Rand().IntN(3)]
		set = contentSet(slices.Concat(kind, road, []string{"all=yes", fmt.Sprint("write=", w.writes)})...)
	}
	for _, l := range w.locates {
		l.possible[i] = append(l.possible[i], string(set))
	}
	done := w.names[i].Write(r, p, string(set))
	p.Node.Content.Register("model", []lbm.Registration{{Name: recordName(i), Attrs: set, TTL: 24 * time.Hour}},
		func(errs []error, _ lbm.Cost) { done(errs[0]) })
}

func (w *content) snapshot() *contentLocate {
	l := &contentLocate{}
	for i := range w.names {
		l.possible[i] = w.names[i].Possible()
	}
	return l
}

func (w *content) locate(r *Run, query attrs.Set) {
	p := r.Pick()
	if p == nil {
		return
	}
	l, began := w.snapshot(), r.Mark()
	w.locates = append(w.locates, l)
	p.Node.Content.Locate(query, 0, func(found []lbm.Content, err error) {
		w.locates = slices.DeleteFunc(w.locates, func(other *contentLocate) bool { return other == l })
		if !r.WholeSince(began) {
			for i := range w.names {
				l.possible[i] = w.names[i].Recent(r)
			}
		}
		if err == nil && (r.WholeSince(began) || r.Accountable(began)) {
			if err := l.check(query, found); err != nil {
				r.Failf("at %s: %w", p.Address(), err)
			}
		}
	})
}

func (l *contentLocate) check(query attrs.Set, found []lbm.Content) error {
	for i, possible := range l.possible {
		name := recordName(i)
		switch {
		case len(found) > 0 && found[0].Name == name:
			if !found[0].Attrs.Contains(query) || !slices.Contains(possible, string(found[0].Attrs)) {
				return fmt.Errorf("locate %s gave %s with %s, which should be one of %q", query, name, found[0].Attrs, possible)
			}
			found = found[1:]
		case !slices.ContainsFunc(possible, func(set string) bool { return !attrs.Set(set).Contains(query) }):
			return fmt.Errorf("locate %s missed %s, which is one of %q", query, name, possible)
		}
	}
	if len(found) > 0 {
		return fmt.Errorf("locate %s gave %s twice, or though it was never registered", query, found[0].Name)
	}
	return nil
}

func (w *content) Check(r *Run) error {
	if err := w.checkLocates(r); err != nil {
		return err
	}
	for i := range w.names {
		err := r.Await(func(done func(error)) { r.Pick().Node.Content.Withdraw("model", recordName(i), done) })
		if err != nil && status.Code(err) != codes.NotFound {
			return fmt.Errorf("withdraw %s: %w", recordName(i), err)
		}
	}
	return r.Eventually(2*time.Minute, func() error { return checkContentGone(r) })
}

// checkLocates passes when all locates fit the model, and agree with one scan.
func (w *content) checkLocates(r *Run) error {
	locate := func(query attrs.Set) ([]lbm.Content, error) {
		return sim.Await(r.Cluster, func(done func([]lbm.Content, error)) { r.Pick().Node.Content.Locate(query, 0, done) })
	}
	all, err := locate(contentSet("all=yes"))
	if err = errors.Join(err, w.snapshot().check(contentSet("all=yes"), all)); err != nil {
		return err
	}
	scan := &contentLocate{}
	for i := range scan.possible {
		scan.possible[i] = []string{absent}
		if j := slices.IndexFunc(all, func(c lbm.Content) bool { return c.Name == recordName(i) }); j >= 0 {
			scan.possible[i][0] = string(all[j].Attrs)
		}
	}
	for _, words := range slices.Repeat(contentQueries, 3) {
		found, err := locate(contentSet(words...))
		if err = errors.Join(err, scan.check(contentSet(words...), found)); err != nil {
			return err
		}
	}
	return nil
}

func checkContentGone(r *Run) error {
	for _, p := range r.Live() {
		if held := p.Node.Content.Held(); held > 0 {
			return fmt.Errorf("%s still holds %d names, though all are withdrawn", p.Address(), held)
		}
	}
	for _, words := range contentQueries {
		for _, key := range contentSet(words...).Keys() {
			size, err := sim.Await(r.Cluster, func(done func(matrix.Size, error)) { r.Pick().Node.Content.Size(key, lbm.FromHead, done) })
			if err != nil || size != matrix.Single {
				return errors.Join(fmt.Errorf("the idle matrix of %q is %v", key, size), err)
			}
		}
	}
	return nil
}
