package netguard

import (
	"context"
	"net/netip"
	"sync"
	"time"
)

// Behind a proxy, the resolver often drops questions about the Internet, and the
// system would wait ten seconds for each.
const (
	proxiedLookupTime = time.Second
	// A name that got no answer is not asked about again for this long.
	unansweredLife = time.Minute
	maxUnanswered  = 1024
)

// resolveBriefly gives the addresses that the resolver has for a name in time.
// Silence is remembered for each name alone, or one user's slow name would stop
// the judging of all others.
func (g *Guard) resolveBriefly(ctx context.Context, name string) []netip.Addr {
	since, known := g.unanswered.Get(name)
	if known && time.Since(since) < unansweredLife {
		return nil
	}
	deadline := time.Now().Add(proxiedLookupTime)
	limited, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	// The families are asked apart, so that silence on one loses no answer on the other.
	// A failure leaves a family without addresses, which the caller allows for.
	var v4, v6 []netip.Addr
	var lookups sync.WaitGroup
	lookups.Go(func() { v4, _ = g.dialer.Resolver.LookupNetIP(limited, "ip4", name) })
	lookups.Go(func() { v6, _ = g.dialer.Resolver.LookupNetIP(limited, "ip6", name) })
	lookups.Wait()
	if len(v4)+len(v6) == 0 && !time.Now().Before(deadline) {
		g.unanswered.Add(name, time.Now())
	}
	return append(v4, v6...)
}
