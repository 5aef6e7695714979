package ring

import (
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/ringpb"
)

const (
	// maxContacts bounds each of: seeds, lost peers, and live peers on disk.
	maxContacts = 32
	contactsKey = "meta/ring/contacts"
)

// contacts are the addresses through which a peer may find more of its ring.
type contacts struct {
	seeds     []string
	resolved  time.Time
	resolving bool
	lost      []rpc.Peer // once in the view, the latest last
	turn      int
	refusal   string
	save      func()
}

func (c *contacts) found(p rpc.Peer) {
	c.lost = slices.DeleteFunc(c.lost, func(l rpc.Peer) bool { return l.ID == p.ID || l.Address == p.Address })
}

func (c *contacts) lose(p rpc.Peer) {
	c.found(p)
	c.lost = append(c.lost[max(0, len(c.lost)+1-maxContacts):], p)
}

func (c *contacts) lostAddresses() []string {
	addresses := make([]string, len(c.lost))
	for i, p := range c.lost {
		addresses[i] = p.Address
	}
	return addresses
}

func (r *Ring) resolveSeeds(done func()) {
	c := &r.contacts
	if r.cfg.Seeds == nil || c.resolving {
		return
	}
	c.resolving = true
	r.cfg.Seeds(func(addresses []string) {
		c.resolving, c.resolved = false, r.env.Now()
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
	addresses := slices.DeleteFunc(slices.Concat(r.contacts.seeds, r.contacts.lostAddresses()), func(address string) bool {
		return r.small() && slices.ContainsFunc(r.view.peers, func(p rpc.Peer) bool { return p.Address == address })
	})
	if len(addresses) == 0 {
		return "", false
	}
	r.contacts.turn++
	return addresses[r.contacts.turn%len(addresses)], true
}

// Refusal is the latest reason for which a seed has refused this peer, if any.
func (r *Ring) Refusal() string { return r.contacts.refusal }

func (r *Ring) refusedBy(reason string) {
	reason += "; this peer belongs to " + r.cfg.Describe()
	if reason != r.contacts.refusal {
		r.contacts.refusal = reason
		r.env.Log().Error("refused by another ring", "reason", reason)
	}
}

// loadContacts returns the peers that were live when this one last ran. Until
// they answer again they count as lost.
func (r *Ring) loadContacts() []rpc.Peer {
	var stored ringpb.Remembered
	if encoded, ok := r.env.Store().Get([]byte(contactsKey)); !ok || proto.Unmarshal(encoded, &stored) != nil {
		return nil
	}
	live := rpc.DecodePeers(stored.Live)
	for _, p := range slices.Concat(rpc.DecodePeers(stored.Lost), live) {
		r.contacts.lose(p)
	}
	return live
}

func (r *Ring) saveContacts() {
	if r.phase == searching {
		return
	}
	live := r.others()
	encoded, err := proto.Marshal(&ringpb.Remembered{
		Live: rpc.EncodePeers(live[:min(len(live), maxContacts)]),
		Lost: rpc.EncodePeers(r.contacts.lost),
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
