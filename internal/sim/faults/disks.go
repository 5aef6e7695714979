package faults

import (
	"errors"
	"fmt"
	"time"

	"github.com/peercq/peercq/internal/cq"
	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/inbox/target"
	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/sim/sources"
	"github.com/peercq/peercq/internal/sim/world"
	"github.com/peercq/peercq/internal/wire/inboxpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// A peer whose disk has filled gets this long to make way, and a change to be told.
const makeWayTime = 30 * time.Second

// disks is the records workload on disks that fill and fail: what was acknowledged
// stays, and what was deleted stays deleted. On the healed ring it then checks that
// the others go on when one disk is full, and that removals work when all are.
type disks struct {
	records
	web sources.Web
	// fill sets a disk's room. A planted fault replaces it.
	fill func(*sim.Peer, env.Room)
}

func newDisks() *disks {
	return &disks{fill: func(p *sim.Peer, room env.Room) { p.Disk.Room = room }}
}

func (w *disks) Configure(p *sim.Peer, cfg *node.Config) { cfg.Sources = w.web.Sources(p) }

func (w *disks) Step(r *Run) {
	w.records.Step(r)
	switch r.Rand().IntN(60) {
	case 0, 1:
		if p := r.victim("fill disk"); p != nil {
			p.Disk.Room = shortRoom(r)
			// Another program may have taken the very last byte.
			p.Disk.Full = p.Disk.Room == env.Exhausted && r.Rand().IntN(2) == 0
		}
	case 2:
		if r.gentle {
			return
		}
		room := shortRoom(r)
		r.Log().Info("fill all disks", "room", room)
		for _, p := range r.Peers {
			p.Disk.Room = max(p.Disk.Room, room)
		}
	case 3, 4:
		r.mendDisk(r.Peers[r.Rand().IntN(len(r.Peers))])
	case 5:
		if p := r.victim("fail disk"); p != nil {
			p.Disk.Failing = true
		}
	}
}

func shortRoom(r *Run) env.Room { return env.Low + env.Room(r.Rand().IntN(3)) }

// mendDisk does what an operator would about a disk that is full or failing.
func (r *Run) mendDisk(p *sim.Peer) {
	if p.Disk.Room != env.Ample || p.Disk.Failing {
		r.Log().Info("mend disk", "peer", p.Address())
	}
	p.Disk.Room = env.Ample
	p.Disk.Full = false
	p.Disk.Failing = false
}

// excuseFailedDisk takes a peer that has stopped for its disk for one that has crashed.
// A real peer does not start with no space at all either.
func (r *Run) excuseFailedDisk(p *sim.Peer) {
	if errors.Is(p.Halted, world.ErrFailing) || errors.Is(p.Halted, world.ErrFull) {
		p.Halted = nil
		r.mendDisk(p)
	}
}

func (w *disks) Check(r *Run) error {
	if err := w.records.Check(r); err != nil {
		return err
	}
	names := []string{"a", "b", "c", "d", "e", "f"}
	var specs []*peercqv1.QuerySpec
	for _, name := range names {
		specs = append(specs, &peercqv1.QuerySpec{Name: name, Url: pageURL("disks"), Every: "2s"})
	}
	page := w.web.Page(pageURL("disks"))
	page.Body = "0"
	_, err := sim.Await(r.Cluster, func(done func([]*peercqv1.QueryOutcome, error)) {
		r.Pick().Node.Queries.Apply(queryUser, specs, cq.ApplyOptions{}, done)
	})
	if err != nil {
		return err
	}
	r.RunFor(5 * time.Second)
	if len(r.Live()) > 1 {
		if err := w.checkOthersGoOn(r, page, len(names)); err != nil {
			return fmt.Errorf("with one disk full: %w", err)
		}
	}
	if err := w.checkRemovalsWork(r, names); err != nil {
		return fmt.Errorf("with all disks full: %w", err)
	}
	if err := r.calm(); err != nil {
		return fmt.Errorf("the ring did not recover from full disks: %w", err)
	}
	return r.Eventually(time.Minute, func() error { return checkAllRemoved(r) })
}

func (w *disks) checkOthersGoOn(r *Run, page *sources.Page, queries int) error {
	full := r.Pick()
	w.fill(full, shortRoom(r))
	page.Body = "1"
	r.RunFor(makeWayTime)
	if full.Node.Ready() || full.Node.Queries.Owned() > 0 {
		return fmt.Errorf("%s is still ready, or owns queries", full.Address())
	}
	told, err := sources.Inbox(r.Cluster, queryUser, target.DefaultInbox)
	if err == nil && len(told) != queries {
		err = fmt.Errorf("%d changes gave %d notifications", queries, len(told))
	}
	return err
}

func (w *disks) checkRemovalsWork(r *Run, names []string) error {
	live := r.Live()
	for _, p := range live {
		w.fill(p, max(shortRoom(r), env.Full))
	}
	r.RunFor(makeWayTime)
	// Any peer takes them, even one that stands aside.
	anyPeer := func() *node.Node { return live[r.Rand().IntN(len(live))].Node }
	for _, name := range names {
		err := r.Await(func(done func(error)) { anyPeer().Queries.Delete(queryUser, name, done) })
		if err != nil {
			return err
		}
	}
	_, err := sim.Await(r.Cluster, func(done func(*inboxpb.ClearResponse, error)) {
		anyPeer().Inbox.Clear(inbox.Position(queryUser, target.DefaultInbox), done)
	})
	return err
}

// checkAllRemoved passes when no peer that stood aside has brought anything back.
func checkAllRemoved(r *Run) error {
	told, err := sources.Inbox(r.Cluster, queryUser, target.DefaultInbox)
	if err == nil && len(told) > 0 {
		err = fmt.Errorf("the cleared inbox holds %v", told)
	}
	for _, p := range r.Live() {
		if p.Node.Queries.Owned() > 0 {
			err = fmt.Errorf("%s owns a query that was removed", p.Address())
		}
	}
	return err
}
