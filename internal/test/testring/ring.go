package testring

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

// Ring is a set of peers.
type Ring struct {
	Peers []*Peer
	// Flags go to every peer that is added from now on.
	Flags []string
	// So do Peerd and Peerctl, which are Today unless set. See Peer.
	Peerd, Peerctl Build
	// KeyFile and Token, an admin's, are set by UseKey.
	KeyFile, Token string

	t TB
}

// New makes a ring with no peers yet. It has a name of its own, and its peers
// have equal donations.
func New(t TB, flags ...string) *Ring {
	defaults := []string{"--ring", fmt.Sprintf("test-%08x", rand.Uint32()), "--donation", "4"}
	return &Ring{t: t, Flags: append(defaults, flags...)}
}

// Start runs n peers with the given flags, and waits until they have settled.
func Start(t TB, n int, flags ...string) *Ring {
	t.Helper()
	r := New(t, flags...)
	r.Grow(n)
	return r
}

// StartReleased is Start with the released peerd and peerctl.
func StartReleased(t SkippableTB, n int, flags ...string) *Ring {
	t.Helper()
	r := New(t, flags...)
	r.Peerd = Released(t)
	r.Peerctl = r.Peerd
	r.Grow(n)
	return r
}

// UseKey gives the peers to come a key, and lets them reach loopback sources.
func (r *Ring) UseKey() *Ring {
	r.t.Helper()
	peerctl := func(args ...string) string {
		return Command{Path: r.Peerctl.Binary(r.t, "peerctl"), Args: args}.Start(r.t).Output()
	}
	r.KeyFile = filepath.Join(r.t.TempDir(), "ring.key")
	Must(r.t, os.WriteFile(r.KeyFile, []byte(peerctl("key", "create")), 0o600))
	r.Token = strings.TrimSpace(peerctl("token", "create", "--key-file", r.KeyFile, "--user", "admin", "--role", "admin"))
	r.Flags = append(r.Flags, "--key-file", r.KeyFile, "--allow-net", "127.0.0.0/8")
	return r
}

// Grow adds n peers and waits until the ring has settled.
func (r *Ring) Grow(n int) {
	r.t.Helper()
	for range n {
		r.Add()
	}
	r.Settle()
}

// Add starts a peer that joins through the first running one, and waits until
// it is ready.
func (r *Ring) Add(flags ...string) *Peer {
	r.t.Helper()
	if running := r.Running(); len(running) > 0 {
		flags = append([]string{"--join", running[0].Address}, flags...)
	}
	p := r.Prepare(flags...)
	p.Start()
	return p
}

// Prepare makes a peer that is told of no other, and does not start it.
func (r *Ring) Prepare(flags ...string) *Peer {
	r.t.Helper()
	p := &Peer{ring: r, t: r.t, Address: FreeAddress(r.t), HTTP: FreeAddress(r.t), DataDir: r.t.TempDir(), Flags: slices.Concat(r.Flags, flags)}
	p.Peerd = r.Peerd
	p.Peerctl = r.Peerctl
	r.Peers = append(r.Peers, p)
	r.t.Cleanup(p.finish)
	return p
}

// Running lists the peers whose processes live, frozen or not.
func (r *Ring) Running() []*Peer {
	return slices.DeleteFunc(slices.Clone(r.Peers), func(p *Peer) bool { return !p.Running() })
}

// At returns the peer with an address, such as a query's executor.
func (r *Ring) At(address string) *Peer {
	r.t.Helper()
	i := slices.IndexFunc(r.Peers, func(p *Peer) bool { return p.Address == address })
	if i < 0 {
		r.t.Fatalf("no peer has the address %q", address)
	}
	return r.Peers[i]
}

// Except lists the running peers besides the given ones.
func (r *Ring) Except(peers ...*Peer) []*Peer {
	return slices.DeleteFunc(r.Running(), func(p *Peer) bool { return slices.Contains(peers, p) })
}

// Settle waits until the running peers are ready, know each other and no one
// else, and hold every record as often as they should.
func (r *Ring) Settle() {
	r.t.Helper()
	Settle(r.Running()...)
}

// Settle waits until just these peers form a settled ring.
func Settle(peers ...*Peer) {
	t := peers[0].t
	t.Helper()
	Eventually(t, func() error {
		for _, p := range peers {
			status, err := p.Status()
			if err != nil {
				return fmt.Errorf("%s: %w", p.Address, err)
			}
			if !status.Peer.Ready || int(status.RingSize) != len(peers) || status.Peer.UnderReplicated > 0 {
				return fmt.Errorf("want a settled ring of %d, and one peer says %v", len(peers), status)
			}
		}
		return nil
	})
}

// Addresses is a value for --peer that names every peer, running or not.
func (r *Ring) Addresses() string {
	var addresses []string
	for _, p := range r.Peers {
		addresses = append(addresses, p.Address)
	}
	return strings.Join(addresses, ",")
}

// CPU is the time that all of the peers' processes have used, past ones too.
func (r *Ring) CPU() (total time.Duration) {
	for _, p := range r.Peers {
		for _, run := range p.runs {
			total += run.Usage().CPU
		}
	}
	return total
}

// Metric sums a metric over the running peers. See Peer.Metric.
func (r *Ring) Metric(name string, labels ...string) (total float64) {
	r.t.Helper()
	for _, p := range r.Running() {
		total += p.Metric(name, labels...)
	}
	return total
}
