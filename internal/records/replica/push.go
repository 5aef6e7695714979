package replica

import (
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/replicapb"
)

const (
	// A commit tries new holders for this long before it gives up.
	commitBeats = 24
	// Messages are filled up to this many bytes; one commit may exceed it.
	messageBytes = 1 << 20
	// A holder that leaves this many bytes unacknowledged gets no more, and is
	// repaired later.
	maxUnacknowledged = 64 << 20
)

// replicate runs done once applied entries are on the local disk and on one
// other holder's, or on everyone's.
func (r *Records) replicate(entries []*replicapb.Entry, everywhere bool, done func(error)) {
	finish := env.Gather(2, done)
	r.store.Sync(func(err error) { finish(r.storeError(err)) })
	r.spread(entries, everywhere, r.env.Now().Add(r.beats(commitBeats)), finish)
}

// shipment is entries that have the same holders.
type shipment struct {
	to      []rpc.Peer
	entries []*replicapb.Entry
}

func (r *Records) shipments(entries []*replicapb.Entry) ([]*shipment, error) {
	var list []*shipment
	var current *shipment
	var last keyspace.ID
	for _, entry := range entries {
		if position := positionOf(entry.Key); current == nil || position != last {
			if !r.ring.Owns(position) {
				return nil, ErrNotOwner
			}
			to := r.Holders(position)[1:]
			i := slices.IndexFunc(list, func(s *shipment) bool { return slices.Equal(s.to, to) })
			if i < 0 {
				i, list = len(list), append(list, &shipment{to: to})
			}
			current, last = list[i], position
		}
		current.entries = append(current.entries, entry)
	}
	return list, nil
}

func (r *Records) spread(entries []*replicapb.Entry, everywhere bool, deadline time.Time, done func(error)) {
	shipments, err := r.shipments(entries)
	if err != nil {
		done(err)
		return
	}
	finish := env.Gather(len(shipments), done)
	for _, s := range shipments {
		acknowledged := false
		each := env.Gather(len(s.to), func(err error) {
			switch {
			case acknowledged:
			case rpc.Retryable(err) && r.env.Now().Before(deadline):
				// The holders have changed, or are about to.
				r.env.After(r.env.Beat()/8, func() { r.spread(s.entries, everywhere, deadline, finish) })
			default:
				finish(err)
			}
		})
		for _, holder := range s.to {
			r.push(holder, s.entries, func(err error) {
				if err == nil && !everywhere && !acknowledged {
					acknowledged = true
					finish(nil)
				}
				each(err)
			})
		}
	}
}

// outbox gathers the pushes to one holder within a turn of the loop, so that
// they share a message and a sync.
type outbox struct {
	open           *parcel
	unacknowledged int
}

type parcel struct {
	to      rpc.Peer
	entries []*replicapb.Entry
	size    int
	waiting []func(error)
}

func (r *Records) push(to rpc.Peer, entries []*replicapb.Entry, done func(error)) {
	box := r.outboxes[to.ID]
	if box == nil {
		box = &outbox{}
		r.outboxes[to.ID] = box
	}
	size := 0
	for _, entry := range entries {
		size += entrySize(entry)
	}
	if box.unacknowledged > maxUnacknowledged {
		r.doubtHolder(to, entries)
		r.env.After(0, func() { done(status.Errorf(codes.Unavailable, "the holder at %s is far behind", to.Address)) })
		return
	}
	if box.open == nil || box.open.size+size > messageBytes || box.open.to != to {
		p := &parcel{to: to}
		box.open = p
		r.env.After(0, func() { r.ship(box, p) })
	}
	box.open.entries = append(box.open.entries, entries...)
	box.open.waiting = append(box.open.waiting, done)
	box.open.size += size
	box.unacknowledged += size
}

func (r *Records) ship(box *outbox, p *parcel) {
	if box.open == p {
		box.open = nil
	}
	push := &replicapb.Push{Tenure: r.ownTenure(), Entries: p.entries}
	rpc.Call(r.endpoint, rpc.To(p.to).Within(r.beats(commitBeats/2)), push, func(_ *replicapb.Pushed, err error) {
		if box.unacknowledged -= p.size; box.unacknowledged == 0 {
			delete(r.outboxes, p.to.ID)
		}
		if err != nil {
			r.doubtHolder(p.to, p.entries)
		}
		for _, done := range p.waiting {
			done(err)
		}
	})
}

func (r *Records) doubtHolder(holder rpc.Peer, entries []*replicapb.Entry) {
	for _, p := range r.partners {
		if p.peer.ID == holder.ID {
			r.doubtPartner(p, extent(entries))
		}
	}
}

// extent is the least span that holds all of at least one entry.
func extent(entries []*replicapb.Entry) span {
	lo, hi := string(entries[0].Key), string(entries[0].Key)
	for _, entry := range entries[1:] {
		lo, hi = min(lo, string(entry.Key)), max(hi, string(entry.Key))
	}
	return span{lo, hi + "\x00"}
}

func (r *Records) servePush(from rpc.Caller, push *replicapb.Push, reply func(*replicapb.Pushed, error)) {
	if err := r.judgeTenure(from.Peer, push.Tenure); err != nil {
		reply(nil, err)
		return
	}
	// An owner that we have given up has a successor, who would not hear of
	// this write in time. And a peer on its way out must take on nothing.
	if !r.ring.Alive(r.ring.Self().ID) || !r.ring.Alive(from.ID) && !r.ring.Config().PauseUpkeep {
		reply(nil, ErrNotOwner)
		return
	}
	if _, err := r.merge(from.Peer, push.Entries); err != nil {
		reply(nil, err)
		return
	}
	r.store.Sync(func(err error) { reply(&replicapb.Pushed{}, r.storeError(err)) })
}

// merge applies another peer's entries where they supersede ours, and returns
// those. The caller syncs.
func (r *Records) merge(from rpc.Peer, entries []*replicapb.Entry) (news []*replicapb.Entry, err error) {
	if !wellFormed(entries) {
		return nil, r.endpoint.Malformed("a record that does not decode")
	}
	updates := make([]*update, 0, len(entries))
	latest := make(map[string]*Record, len(entries))
	var owned []*replicapb.Entry
	for _, entry := range entries {
		record, _ := DecodeRecord(entry.Key, entry.Data)
		r.Observe(record.Version.Generation)
		u := &update{key: entry.Key, before: latest[string(entry.Key)]}
		if u.before == nil {
			u = r.loadUpdate(entry.Key)
		}
		if u.before == nil && record.forgettable(r.env.Now(), r.cfg.Keep) || u.before != nil && !record.supersedes(u.before) {
			continue
		}
		u.after, latest[string(entry.Key)] = &record, &record
		updates, news = append(updates, u), append(news, entry)
		if r.owned.has(string(entry.Key)) {
			owned = append(owned, entry)
		}
	}
	if err := r.apply(updates, news, &r.Stats.Merged); err != nil {
		r.tenure.refusing = true
		return nil, err
	}
	if len(owned) > 0 {
		r.doubt(extent(owned), from.ID)
	}
	r.watching.tell()
	return news, nil
}
