package auth

import (
	"net"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// maxStrangers bounds the connections that have shown neither token nor key.
const maxStrangers = 1024

// lobby holds the latest connections that have not authenticated. When full it
// closes the oldest: to stop accepting would let idle strangers keep peers out.
// It does not wrap them to learn of their end, as gRPC sets its timeouts only on
// a bare TCP connection.
type lobby struct {
	capacity int
	closed   atomic.Uint64

	mu      sync.Mutex
	waiting *simplelru.LRU[ends, net.Conn]
}

// ends identifies a connection by what both gRPC and HTTP tell of it.
type ends struct{ local, remote string }

func newLobby(capacity int) *lobby {
	waiting, _ := simplelru.NewLRU[ends, net.Conn](capacity, nil) // fails only for a size below 1
	return &lobby{capacity: capacity, waiting: waiting}
}

func (l *lobby) enter(conn net.Conn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.waiting.Len() == l.capacity {
		if _, oldest, _ := l.waiting.RemoveOldest(); oldest.Close() == nil {
			l.closed.Add(1)
		}
	}
	l.waiting.Add(ends{conn.LocalAddr().String(), conn.RemoteAddr().String()}, conn)
}

// Listener bounds the connections of l that have not been passed to Recognise.
// A peer without a key has no strangers.
func (g *Gate) Listener(l net.Listener) net.Listener {
	if g.keyring == nil {
		return l
	}
	return lobbyListener{l, g.lobby}
}

// Recognise notes that the connection between two addresses has authenticated.
func (g *Gate) Recognise(local, remote string) {
	g.lobby.mu.Lock()
	defer g.lobby.mu.Unlock()
	g.lobby.waiting.Remove(ends{local, remote})
}

type lobbyListener struct {
	net.Listener
	lobby *lobby
}

func (l lobbyListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err == nil {
		l.lobby.enter(conn)
	}
	return conn, err
}
