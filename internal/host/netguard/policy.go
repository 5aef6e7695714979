// Package netguard keeps users' URLs from reaching what only the peer's
// machine can reach. It judges the address of each connection as it is made,
// so neither a redirect nor a DNS answer that changes gets round it.
package netguard

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
)

// Policy says which addresses may be dialled. Public ones always may. The zero
// value is the strictest.
type Policy struct {
	// Private admits loopback and private addresses, as on a ring without a
	// key, whose only client is already on the machine.
	Private bool
	// Allow admits these networks, whatever their kind.
	Allow []netip.Prefix
}

// BlockedError is a refusal by the policy. Trying again will not help.
type BlockedError struct {
	// Host is an address, or a name that only a proxy could have resolved.
	Host string
	Kind Kind
}

func (e *BlockedError) Error() string {
	if e.Kind == OpenPeer {
		return e.Host + " is the API of a peer without a key, which sources and webhooks may not reach"
	}
	return fmt.Sprintf("%s is a %s address, which this peer may not reach unless peerd's --allow-net lists it", e.Host, e.Kind)
}

// Kind is a class of addresses.
type Kind string

// The kinds of address. Clouds serve a machine's credentials at link-local and
// metadata addresses, so no policy admits them by default.
const (
	Public    Kind = "public"
	Loopback  Kind = "loopback"
	Private   Kind = "private"
	LinkLocal Kind = "link-local"
	Metadata  Kind = "cloud metadata"
	Reserved  Kind = "reserved"
	// OpenPeer is known by its answer, not by its address. See RefuseOutbound.
	OpenPeer Kind = "open peer"
)

// The first match counts.
var ranges = []struct {
	kind     Kind
	prefixes []netip.Prefix
}{
	{Metadata, prefixes("100.100.100.200/32 168.63.129.16/32 fd00:ec2::/32 fd20:ce::254/128")},
	{LinkLocal, prefixes("169.254.0.0/16 fe80::/10")},
	// Dialling the unspecified address reaches the machine itself.
	{Loopback, prefixes("127.0.0.0/8 ::1/128 0.0.0.0/32 ::/128")},
	{Private, prefixes("10.0.0.0/8 172.16.0.0/12 192.168.0.0/16 100.64.0.0/10 198.18.0.0/15 fc00::/7 fec0::/10")},
	{Reserved, prefixes("0.0.0.0/8 192.0.0.0/24 224.0.0.0/3 2001::/32")},
	{Public, prefixes("0.0.0.0/0 2000::/3")},
}

var (
	nat64     = netip.MustParsePrefix("64:ff9b::/96")
	sixToFour = netip.MustParsePrefix("2002::/16")
)

func prefixes(list string) []netip.Prefix {
	var parsed []netip.Prefix
	for _, text := range strings.Fields(list) {
		parsed = append(parsed, netip.MustParsePrefix(text))
	}
	return parsed
}

func within(prefixes []netip.Prefix, addr netip.Addr) bool {
	return slices.ContainsFunc(prefixes, func(p netip.Prefix) bool { return p.Contains(addr) })
}

// destination is where packets for addr end up: an IPv6 address may only be
// the wrapping of an IPv4 one.
func destination(addr netip.Addr) netip.Addr {
	addr = addr.WithZone("").Unmap()
	b := addr.As16()
	switch {
	case nat64.Contains(addr):
		return netip.AddrFrom4([4]byte(b[12:]))
	case sixToFour.Contains(addr):
		return netip.AddrFrom4([4]byte(b[2:6]))
	}
	return addr
}

func kindOf(addr netip.Addr) Kind {
	for _, r := range ranges {
		if within(r.prefixes, addr) {
			return r.kind
		}
	}
	return Reserved
}

// Check returns a *BlockedError unless addr may be dialled.
func (p Policy) Check(addr netip.Addr) error {
	addr = destination(addr)
	if kind := kindOf(addr); !p.admits(kind) && !within(p.Allow, addr) {
		return &BlockedError{Host: addr.String(), Kind: kind}
	}
	return nil
}

func (p Policy) admits(kind Kind) bool {
	return kind == Public || p.Private && (kind == Loopback || kind == Private)
}

// ParseNetwork reads a CIDR prefix or a single address.
func ParseNetwork(text string) (netip.Prefix, error) {
	text = strings.TrimSpace(text)
	prefix, err := netip.ParsePrefix(text)
	if addr, addrErr := netip.ParseAddr(text); addrErr == nil {
		prefix, err = netip.PrefixFrom(addr, addr.BitLen()), nil
	}
	if err != nil {
		return netip.Prefix{}, fmt.Errorf("%q is neither a network such as 10.0.0.0/8 nor an IP address", text)
	}
	if prefix.Addr().Is4In6() && prefix.Bits() >= 96 {
		prefix = netip.PrefixFrom(prefix.Addr().Unmap(), prefix.Bits()-96)
	}
	return prefix.Masked(), nil
}
