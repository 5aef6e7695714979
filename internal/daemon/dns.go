package daemon

import (
	"errors"
	"net"

	"github.com/peercq/peercq/internal/host/bootstrap"
)

// dnsSample is how many live peers the DNS server draws its answers from.
const dnsSample = 32

func (d *Daemon) findSeeds() error {
	finder, err := bootstrap.NewFinder(d.options.Join, d.options.Resolver, d.log)
	if err != nil {
		return usageError{err}
	}
	d.onClose(finder.Close)
	if len(d.options.Join) > 0 {
		d.node.Ring.Seeds = func(done func([]string)) {
			go func() {
				addresses := finder.Find()
				d.loop.Post(func() { done(addresses) })
			}()
		}
	}
	return nil
}

func (d *Daemon) serveDNS() error {
	o := &d.options
	if o.DNSListen == "" {
		return nil
	}
	if err := d.security.checkListen("--dns-listen", o.DNSListen); err != nil {
		return err
	}
	resolver, err := bootstrap.NewResolver(o.Resolver)
	if err != nil {
		return usageError{err}
	}
	server, err := bootstrap.Serve(bootstrap.ServerConfig{Listen: o.DNSListen, Zone: o.DNSZone, Self: d.Address(), Peers: d.livePeers, Resolver: resolver})
	if errors.As(err, new(*net.OpError)) {
		return explainListen("--dns-listen", o.DNSListen, err)
	} else if err != nil {
		return usageError{err}
	}
	d.dnsAddress = server.Address()
	d.log.Info("serving DNS", "zone", o.DNSZone, "address", d.dnsAddress)
	d.onScrape(server.Report)
	d.onClose(func() { server.Close() })
	return nil
}

func (d *Daemon) livePeers() (addresses []string) {
	d.loop.Do(func() {
		if d.peer == nil {
			addresses = []string{d.Address()}
			return
		}
		for _, peer := range d.peer.Ring.Sample(dnsSample) {
			addresses = append(addresses, peer.Address)
		}
	})
	return addresses
}
