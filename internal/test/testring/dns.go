package testring

import (
	"fmt"
	"net"
	"strings"
	"sync"

	"github.com/miekg/dns"
)

// DNS is a loopback name server that says whatever a test wants it to.
type DNS struct {
	Address string

	t       TB
	mu      sync.Mutex
	records []dns.RR
	tamper  func(reply *dns.Msg, overUDP bool) (send bool)
}

// NewDNS serves records, each a line of a zone file, over UDP and TCP.
func NewDNS(t TB, records ...string) *DNS {
	t.Helper()
	d := &DNS{Address: FreeAddress(t), t: t}
	d.Set(records...)
	packets, err := net.ListenPacket("udp", d.Address)
	Must(t, err)
	listener, err := net.Listen("tcp", d.Address)
	Must(t, err)
	for _, server := range []*dns.Server{{PacketConn: packets}, {Listener: listener}} {
		started := make(chan struct{})
		server.Handler, server.NotifyStartedFunc = d, func() { close(started) }
		go func() { _ = server.ActivateAndServe() }()
		<-started
		t.Cleanup(func() { _ = server.Shutdown() })
	}
	return d
}

// SRV lists the records that publish loopback addresses under a name.
func SRV(name string, addresses ...string) []string {
	records := []string{"loopback." + name + ". A 127.0.0.1"}
	for _, address := range addresses {
		_, port, _ := net.SplitHostPort(address)
		records = append(records, fmt.Sprintf("_peercq._tcp.%s. SRV 0 0 %s loopback.%[1]s.", name, port))
	}
	return records
}

// Set replaces all records.
func (d *DNS) Set(records ...string) {
	d.t.Helper()
	var parsed []dns.RR
	for _, text := range records {
		record, err := dns.NewRR(text)
		Must(d.t, err)
		parsed = append(parsed, record)
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.records = parsed
}

// Tamper has fn change or withhold every reply, one at a time. Nil ends that.
func (d *DNS) Tamper(fn func(reply *dns.Msg, overUDP bool) (send bool)) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.tamper = fn
}

// ServeDNS implements dns.Handler.
func (d *DNS) ServeDNS(w dns.ResponseWriter, query *dns.Msg) {
	d.mu.Lock()
	defer d.mu.Unlock()
	reply := new(dns.Msg).SetRcode(query, dns.RcodeNameError)
	reply.Authoritative = true
	for _, record := range d.records {
		if strings.EqualFold(record.Header().Name, query.Question[0].Name) {
			if reply.Rcode = dns.RcodeSuccess; record.Header().Rrtype == query.Question[0].Qtype {
				reply.Answer = append(reply.Answer, record)
			}
		}
	}
	if d.tamper == nil || d.tamper(reply, w.LocalAddr().Network() == "udp") {
		_ = w.WriteMsg(reply) // The asker may have given up.
	}
}
