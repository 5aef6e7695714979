package skipgossip

import (
	"time"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
)

const (
	maxHosts = 4096
	// The table of refs is rebuilt when it has this many more than twice what
	// the last rebuild left.
	spareRefs = 1024
	// What others say of a host that did not answer is ignored for this long.
	shunBeats = 30
	// A long link that led nowhere is not taken for this long.
	avoidBeats = 4
)

// ref names an element. Links to one element share a ref, so that what one of
// them learns of its host serves all.
type ref struct {
	key   string
	epoch uint32
	// host is a guess, or nil.
	host *host
}

// same reports whether two refs name one life of one element.
func same(a, b *ref) bool {
	return a == b || a != nil && b != nil && a.epoch == b.epoch && a.key == b.key
}

// host is a peer that elements were seen on.
type host struct {
	peer rpc.Peer
	// inView says that the ring knew the peer, and so will know when it goes.
	inView bool
	// lost is when it stopped answering. A lost host is replaced, not revived.
	lost time.Time
}

func (h *host) usable() bool { return h != nil && h.lost.IsZero() }

// directory is the cache of where elements are. Emptying it loses nothing.
type directory struct {
	refs      map[string]*ref
	refsInUse int
	hosts     map[keyspace.ID]*host
	avoid     map[*ref]time.Time
}

func (s *Service) ownRef(key string) *ref {
	return s.remember(&ref{key: key, epoch: s.env.Rand().Uint32() | 1, host: s.hostOf(s.endpoint.Self())})
}

// refTo names an element of which only the key is known.
func (s *Service) refTo(key string) *ref {
	if r := s.directory.refs[key]; r != nil {
		return r
	}
	return s.remember(&ref{key: key})
}

// learn takes in what a letter says of an element.
func (s *Service) learn(key []byte, epoch uint32, at *host) *ref {
	r := s.directory.refs[string(key)]
	switch {
	case r == nil:
		return s.remember(&ref{string(key), epoch, at})
	case epoch != 0 && epoch != r.epoch:
		return s.remember(&ref{r.key, epoch, at})
	case !r.host.usable():
		r.host = at
	}
	return r
}

func (s *Service) remember(r *ref) *ref {
	d := &s.directory
	if d.refs == nil || len(d.refs) > 2*d.refsInUse+spareRefs {
		d.refs = map[string]*ref{}
		s.list.Ascend(headKey, func(_ string, e *element) bool {
			for _, link := range e.links.refs {
				if link != nil {
					d.refs[link.key] = link
				}
			}
			d.refs[e.next.key], d.refs[e.key] = e.next, e.self
			return true
		})
		d.refsInUse = len(d.refs)
	}
	d.refs[r.key] = r
	return r
}

// hostOf gives the shared record of a peer, which may say that it is lost.
func (s *Service) hostOf(peer rpc.Peer) *host {
	d := &s.directory
	h := d.hosts[peer.ID]
	switch {
	case h.usable() && peer.Incarnation > h.peer.Incarnation:
		h.peer = peer
	case h.usable():
	case h == nil || peer.Incarnation > h.peer.Incarnation || s.env.Now().Sub(h.lost) > s.beats(shunBeats):
		if d.hosts == nil || len(d.hosts) >= maxHosts {
			d.hosts = map[keyspace.ID]*host{}
		}
		h = &host{peer: peer, inView: s.ring.Alive(peer.ID)}
		d.hosts[peer.ID] = h
	}
	return h
}

// locate gives the best guess at an element's host. Failing the cache, that is
// the next hop on the ring, which will name a closer peer if it is not the one.
func (s *Service) locate(r *ref) *host {
	if !r.host.usable() {
		next, _ := s.ring.NextHop(positionOf(r.key))
		if !s.directory.hosts[next.ID].usable() {
			delete(s.directory.hosts, next.ID) // the ring knows better
		}
		r.host = s.hostOf(next)
	}
	return r.host
}

func (s *Service) forgetDepartedHosts() {
	for id, h := range s.directory.hosts {
		if alive := s.ring.Alive(id); alive {
			h.inView = true
		} else if h.inView && h.usable() {
			h.lost = s.env.Now()
		}
	}
}

func (s *Service) avoid(r *ref) {
	d := &s.directory
	if d.avoid == nil || len(d.avoid) >= spareRefs {
		d.avoid = map[*ref]time.Time{}
	}
	d.avoid[r] = s.env.Now().Add(s.beats(avoidBeats))
}

func (s *Service) avoided(r *ref) bool {
	until, ok := s.directory.avoid[r]
	return ok && s.env.Now().Before(until)
}
