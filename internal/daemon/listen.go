package daemon

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"strconv"
	"strings"

	"github.com/peercq/peercq/internal/host/dial"
	"github.com/peercq/peercq/internal/host/oserror"
)

// off turns off the HTTP side.
const off = "off"

func (d *Daemon) listen(flag, address string) (net.Listener, error) {
	if err := d.security.checkListen(flag, address); err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, explainListen(flag, address, err)
	}
	d.onClose(func() { listener.Close() })
	return d.security.gate.Listener(listener), nil
}

func explainListen(flag, address string, err error) error {
	if oserror.AddressInUse(err) {
		return fmt.Errorf("%s %s is already in use, perhaps by another peerd; stop that, or choose another port", flag, address)
	}
	if cause, ok := errors.AsType[*os.SyscallError](err); ok {
		err = cause.Err
	}
	return fmt.Errorf("cannot listen on %s %s: %w", flag, address, err)
}

// advertised is --advertise, with what it leaves out taken from the listener.
func (d *Daemon) advertised(bound *net.TCPAddr) (string, error) {
	host, port := d.options.Advertise, strconv.Itoa(bound.Port)
	if h, p, err := net.SplitHostPort(host); err == nil {
		host, port = h, p
	}
	host = strings.Trim(host, "[]")
	if ip, err := netip.ParseAddr(host); err == nil && ip.IsUnspecified() {
		return "", fmt.Errorf("--advertise %s is not an address that another peer can dial; give this machine's IP address or name", d.options.Advertise)
	}
	if host == "" && !bound.IP.IsUnspecified() {
		host = bound.IP.String()
	}
	if host == "" {
		candidates := machineAddresses()
		if host = candidates[0]; len(candidates) > 1 {
			d.log.Warn("this machine has several addresses; set --advertise if other peers cannot reach the first", "addresses", candidates)
		}
	}
	address, err := dial.ParseAddress(net.JoinHostPort(host, port))
	if err != nil {
		return "", fmt.Errorf("--advertise: %q is not an address; write HOST or HOST:PORT, as in 10.0.0.5:7400", d.options.Advertise)
	}
	return address, nil
}

// machineAddresses lists those by which others might reach this machine: IPv4
// if it has any, else IPv6, else loopback.
func machineAddresses() []string {
	var v4, v6 []string
	interfaces, _ := net.Interfaces() // Without them, loopback is all there is.
	for _, link := range interfaces {
		addresses, _ := link.Addrs()
		for _, address := range addresses {
			network, ok := address.(*net.IPNet)
			switch {
			case !ok || link.Flags&net.FlagRunning == 0 || !network.IP.IsGlobalUnicast():
			case network.IP.To4() != nil:
				v4 = append(v4, network.IP.String())
			default:
				v6 = append(v6, network.IP.String())
			}
		}
	}
	for _, found := range [][]string{v4, v6} {
		if len(found) > 0 {
			return found
		}
	}
	return []string{"127.0.0.1"}
}
