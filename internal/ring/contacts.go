package ring

import (
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/ringpb"
)

const (
	// maxContacts bounds each of: seeds, lost peers, and live peers on disk.
	maxContacts = 32
	contactsKey = "meta/ring/contacts"
)

// contacts are the addresses through which a peer may find more of its ring,
// at its start or after a partition.
type contacts struct {
	// seeds is the last answer of Config.Seeds that named anyone.
	seeds      []string
	resolvedAt time.Time
	resolving  bool
	// lost lists peers that were once in the view, the latest last.
	lost []rpc.Peer
	// ownAddress is where this peer was in its last run, if that is known.
	ownAddress string
	// turn counts the calls of nextContact, so that each address has its turn.
	turn int
	// refusal is the last one logged, which keeps a seed of another ring from
	// filling the log.
	refusal string
	// saveSoon schedules saveContacts.
	saveSoon func()
}

// removeLost takes a peer off the lost list, and whoever had its address before.
func (c *contacts) removeLost(p rpc.Peer) {
	c.lost = slices.DeleteFunc(c.lost, func(lost rpc.Peer) bool {
		return lost.ID == p.ID || lost.Address == p.Address
	})
}

// addLost puts a peer at the end of the lost list. If that is full, the oldest goes.
func (c *contacts) addLost(p rpc.Peer) {
	c.removeLost(p)
	excess := max(0, len(c.lost)+1-maxContacts)
	c.lost = append(c.lost[excess:], p)
}

func (c *contacts) lostAddresses() []string {
	addresses := make([]string, len(c.lost))
	for i, p := range c.lost {
		addresses[i] = p.Address
	}
	return addresses
}

// resolveSeeds refreshes the seeds and then runs done. If there are none to
// look up, or a lookup is under way already, done never runs.
func (r *Ring) resolveSeeds(done func()) {
	c := &r.contacts
	if r.cfg.Seeds == nil || c.resolving {
		return
	}
	c.resolving = true
	r.cfg.Seeds(func(addresses []string) {
		c.resolving = false
		c.resolvedAt = r.env.Now()
		// When DNS fails, its last answer is better than none.
		if len(addresses) > 0 {
			c.seeds = slices.Clone(addresses[:min(len(addresses), maxContacts)])
		}
		done()
	})
}

// nextContact takes the seeds and lost peers in turn. A small ring skips those
// that it has in view: they can tell it nothing new.
func (r *Ring) nextContact() (string, bool) {
	addresses := slices.Concat(r.contacts.seeds, r.contacts.lostAddresses())
	if r.small() {
		addresses = slices.DeleteFunc(addresses, r.knowsAddress)
	}
	if len(addresses) == 0 {
		return "", false
	}
	r.contacts.turn++
	return addresses[r.contacts.turn%len(addresses)], true
}

// Remembers reports whether a machine is in the view, or is known to have been.
func (r *Ring) Remembers(id keyspace.ID) bool {
	return r.Alive(id) || slices.ContainsFunc(r.contacts.lost, func(p rpc.Peer) bool { return p.ID == id })
}

func (r *Ring) knowsAddress(address string) bool {
	return slices.ContainsFunc(r.view.peers, func(p rpc.Peer) bool { return p.Address == address })
}

// Refusal is the latest reason for which a seed has refused this peer, if any.
func (r *Ring) Refusal() string { return r.contacts.refusal }

func (r *Ring) noteRefusal(reason string) {
	reason += "; this peer belongs to " + r.endpoint.Ring()
	if reason != r.contacts.refusal {
		r.contacts.refusal = reason
		r.env.Log().Error("refused by another ring", "reason", reason)
	}
}

// loadContacts returns the peers that were live when this one last ran. Until
// they answer again they count as lost.
func (r *Ring) loadContacts() []rpc.Peer {
	encoded, ok := r.env.Store().Get([]byte(contactsKey))
	if !ok {
		return nil
	}
	var stored ringpb.Remembered
	err := proto.Unmarshal(encoded, &stored)
	if err != nil {
		// Contacts are only hints. The peer can still join through its seeds.
		return nil
	}
	r.contacts.ownAddress = stored.OwnAddress
	live := rpc.DecodePeers(stored.Live)
	for _, p := range slices.Concat(rpc.DecodePeers(stored.Lost), live) {
		r.contacts.addLost(p)
	}
	return live
}

// saveContacts lets a restarted peer find its ring even when the seeds are gone.
func (r *Ring) saveContacts() {
	if r.phase == searching {
		// The view is not filled yet, and must not replace that of the last run.
		return
	}
	live := r.others()
	encoded, err := proto.Marshal(&ringpb.Remembered{
		Live:       rpc.EncodePeers(live[:min(len(live), maxContacts)]),
		Lost:       rpc.EncodePeers(r.contacts.lost),
		OwnAddress: r.self.Address,
	})
	if err == nil {
		err = r.env.Store().Apply([]env.Write{{Key: []byte(contactsKey), Value: encoded}})
	}
	if err != nil {
		r.env.Log().Warn("cannot remember the other peers", "error", err)
		return
	}
	r.env.Store().Sync(func(error) {})
}
