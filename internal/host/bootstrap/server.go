package bootstrap

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/miekg/dns"
	"golang.org/x/net/netutil"
	"golang.org/x/time/rate"

	"github.com/peercq/peercq/internal/env/meter"
)

const (
	refreshInterval = time.Second
	// The names that peers advertise are resolved again after this long.
	hostLifetime   = 30 * time.Second
	maxConnections = 256
	// Beyond this many answers a second, UDP gets only the advice to use TCP. That
	// is no larger than the question, so a forged sender gains nothing by it.
	udpRate = 1000
)

// ServerConfig describes a zone and where to serve it.
type ServerConfig struct {
	Listen, Zone string
	// Self is the address that this peer advertises.
	Self string
	// Peers returns the addresses of live peers. It is called once a second, so
	// a flood of queries costs the peer's loop nothing.
	Peers func() []string
	// Resolver finds the IP addresses of peers that advertise a name.
	Resolver *net.Resolver
}

// Server is the authoritative DNS server of one zone. It never recurses.
type Server struct {
	config  ServerConfig
	address string
	servers []*dns.Server
	zone    atomic.Pointer[zone]
	udp     *rate.Limiter
	stop    context.CancelFunc
	running sync.WaitGroup

	hosts         map[string][]netip.Addr // belongs to refresh
	hostsResolved time.Time

	answered, negative, refused, limited atomic.Uint64
}

// Serve listens on UDP and TCP.
func Serve(config ServerConfig) (*Server, error) {
	config.Zone = dns.CanonicalName(config.Zone)
	// The longest name in the zone is an IPv6 address's.
	if _, ok := dns.IsDomainName(ipLabel(netip.IPv6Loopback()) + "." + config.Zone); !ok || strings.ContainsAny(config.Zone, " :/@\\") {
		return nil, fmt.Errorf("--dns-zone: %q is not a domain name such as peers.example.com", config.Zone)
	}
	packets, listener, err := listenBoth(config.Listen)
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	s := &Server{config: config, address: listener.Addr().String(), udp: rate.NewLimiter(udpRate, udpRate), stop: stop}
	self := parseEntry(config.Self)
	s.zone.Store(&zone{origin: config.Zone, self: self, peers: []entry{self}})
	s.servers = []*dns.Server{{PacketConn: packets, UDPSize: maxUDP}, {Listener: netutil.LimitListener(listener, maxConnections)}}
	for _, server := range s.servers {
		started := make(chan struct{})
		server.Handler, server.NotifyStartedFunc = s, sync.OnceFunc(func() { close(started) })
		s.running.Go(func() {
			defer server.NotifyStartedFunc()
			_ = server.ActivateAndServe() // It ends when its socket is closed.
		})
		<-started
	}
	s.running.Go(func() {
		for ticks := time.Tick(refreshInterval); ctx.Err() == nil; {
			s.refresh(ctx)
			select {
			case <-ticks:
			case <-ctx.Done():
			}
		}
	})
	return s, nil
}

// listenBoth binds one port twice. With port 0, the first choice may be free
// for TCP only.
func listenBoth(address string) (packets net.PacketConn, listener net.Listener, err error) {
	for range 10 {
		if listener, err = net.Listen("tcp", address); err != nil {
			break
		}
		if packets, err = net.ListenPacket("udp", listener.Addr().String()); err == nil {
			break
		}
		listener.Close()
	}
	return packets, listener, err
}

// Address is where the server listens.
func (s *Server) Address() string { return s.address }

func (s *Server) refresh(ctx context.Context) {
	if time.Since(s.hostsResolved) > hostLifetime {
		s.hosts, s.hostsResolved = map[string][]netip.Addr{}, time.Now()
	}
	ctx, cancel := context.WithTimeout(ctx, 2*refreshInterval)
	defer cancel()
	next := *s.zone.Load()
	next.serial, next.peers = uint32(time.Now().Unix()), nil
	for _, address := range s.config.Peers() {
		peer := parseEntry(address)
		if peer.host != "" {
			if _, known := s.hosts[peer.host]; !known && ctx.Err() == nil {
				// A peer whose name does not resolve is still listed by SRV.
				s.hosts[peer.host], _ = s.config.Resolver.LookupNetIP(ctx, "ip", peer.host)
			}
			for _, ip := range s.hosts[peer.host] {
				peer.ips = append(peer.ips, ip.Unmap())
			}
		}
		if _, ok := dns.IsDomainName(peer.host); peer.port != 0 && (ok || len(peer.ips) > 0) {
			next.peers = append(next.peers, peer)
		}
	}
	s.zone.Store(&next)
}

func parseEntry(address string) entry {
	host, portText, _ := net.SplitHostPort(address)
	port, _ := strconv.ParseUint(portText, 10, 16)
	if ip, err := netip.ParseAddr(host); err == nil {
		return entry{ips: []netip.Addr{ip.Unmap()}, port: uint16(port)}
	}
	return entry{host: host, port: uint16(port)}
}

// ServeDNS implements dns.Handler.
func (s *Server) ServeDNS(w dns.ResponseWriter, query *dns.Msg) {
	overUDP := w.LocalAddr().Network() == "udp"
	if overUDP && !s.udp.Allow() {
		s.limited.Add(1)
		reply := new(dns.Msg).SetReply(query)
		reply.Truncated = true
		_ = w.WriteMsg(reply) // The asker has gone.
		return
	}
	reply := s.zone.Load().answer(query)
	switch {
	case !reply.Authoritative:
		s.refused.Add(1)
	case len(reply.Answer) == 0:
		s.negative.Add(1)
	default:
		s.answered.Add(1)
	}
	if overUDP {
		size := dns.MinMsgSize
		if opt := query.IsEdns0(); opt != nil {
			size = min(int(opt.UDPSize()), maxUDP)
		}
		answers := len(reply.Answer)
		reply.Truncate(size)
		// Glue is optional, so its loss is no reason to ask again (RFC 2181, 9).
		reply.Truncated = reply.Truncated && (len(reply.Answer) < answers || answers == 0)
	}
	_ = w.WriteMsg(reply) // The asker has gone.
}

// Close stops serving.
func (s *Server) Close() error {
	s.stop()
	defer s.running.Wait()
	return errors.Join(s.servers[0].Shutdown(), s.servers[1].Shutdown())
}

// Report counts the queries.
func (s *Server) Report(m meter.Meter) {
	const help = "DNS queries for the peer's zone."
	m.Counter("dns_queries_total", help, s.answered.Load(), "result", "answered")
	m.Counter("dns_queries_total", help, s.negative.Load(), "result", "negative")
	m.Counter("dns_queries_total", help, s.refused.Load(), "result", "refused")
	m.Counter("dns_queries_total", help, s.limited.Load(), "result", "limited")
}
