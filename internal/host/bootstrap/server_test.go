package bootstrap

import (
	"fmt"
	"net"
	"os/exec"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/miekg/dns"

	"github.com/peercq/peercq/internal/test/testring"
)

// serve publishes ring.test with the given peers, which the test may replace.
func serve(t *testing.T, peers ...string) (*Server, *atomic.Pointer[[]string]) {
	t.Helper()
	var live atomic.Pointer[[]string]
	live.Store(&peers)
	resolver, err := NewResolver(testring.NewDNS(t, "peer.example.test. A 127.0.0.5").Address)
	testring.Must(t, err)
	s, err := Serve(ServerConfig{Listen: "127.0.0.1:0", Zone: "Ring.Test", Self: peers[0], Resolver: resolver, Peers: func() []string { return *live.Load() }})
	testring.Must(t, err)
	t.Cleanup(func() { s.Close() })
	testring.Eventually(t, func() error { return testring.Expect(s.zone.Load().serial != 0, "the zone is not loaded") })
	return s, &live
}

func ask(t *testing.T, s *Server, network string, query *dns.Msg) *dns.Msg {
	t.Helper()
	reply, _, err := (&dns.Client{Net: network, Timeout: testring.Patience}).Exchange(query, s.Address())
	testring.Must(t, err)
	return reply
}

func question(name string, qtype uint16) *dns.Msg { return new(dns.Msg).SetQuestion(name, qtype) }

func TestAnswers(t *testing.T) {
	t.Parallel()
	s, _ := serve(t, "127.0.0.1:7001", "127.0.0.1:7002", "[::1]:7003", "peer.example.test:7004")
	// A look-up of the name that a busy machine lets time out is repeated later.
	testring.Eventually(t, func() error { return testring.Expect(len(s.zone.Load().peers[3].ips) > 0, "the name is not resolved") })
	const v6 = "ip-0000-0000-0000-0000-0000-0000-0000-0001.ring.test."
	for _, c := range []struct {
		name  string
		qtype uint16
		rcode int
		want  []string
	}{
		{"rInG.tEsT.", dns.TypeA, dns.RcodeSuccess, []string{"127.0.0.1", "127.0.0.5"}},
		{"ring.test.", dns.TypeAAAA, dns.RcodeSuccess, []string{"::1"}},
		{"ring.test.", dns.TypeNS, dns.RcodeSuccess, []string{"ip-127-0-0-1.ring.test."}},
		{"_peercq._tcp.ring.test.", dns.TypeSRV, dns.RcodeSuccess, []string{
			"0 1 7001 ip-127-0-0-1.ring.test.", "0 1 7002 ip-127-0-0-1.ring.test.", "0 1 7003 " + v6, "0 1 7004 peer.example.test.",
		}},
		{"ip-127-0-0-9.ring.test.", dns.TypeA, dns.RcodeSuccess, []string{"127.0.0.9"}},
		{v6, dns.TypeAAAA, dns.RcodeSuccess, []string{"::1"}},
		{v6, dns.TypeA, dns.RcodeSuccess, nil},
		{"ring.test.", dns.TypeMX, dns.RcodeSuccess, nil},
		{"_tcp.ring.test.", dns.TypeA, dns.RcodeSuccess, nil},
		{"_peercq._tcp.ring.test.", dns.TypeA, dns.RcodeSuccess, nil},
		{"www.ring.test.", dns.TypeA, dns.RcodeNameError, nil},
		{"127-0-0-1.ring.test.", dns.TypeA, dns.RcodeNameError, nil},
		{"a.ip-127-0-0-1.ring.test.", dns.TypeA, dns.RcodeNameError, nil},
		{"string.test.", dns.TypeA, dns.RcodeRefused, nil},
		{".", dns.TypeNS, dns.RcodeRefused, nil},
		{"ring.test.", dns.TypeAXFR, dns.RcodeRefused, nil},
	} {
		for _, network := range []string{"udp", "tcp"} {
			reply := ask(t, s, network, question(c.name, c.qtype))
			var got []string
			for _, record := range reply.Answer {
				if got = append(got, strings.TrimPrefix(record.String(), record.Header().String())); record.Header().Name != c.name {
					t.Errorf("%s is answered as %s", c.name, record.Header().Name)
				}
			}
			slices.Sort(got)
			ours := c.rcode != dns.RcodeRefused
			hasSOA := len(reply.Ns) == 1 && reply.Ns[0].(*dns.SOA).Minttl == ttl
			if reply.Rcode != c.rcode || !slices.Equal(got, c.want) || reply.Authoritative != ours || reply.RecursionAvailable || hasSOA != (ours && got == nil) {
				t.Errorf("%s %s over %s:\n%v", c.name, dns.Type(c.qtype), network, reply)
			}
		}
	}
}

func TestEDNSAndTruncation(t *testing.T) {
	t.Parallel()
	var peers []string
	for i := range 20 {
		peers = append(peers, fmt.Sprintf("%s%d.test:7001", strings.Repeat("long-name.", 9), i))
	}
	s, _ := serve(t, peers...)
	query := question("_peercq._tcp.ring.test.", dns.TypeSRV)
	if reply := ask(t, s, "udp", query); !reply.Truncated || reply.IsEdns0() != nil {
		t.Errorf("without EDNS:\n%v", reply)
	}
	if reply := ask(t, s, "tcp", query); reply.Truncated || len(reply.Answer) != sampleSize {
		t.Errorf("over TCP:\n%v", reply)
	}
	if reply := ask(t, s, "udp", query.SetEdns0(4096, false)); reply.Truncated || len(reply.Answer) != sampleSize || reply.IsEdns0().UDPSize() != maxUDP {
		t.Errorf("with EDNS:\n%v", reply)
	}
	query.IsEdns0().SetVersion(1)
	if reply := ask(t, s, "udp", query); reply.Rcode != dns.RcodeBadVers {
		t.Errorf("with EDNS version 1:\n%v", reply)
	}
}

func TestBeyondItsRateUDPIsSentToTCP(t *testing.T) {
	t.Parallel()
	s, _ := serve(t, "127.0.0.1:7001")
	s.udp.SetBurst(0)
	query := question("_peercq._tcp.ring.test.", dns.TypeSRV)
	if reply := ask(t, s, "udp", query); !reply.Truncated || reply.Len() > query.Len() || s.limited.Load() != 1 {
		t.Errorf("%d queries were limited, and the reply is:\n%v", s.limited.Load(), reply)
	}
	finds(t, newFinder(t, s.Address(), "ring.test"), "127.0.0.1:7001")
}

func TestAFinderFollowsTheLivePeers(t *testing.T) {
	t.Parallel()
	s, live := serve(t, "127.0.0.1:7001", "[::1]:7002")
	f := newFinder(t, s.Address(), "ring.test")
	finds(t, f, "127.0.0.1:7001", "[::1]:7002")
	live.Store(&[]string{"127.0.0.1:7001", "127.0.0.3:7003"})
	finds(t, f, "127.0.0.1:7001", "127.0.0.3:7003")
}

func TestDigAgrees(t *testing.T) {
	t.Parallel()
	if _, err := exec.LookPath("dig"); err != nil {
		t.Skip("dig is not installed")
	}
	s, _ := serve(t, "127.0.0.1:7001")
	host, port, _ := net.SplitHostPort(s.Address())
	for query, want := range map[string][]string{
		"_peercq._tcp.ring.test SRV": {"NOERROR", "flags: qr aa rd;", "udp: 1232", "0 1 7001 ip-127-0-0-1.ring.test.", "IN A 127.0.0.1"},
		"+tcp ring.test SOA":         {"NOERROR", "IN SOA ip-127-0-0-1.ring.test. hostmaster.ring.test."},
		"nothing.ring.test":          {"NXDOMAIN", "AUTHORITY: 1"},
		"other.test":                 {"REFUSED"},
		"+opcode=update ring.test":   {"NOTIMP"},
	} {
		output, err := exec.Command("dig", append([]string{"-r", "+time=30", "@" + host, "-p", port}, strings.Fields(query)...)...).CombinedOutput()
		for _, part := range want {
			if err != nil || !strings.Contains(strings.Join(strings.Fields(string(output)), " "), part) {
				t.Errorf("dig %s lacks %q (%v):\n%s", query, part, err, output)
			}
		}
	}
}

func TestABadZoneIsRefused(t *testing.T) {
	for _, zone := range []string{".", "a..b", "http://ring.test"} {
		if _, err := Serve(ServerConfig{Listen: "127.0.0.1:0", Zone: zone}); !strings.HasPrefix(fmt.Sprint(err), "--dns-zone") {
			t.Errorf("%q: got %v", zone, err)
		}
	}
}
