// Package bootstrap is how a peer finds its ring through DNS (PeerCQ, section
// 2): a Finder turns names into the addresses of bootstrapping peers, and a
// Server publishes a zone that lists live ones.
package bootstrap

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"
	"golang.org/x/sync/errgroup"

	"github.com/peercq/peercq/internal/host/dial"
)

const (
	service, protocol = "peercq", "tcp"
	// Find waits this long. Slower answers are kept for the next time.
	findWait      = time.Second
	lookupTimeout = 15 * time.Second
	// maxAddresses bounds what one name contributes.
	maxAddresses = 16
)

// Finder resolves the values of --join. It uses the standard resolver, which
// knows the hosts file and the search list and repeats a truncated answer over
// TCP.
type Finder struct {
	log      hclog.Logger
	resolver *net.Resolver
	alive    context.Context
	stop     context.CancelFunc
	running  sync.WaitGroup

	mu      sync.Mutex // guards the lookups
	targets []*target
}

// target is one value of --join.
type target struct {
	text string
	// lookups are in order of preference.
	lookups []*lookup
	warned  bool
}

type lookup struct {
	resolve func(context.Context) ([]string, error)
	// finished is nil unless the lookup is under way.
	finished  chan struct{}
	addresses []string
	err       error
}

// NewFinder checks the values of --join. Server is the DNS server to ask, or
// empty for the system's.
func NewFinder(join []string, server string, log hclog.Logger) (*Finder, error) {
	resolver, err := NewResolver(server)
	if err != nil {
		return nil, err
	}
	f := &Finder{log: log, resolver: resolver}
	for _, text := range join {
		text = strings.TrimSpace(text)
		address, err := dial.ParseAddress(text)
		if err != nil {
			return nil, fmt.Errorf("--join: %w, or a DNS name", err)
		}
		host, port, _ := net.SplitHostPort(address)
		t := &target{text: text}
		if _, notIP := netip.ParseAddr(host); notIP != nil && host == text {
			t.lookups = append(t.lookups, &lookup{resolve: func(ctx context.Context) ([]string, error) { return f.services(ctx, host) }})
		}
		t.lookups = append(t.lookups, &lookup{resolve: func(ctx context.Context) ([]string, error) { return f.hosts(ctx, host, port) }})
		f.targets = append(f.targets, t)
	}
	f.alive, f.stop = context.WithCancel(context.Background())
	return f, nil
}

// NewResolver returns a resolver that asks server, or the system's if it is empty.
func NewResolver(server string) (*net.Resolver, error) {
	if server == "" {
		return net.DefaultResolver, nil
	}
	if _, _, err := net.SplitHostPort(server); err != nil {
		server = net.JoinHostPort(strings.Trim(server, "[]"), "53")
	}
	if _, err := dial.ParseAddress(server); err != nil {
		return nil, fmt.Errorf("--resolver: %q is not an address; write HOST:PORT, as in 10.0.0.53:53", server)
	}
	return &net.Resolver{PreferGo: true, Dial: func(ctx context.Context, network, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, network, server)
	}}, nil
}

// Find asks DNS afresh and returns the addresses known a moment later: for each
// name those of its SRV records, or else of its A and AAAA records. While DNS
// fails, its last answer stands. The addresses are in the order in which to try
// them: that of --join, and within a name by SRV priority and weight, or at random.
func (f *Finder) Find() []string {
	ctx, cancel := context.WithTimeout(f.alive, findWait)
	defer cancel()
	for _, finished := range f.startLookups() {
		select {
		case <-finished:
		case <-ctx.Done():
		}
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	var found []string
	for _, t := range f.targets {
		best := slices.IndexFunc(t.lookups, func(l *lookup) bool { return len(l.addresses) > 0 })
		if best >= 0 {
			found, t.warned = append(found, t.lookups[best].addresses...), false
		} else if err := t.lookups[len(t.lookups)-1].err; err != nil && !t.warned && f.alive.Err() == nil {
			f.log.Warn("cannot resolve --join yet; still trying", "name", t.text, "error", err)
			t.warned = true
		}
	}
	seen := map[string]bool{}
	return slices.DeleteFunc(found, func(address string) bool {
		repeated := seen[address]
		seen[address] = true
		return repeated
	})
}

func (f *Finder) startLookups() (pending []chan struct{}) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, t := range f.targets {
		for _, l := range t.lookups {
			if l.finished == nil && f.alive.Err() == nil {
				l.finished = make(chan struct{})
				f.running.Go(func() { f.run(l) })
			}
			pending = append(pending, l.finished)
		}
	}
	return pending
}

func (f *Finder) run(l *lookup) {
	ctx, cancel := context.WithTimeout(f.alive, lookupTimeout)
	defer cancel()
	addresses, err := l.resolve(ctx)
	f.mu.Lock()
	defer f.mu.Unlock()
	if dnsErr, ok := errors.AsType[*net.DNSError](err); len(addresses) > 0 || ok && dnsErr.IsNotFound {
		l.addresses = preferred(addresses)
	}
	close(l.finished)
	l.finished, l.err = nil, err
}

func (f *Finder) services(ctx context.Context, name string) ([]string, error) {
	// An error may come beside good records, when others are malformed.
	_, records, err := f.resolver.LookupSRV(ctx, service, protocol, name)
	// The resolver has sorted them by priority, and drawn their order by weight (RFC 2782).
	records = preferred(records)
	found := make([][]string, len(records))
	var lookups errgroup.Group
	for i, record := range records {
		lookups.Go(func() (err error) {
			host := record.Target
			if strings.Count(host, ".") == 1 {
				// A bare host name, as containers have, may need the hosts file.
				host = strings.TrimSuffix(host, ".")
			}
			found[i], err = f.hosts(ctx, host, strconv.Itoa(int(record.Port)))
			return err
		})
	}
	if failure := lookups.Wait(); err == nil {
		err = failure
	}
	return slices.Concat(found...), err
}

func (f *Finder) hosts(ctx context.Context, host, port string) ([]string, error) {
	addresses, err := f.resolver.LookupHost(ctx, host)
	for i, ip := range addresses {
		addresses[i] = net.JoinHostPort(ip, port)
	}
	shuffle(addresses)
	return addresses, err
}

// Close ends the lookups that are under way.
func (f *Finder) Close() {
	f.mu.Lock()
	f.stop()
	f.mu.Unlock()
	f.running.Wait()
}

// preferred keeps at most maxAddresses of a list that has the best first. A few are
// drawn from the rest, so that the ring is found also when all of the best are down.
func preferred[T any](list []T) []T {
	if len(list) <= maxAddresses {
		return list
	}
	shuffle(list[maxAddresses*3/4:])
	return list[:maxAddresses]
}

func shuffle[T any](list []T) {
	rand.Shuffle(len(list), func(i, j int) { list[i], list[j] = list[j], list[i] })
}
