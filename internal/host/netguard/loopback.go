package netguard

import (
	"net"
	"net/http"
	"net/netip"
	"strings"

	"golang.org/x/net/idna"
)

// A peer without a key takes whoever calls it on loopback for its admin, and a
// source can redirect a fetch there. No list of ports would cover the other
// peers of the machine, so guarded requests to loopback carry this header, which
// such a peer refuses. It sets the header on its refusal too.
const outboundHeader = "Peercq-Outbound"

// IsLoopback reports whether a host, with or without a port, can only mean the
// machine itself.
func IsLoopback(address string) bool {
	host, _, err := net.SplitHostPort(address)
	if err != nil {
		host = strings.Trim(address, "[]")
	}
	if ascii, err := idna.Lookup.ToASCII(host); err == nil {
		host = ascii
	}
	addr, _ := netip.ParseAddr(host)
	return addr.IsLoopback() || strings.EqualFold(strings.TrimSuffix(host, "."), "localhost")
}

// RefuseOutbound reports whether r was sent through a guard. If so, it marks the
// answer, and that guard reports a *BlockedError in its place. It is for servers
// that answer only to a Host that IsLoopback.
func RefuseOutbound(w http.ResponseWriter, r *http.Request) bool {
	if r.Header.Get(outboundHeader) == "" {
		return false
	}
	w.Header().Set(outboundHeader, "refused")
	return true
}

func (t *transport) RoundTrip(req *http.Request) (*http.Response, error) {
	if !IsLoopback(req.Host) && !IsLoopback(req.URL.Host) {
		return t.route(req)
	}
	marked := req.Clone(req.Context())
	marked.Header.Set(outboundHeader, "1")
	resp, err := t.route(marked)
	if err == nil && resp.Header.Get(outboundHeader) == "refused" {
		resp.Body.Close()
		return nil, t.guard.count(&BlockedError{Host: req.URL.Host, Kind: OpenPeer})
	}
	return resp, err
}
