package bootstrap

import (
	"net/netip"
	"slices"
	"strings"

	"github.com/miekg/dns"
)

const (
	// ttl is short, in seconds, as peers come and go.
	ttl = 10
	// sampleSize is how many peers an answer lists.
	sampleSize = 6
	// maxUDP avoids fragments on any common path.
	maxUDP = 1232
)

// entry is a live peer.
type entry struct {
	// host is the name that it advertises, or empty when that is an IP address.
	host string
	ips  []netip.Addr
	port uint16
}

// zone is a snapshot of what the server publishes:
//
//	ZONE               SOA, NS, and the A and AAAA records of live peers
//	_peercq._tcp.ZONE  their SRV records
//	ip-10-0-0-5.ZONE   that address, as an SRV record can only point at a name
type zone struct {
	origin string // lower case, with the final dot
	serial uint32
	self   entry
	peers  []entry
}

// answer makes the reply to a query, before it is cut to size.
func (z *zone) answer(query *dns.Msg) *dns.Msg {
	reply := new(dns.Msg).SetReply(query)
	if opt := query.IsEdns0(); opt != nil {
		reply.SetEdns0(maxUDP, opt.Do())
		if opt.Version() != 0 {
			reply.Rcode = dns.RcodeBadVers
			return reply
		}
	}
	switch {
	case query.Opcode != dns.OpcodeQuery:
		reply.Rcode = dns.RcodeNotImplemented
	case len(query.Question) != 1:
		reply.Rcode = dns.RcodeFormatError
	case !z.serves(query.Question[0]):
		reply.Rcode = dns.RcodeRefused
	default:
		answers, glue, exists := z.lookup(query.Question[0])
		reply.Authoritative, reply.Answer, reply.Extra = true, answers, append(glue, reply.Extra...)
		if len(answers) == 0 {
			reply.Ns = []dns.RR{z.soa(z.origin)}
		}
		if !exists {
			reply.Rcode = dns.RcodeNameError
		}
	}
	return reply
}

func (z *zone) serves(q dns.Question) bool {
	return dns.IsSubDomain(z.origin, q.Name) && q.Qclass == dns.ClassINET && q.Qtype != dns.TypeAXFR && q.Qtype != dns.TypeIXFR
}

// lookup answers under the name as it was asked, whose case a resolver may check.
func (z *zone) lookup(q dns.Question) (answers, glue []dns.RR, exists bool) {
	// ANY gets one set of records, as RFC 8482 allows.
	wants := func(rrtype uint16) bool { return q.Qtype == rrtype || q.Qtype == dns.TypeANY }
	switch label := strings.TrimSuffix(strings.TrimSuffix(dns.CanonicalName(q.Name), z.origin), "."); label {
	case "":
		if wants(dns.TypeSOA) {
			return []dns.RR{z.soa(q.Name)}, nil, true
		}
		if wants(dns.TypeNS) {
			return []dns.RR{&dns.NS{Hdr: header(q.Name, dns.TypeNS), Ns: z.nameOf(z.self)}}, z.glue(z.self), true
		}
		var ips []netip.Addr
		for _, peer := range z.peers {
			ips = append(ips, peer.ips...)
		}
		slices.SortFunc(ips, netip.Addr.Compare)
		return sample(addressRecords(q.Name, q.Qtype, slices.Compact(ips))), nil, true
	case "_" + protocol:
		return nil, nil, true // A resolver that finds no name here asks for none below.
	case "_" + service + "._" + protocol:
		if !wants(dns.TypeSRV) {
			return nil, nil, true
		}
		for _, peer := range sample(z.peers) {
			answers = append(answers, &dns.SRV{Hdr: header(q.Name, dns.TypeSRV), Weight: 1, Port: peer.port, Target: z.nameOf(peer)})
			glue = append(glue, z.glue(peer)...)
		}
		return answers, dns.Dedup(glue, nil), true
	default:
		ip, ok := parseLabel(label)
		if !ok {
			return nil, nil, false
		}
		return addressRecords(q.Name, q.Qtype, []netip.Addr{ip}), nil, true
	}
}

func (z *zone) soa(name string) dns.RR {
	return &dns.SOA{
		Hdr: header(name, dns.TypeSOA), Ns: z.nameOf(z.self), Mbox: "hostmaster." + z.origin,
		Serial: z.serial, Refresh: 3600, Retry: 600, Expire: 86400, Minttl: ttl,
	}
}

func (z *zone) nameOf(peer entry) string {
	if peer.host != "" {
		return dns.Fqdn(peer.host)
	}
	return ipLabel(peer.ips[0]) + "." + z.origin
}

func (z *zone) glue(peer entry) []dns.RR {
	if peer.host != "" {
		return nil
	}
	return addressRecords(z.nameOf(peer), dns.TypeANY, peer.ips)
}

// ipLabel spells an address as a label, so that every server of the zone can
// resolve what any other has handed out.
func ipLabel(ip netip.Addr) string {
	return "ip-" + strings.NewReplacer(".", "-", ":", "-").Replace(ip.WithZone("").StringExpanded())
}

func parseLabel(label string) (netip.Addr, bool) {
	for _, separator := range []string{".", ":"} {
		ip, err := netip.ParseAddr(strings.ReplaceAll(strings.TrimPrefix(label, "ip-"), "-", separator))
		if err == nil && ipLabel(ip) == label {
			return ip, true
		}
	}
	return netip.Addr{}, false
}

func addressRecords(name string, qtype uint16, ips []netip.Addr) (records []dns.RR) {
	for _, ip := range ips {
		switch {
		case ip.Is4() && (qtype == dns.TypeA || qtype == dns.TypeANY):
			records = append(records, &dns.A{Hdr: header(name, dns.TypeA), A: ip.AsSlice()})
		case ip.Is6() && (qtype == dns.TypeAAAA || qtype == dns.TypeANY):
			records = append(records, &dns.AAAA{Hdr: header(name, dns.TypeAAAA), AAAA: ip.AsSlice()})
		}
	}
	return records
}

func header(name string, rrtype uint16) dns.RR_Header {
	return dns.RR_Header{Name: name, Rrtype: rrtype, Class: dns.ClassINET, Ttl: ttl}
}

func sample[T any](list []T) []T {
	list = slices.Clone(list)
	shuffle(list)
	return list[:min(len(list), sampleSize)]
}
