package auth

import (
	"context"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
)

// ReloadPeriod is how often a running peer reads its key file.
const ReloadPeriod = 2 * time.Second

// Keyring holds a running peer's keys, which may change, and the connections
// that rest on them. It is safe for concurrent use.
type Keyring struct {
	keys atomic.Pointer[Keys]

	mu    sync.Mutex
	conns map[*keyedConn]struct{}
}

// NewKeyring starts with the given keys.
func NewKeyring(keys Keys) *Keyring {
	r := &Keyring{conns: map[*keyedConn]struct{}{}}
	r.keys.Store(&keys)
	return r
}

// Keys returns the present keys.
func (r *Keyring) Keys() Keys { return *r.keys.Load() }

// Replace changes the keys, and closes every connection that was secured with
// one that is gone. Peers then reconnect under a key that remains.
func (r *Keyring) Replace(keys Keys) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.keys.Store(&keys)
	for conn := range r.conns {
		if keys.find(conn.key) == nil {
			conn.Conn.Close()
			delete(r.conns, conn)
		}
	}
}

// Follow keeps the keys equal to the file's until ctx ends. A file that cannot
// be read changes nothing: it may be half written.
func (r *Keyring) Follow(ctx context.Context, path string, log hclog.Logger) {
	ticker := time.NewTicker(ReloadPeriod)
	defer ticker.Stop()
	failure := ""
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		keys, err := ReadKeys(path)
		if err != nil {
			if err.Error() != failure {
				log.Warn("keeping the present keys", "error", err)
			}
			failure = err.Error()
			continue
		}
		failure = ""
		if !slices.Equal(keys.IDs(), r.Keys().IDs()) {
			r.Replace(keys)
			log.Info("the ring's keys have changed", "ids", keys.IDs())
		}
	}
}

// keyedConn is the socket under a TLS session, with the key that secured it.
type keyedConn struct {
	net.Conn
	ring *Keyring
	key  Fingerprint
}

// secured notes that the handshake has succeeded under key.
func (c *keyedConn) secured(key Fingerprint) {
	c.ring.mu.Lock()
	defer c.ring.mu.Unlock()
	if c.ring.Keys().find(key) == nil {
		// It was retired during the handshake.
		c.Conn.Close()
		return
	}
	c.key = key
	c.ring.conns[c] = struct{}{}
}

func (c *keyedConn) Close() error {
	c.ring.mu.Lock()
	delete(c.ring.conns, c)
	c.ring.mu.Unlock()
	return c.Conn.Close()
}
