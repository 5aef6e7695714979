package bootstrap

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/hashicorp/go-hclog"
	"github.com/miekg/dns"

	"github.com/peercq/peercq/internal/test/testring"
)

func newFinder(t *testing.T, server string, join ...string) *Finder {
	t.Helper()
	f, err := NewFinder(join, server, hclog.NewNullLogger())
	testring.Must(t, err)
	t.Cleanup(f.Close)
	return f
}

// finds asks again and again, as the ring does, until the answer is as wanted.
func finds(t *testing.T, f *Finder, want ...string) {
	t.Helper()
	slices.Sort(want)
	testring.Eventually(t, func() error {
		got := slices.Sorted(slices.Values(f.Find()))
		return testring.Expect(slices.Equal(got, want), "found %q, want %q", got, want)
	})
}

var hostRecords = []string{"ring.test. A 127.0.0.2", "ring.test. A 127.0.0.3", "ring.test. AAAA ::1"}

func TestSRVGoesBeforeAddressRecords(t *testing.T) {
	t.Parallel()
	server := testring.NewDNS(t, append(testring.SRV("ring.test", ":7001", ":7002"), hostRecords...)...)
	f := newFinder(t, server.Address, "ring.test")
	finds(t, f, "127.0.0.1:7001", "127.0.0.1:7002")
	server.Set(hostRecords...)
	finds(t, f, "127.0.0.2:7400", "127.0.0.3:7400", "[::1]:7400")
}

func TestSRVPriorityAndWeightGiveTheOrder(t *testing.T) {
	t.Parallel()
	const srv = "_peercq._tcp.ring.test. SRV "
	server := testring.NewDNS(t, "host.test. A 127.0.0.1",
		srv+"20 100 7003 host.test.", srv+"10 1 7002 host.test.", srv+"10 19 7001 host.test.")
	f := newFinder(t, server.Address, "ring.test")
	finds(t, f, "127.0.0.1:7001", "127.0.0.1:7002", "127.0.0.1:7003")
	const draws = 100
	heavyFirst := 0
	for range draws {
		found := f.Find()
		if found[2] != "127.0.0.1:7003" {
			t.Fatalf("the target of the worst priority is not the last of %q", found)
		}
		if found[0] == "127.0.0.1:7001" {
			heavyFirst++
		}
	}
	// 95 are expected, and 50 if weights count for nothing. Below 75 is one chance in 10^11.
	if heavyFirst < 75 {
		t.Errorf("the target with 95%% of the weight came first %d times in %d", heavyFirst, draws)
	}
}

func TestAPortOrAnAddressNeedsNoSRV(t *testing.T) {
	t.Parallel()
	server := testring.NewDNS(t, append(testring.SRV("ring.test", ":7001"), hostRecords...)...)
	finds(t, newFinder(t, server.Address, "ring.test:9", "127.0.0.9", "127.0.0.2:9", "missing.test"),
		"127.0.0.2:9", "127.0.0.3:9", "[::1]:9", "127.0.0.9:7400")
}

func TestAnSRVFailureBesideGoodAddressRecords(t *testing.T) {
	t.Parallel()
	const silence = -1
	for _, rcode := range []int{dns.RcodeServerFailure, dns.RcodeRefused, dns.RcodeNotImplemented, silence} {
		server := testring.NewDNS(t, "ring.test. A 127.0.0.2")
		server.Tamper(func(reply *dns.Msg, _ bool) bool {
			if reply.Question[0].Qtype == dns.TypeSRV {
				reply.Rcode = rcode
			}
			return reply.Rcode != silence
		})
		finds(t, newFinder(t, server.Address, "ring.test"), "127.0.0.2:7400")
	}
}

func TestOneBadSRVTargetSpoilsNoOther(t *testing.T) {
	t.Parallel()
	server := testring.NewDNS(t, append(testring.SRV("ring.test", ":7001"), "_peercq._tcp.ring.test. SRV 0 0 7002 gone.test.")...)
	finds(t, newFinder(t, server.Address, "ring.test"), "127.0.0.1:7001")
}

func TestATruncatedAnswerIsAskedAgainOverTCP(t *testing.T) {
	t.Parallel()
	server := testring.NewDNS(t, testring.SRV("ring.test", ":7001", ":7002")...)
	server.Tamper(func(reply *dns.Msg, overUDP bool) bool {
		if overUDP {
			reply.Truncated, reply.Answer = true, nil
		}
		return true
	})
	finds(t, newFinder(t, server.Address, "ring.test"), "127.0.0.1:7001", "127.0.0.1:7002")
}

func TestThreeOfManyRecordsAtATimeReachThemAll(t *testing.T) {
	t.Parallel()
	var records []string
	for i := range 12 {
		records = append(records, fmt.Sprint("ring.test. A 127.0.1.", i))
	}
	server := testring.NewDNS(t, records...)
	server.Tamper(func(reply *dns.Msg, _ bool) bool {
		if len(reply.Answer) > 3 {
			shuffle(reply.Answer)
			reply.Answer = reply.Answer[:3]
		}
		return true
	})
	f, seen := newFinder(t, server.Address, "ring.test"), map[string]bool{}
	testring.Eventually(t, func() error {
		for range 20 {
			for _, address := range f.Find() {
				seen[address] = true
			}
		}
		return testring.Expect(len(seen) == len(records), "seen only %v", seen)
	})
}

func TestDNSThatComesLateAndThenFails(t *testing.T) {
	t.Parallel()
	server := testring.NewDNS(t)
	f := newFinder(t, server.Address, "ring.test")
	finds(t, f)
	server.Set(testring.SRV("ring.test", ":7001")...)
	finds(t, f, "127.0.0.1:7001")
	server.Tamper(func(reply *dns.Msg, _ bool) bool {
		reply.Rcode, reply.Answer = dns.RcodeServerFailure, nil
		return true
	})
	for range 3 {
		if got := f.Find(); !slices.Equal(got, []string{"127.0.0.1:7001"}) {
			t.Fatalf("the last good answer gave way to %q", got)
		}
	}
}

func TestBadSettingsAreNamed(t *testing.T) {
	for want, settings := range map[string][2]string{"--join": {"http://peer:7400", ""}, "--resolver": {"ring.test", "dns:fifty"}} {
		if _, err := NewFinder(settings[:1], settings[1], hclog.NewNullLogger()); !strings.HasPrefix(fmt.Sprint(err), want) {
			t.Errorf("got %v, want an error about %s", err, want)
		}
	}
}
