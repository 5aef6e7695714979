package node

import (
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/cq/record"
	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/errcode"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/meter"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/records/usage"
	"github.com/peercq/peercq/internal/wire/nodepb"
)

// The ring is served by the peers that have the most room. A peer whose disk is worse
// off than another's stands aside: it says goodbye as if it had stopped, keeps its
// copies, and passes requests on. When it has room again, or the others have no more
// than it, it returns. So while any disk has room all goes on as usual, and when none
// has, every record still has an owner that can remove it.
//
// Only a peer that is short of room sends anything. It swaps Room messages with the
// peers in its view, once a beat.

const (
	// A peer counts as standing aside for this long after it last said so.
	asideBeats = 10
	// Among disks that were equally full, one must stay better for this long before the
	// others make way. A removal frees them all, but not at the same moment.
	graceBeats = 20
	// A peer that stands aside has old copies, by which it would tell old changes. So it
	// gives the peers in the ring this long to restart before it serves without them.
	desertedBeats = 60
	// A peer makes way once the ring's last change is repaired, or after this long: its
	// own disk may be what keeps the repair from ending.
	repairBeats = 20
)

// place is where a peer is with respect to its keys.
type place int

const (
	inRing place = iota
	// A peer that is making way waits for others to copy what only it may have.
	makingWay
	standingAside
)

type roomKeeper struct {
	n     *Node
	place place
	// room is this peer's, as last acted on.
	room env.Room
	// members holds what the peers in the ring last said of their room. It is nil while
	// this peer has enough, and until they have been asked.
	members map[keyspace.ID]env.Room
	asking  bool
	// equalAt is when another peer last had as little room as this one, and none more.
	equalAt time.Time
	// outrankedAt is since when this peer has been due to make way, or zero.
	outrankedAt time.Time
	// missed says that the ring lost records when this peer last made way. It does not
	// do so again before the repair.
	missed bool
	// companyAt is when another peer was last in the ring.
	companyAt time.Time
	// aside holds the other peers that stand aside.
	aside    map[keyspace.ID]bystander
	watchers []func()
}

type bystander struct {
	rpc.Peer
	heard time.Time
}

func newRoomKeeper(n *Node) *roomKeeper {
	k := &roomKeeper{n: n, room: n.env.Store().Room()}
	rpc.Handle(n.Endpoint, k.serveRoom)
	n.Records.ShareRemovalsWith(k.bystanders, slices.Concat(inbox.NotificationSpaces, record.HistorySpaces))
	n.reporters = append(n.reporters, k.report)
	if !n.Ring.Config().PauseUpkeep {
		env.Every(n.env, n.env.Beat(), k.look)
		lookSoon := env.Coalesce(n.env, 0, k.look)
		n.Ring.OnChange(func() {
			if k.room != env.Ample {
				lookSoon()
			}
		})
	}
	return k
}

func (n *Node) newUsage(cfg usage.Config) *usage.Ledger {
	ledger := usage.New(n.Endpoint, n.Records, n.room.best, cfg)
	n.reporters = append(n.reporters, ledger.Report)
	if !n.Ring.Config().PauseUpkeep {
		ledger.Start()
	}
	return ledger
}

// StandsAside reports whether the peer has given up its keys for want of room. It
// still passes requests on.
func (n *Node) StandsAside() bool { return n.room.place == standingAside && !n.stopping }

// OnRoomChange has fn run when the peer's disk has become better or worse off.
func (n *Node) OnRoomChange(fn func()) { n.room.watchers = append(n.room.watchers, fn) }

// shortage says why a peer without enough room is not ready.
func (k *roomKeeper) shortage() string {
	if k.place == standingAside {
		return "the disk is full or nearly so (see --disk-reserve), and the other peers have taken over"
	}
	return "the disk is full or nearly so (see --disk-reserve)"
}

// best is the most room that any peer in the ring is known to have.
func (k *roomKeeper) best() env.Room {
	best := k.n.env.Store().Room()
	if k.members == nil && len(k.n.Ring.Peers()) > 1 {
		// Nobody is refused for a shortage that may be this peer's alone.
		return env.Ample
	}
	for _, room := range k.members {
		best = min(best, room)
	}
	return best
}

func (k *roomKeeper) look() {
	room := k.n.env.Store().Room()
	if room != k.room {
		k.room = room
		for _, fn := range k.watchers {
			fn()
		}
	}
	if room == env.Ample {
		k.members = nil
		k.equalAt = time.Time{}
		k.outrankedAt = time.Time{}
		k.returnIfAside()
		return
	}
	if !k.asking && (k.n.Ring.Ready() || k.place == standingAside) {
		k.askMembers()
	}
}

func (k *roomKeeper) askMembers() {
	n := k.n
	k.asking = true
	isSelf := func(p rpc.Peer) bool { return p.ID == n.Ring.Self().ID }
	peers := slices.DeleteFunc(slices.Clone(n.Ring.Peers()), isSelf)
	members := map[keyspace.ID]env.Room{}
	answered := env.Gather(len(peers), func(error) {
		k.asking = false
		k.members = members
		k.decide()
	})
	for _, p := range peers {
		rpc.Call(n.Endpoint, rpc.To(p).Within(n.env.Beat()), k.message(), func(answer *nodepb.Room, err error) {
			last, known := k.members[p.ID]
			switch {
			case err == nil && !answer.Aside:
				members[p.ID] = env.Room(answer.Level)
			case errcode.IsLost(err):
				k.missed = true
				k.returnIfAside()
			case status.Code(err) == codes.Unimplemented:
				// A peer of the first release does not say.
				members[p.ID] = env.Ample
			case err != nil && known && n.Ring.Alive(p.ID):
				members[p.ID] = last
			}
			answered(nil)
		})
	}
}

func (k *roomKeeper) message() *nodepb.Room {
	return &nodepb.Room{Level: uint32(k.n.env.Store().Room()), Aside: k.place == standingAside || k.n.stopping}
}

func (k *roomKeeper) serveRoom(from rpc.Caller, theirs *nodepb.Room, reply func(*nodepb.Room, error)) {
	delete(k.aside, from.ID)
	isSender := func(p rpc.Peer) bool { return p.ID == from.ID }
	if theirs.Aside && slices.ContainsFunc(k.n.Records.Loss().Peers, isSender) {
		// This calls it back.
		reply(nil, k.n.Records.LostAnywhere())
		return
	}
	if theirs.Aside && len(k.aside) < MaxListedPeers {
		if k.aside == nil {
			k.aside = map[keyspace.ID]bystander{}
		}
		k.aside[from.ID] = bystander{from.Peer, k.n.env.Now()}
	}
	reply(k.message(), nil)
}

// bystanders lists the other peers that stand aside, by ID.
func (k *roomKeeper) bystanders() (peers []rpc.Peer) {
	for id, b := range k.aside {
		if k.n.Ring.Alive(id) || k.n.env.Now().Sub(b.heard) > asideBeats*k.n.env.Beat() {
			delete(k.aside, id)
		} else {
			peers = append(peers, b.Peer)
		}
	}
	slices.SortFunc(peers, func(a, b rpc.Peer) int { return a.ID.Compare(b.ID) })
	return peers
}

// decide follows each round of answers.
func (k *roomKeeper) decide() {
	now := k.n.env.Now()
	if len(k.members) > 0 {
		k.companyAt = now
	}
	if k.place != inRing || !k.outranked() {
		k.outrankedAt = time.Time{}
	} else if k.outrankedAt.IsZero() {
		k.outrankedAt = now
	}
	switch {
	case len(k.members) == 0 && now.Sub(k.companyAt) < desertedBeats*k.n.env.Beat():
	case k.outranked():
		if k.place == inRing && k.hasTurn() && now.Sub(k.equalAt) > graceBeats*k.n.env.Beat() && k.repaired() {
			k.makeWay()
		}
	case k.place == standingAside:
		k.returnIfAside()
	case len(k.members) > 0 && k.room < env.Exhausted && k.settledAmongEquals():
		k.equalAt = now
	}
}

// settledAmongEquals reports whether every peer in the ring has this one's room.
func (k *roomKeeper) settledAmongEquals() bool {
	for _, room := range k.members {
		if room != k.room {
			return false
		}
	}
	return true
}

// outranked reports whether the ring is better off without this peer.
func (k *roomKeeper) outranked() bool {
	// With an exhausted disk it could not catch up, and its keys would be served by nobody.
	behind := k.place == standingAside || k.n.Records.CannotStore()
	return k.best() < k.room || k.room == env.Exhausted && behind && len(k.members) > 0
}

// hasTurn lets peers make way one at a time, the lowest ID first. All three holders of
// a record might otherwise go at once.
func (k *roomKeeper) hasTurn() bool {
	best := k.best()
	for id, room := range k.members {
		if room > best && id.Compare(k.n.Ring.Self().ID) < 0 {
			return false
		}
	}
	return true
}

// repaired reports whether the ring knows that others hold what this peer does, or
// that has been awaited for long enough.
func (k *roomKeeper) repaired() bool {
	if k.n.Records.UnderReplicated() == 0 {
		k.missed = false
		return true
	}
	return !k.missed && k.n.env.Now().Sub(k.outrankedAt) > repairBeats*k.n.env.Beat()
}

func (k *roomKeeper) makeWay() {
	n := k.n
	if n.stopping {
		return
	}
	k.place = makingWay
	n.Records.ShareLastCopies(func() {
		k.place = inRing
		if n.stopping {
			return
		}
		n.Records.Stay()
		if !k.outranked() {
			return
		}
		n.env.Log().Warn("standing aside for want of disk; the other peers take over")
		k.place = standingAside
		n.Ring.Depart()
	})
}

func (k *roomKeeper) returnIfAside() {
	if k.n.StandsAside() {
		k.n.env.Log().Info("returning to the ring", "room", k.room)
		k.place = inRing
		k.n.Ring.Return()
	}
}

func (k *roomKeeper) report(m meter.Meter) {
	aside := 0.0
	if k.place == standingAside {
		aside = 1
	}
	m.Gauge("ring_standing_aside", "1 while this peer has given up its keys for want of disk.", aside)
}
