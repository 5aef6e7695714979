package auth

import (
	"bufio"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"

	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
)

var (
	errOtherKey = errors.New("the other side does not hold this ring key")
	errNoKey    = errors.New("the peer does not speak TLS, so it runs without a key: give it --key-file, or use neither key nor token")
)

// verifyChain checks a certificate and the authority that follows it, and
// returns the authority's fingerprint. The caller decides whether to trust it.
func verifyChain(chain []*x509.Certificate) (Fingerprint, error) {
	if len(chain) != 2 {
		return Fingerprint{}, errOtherKey
	}
	// The authority signs nothing but peers, so its signature says it all.
	if chain[1].CheckSignature(chain[0].SignatureAlgorithm, chain[0].RawTBSCertificate, chain[0].Signature) != nil {
		return Fingerprint{}, errOtherKey
	}
	return fingerprintOf(chain[1]), nil
}

// requireAuthority accepts only the certificates that one authority signed.
func requireAuthority(want Fingerprint, state tls.ConnectionState) error {
	if got, err := verifyChain(state.PeerCertificates); err != nil || got != want {
		return fmt.Errorf("%w (id %s)", errOtherKey, want.ID())
	}
	return nil
}

// dialCredentials secures a connection to whoever holds the authority's key.
func dialCredentials(authority Fingerprint, own ...tls.Certificate) credentials.TransportCredentials {
	return credentials.NewTLS(&tls.Config{
		MinVersion:   tls.VersionTLS13,
		Certificates: own,
		// Replaced, not skipped: only the root's fingerprint is known here.
		InsecureSkipVerify: true,
		VerifyConnection:   func(state tls.ConnectionState) error { return requireAuthority(authority, state) },
	})
}

func dial(ctx context.Context, raw net.Conn, authority Fingerprint, own ...tls.Certificate) (net.Conn, credentials.AuthInfo, error) {
	conn, info, err := dialCredentials(authority, own...).ClientHandshake(ctx, authority.serverName(), raw)
	if _, plain := errors.AsType[tls.RecordHeaderError](err); plain {
		err = errNoKey
	}
	return conn, info, err
}

// tlsProtocol is the part of credentials.TransportCredentials that says "TLS".
type tlsProtocol struct{}

func (tlsProtocol) Info() credentials.ProtocolInfo {
	return credentials.ProtocolInfo{SecurityProtocol: "tls"}
}

func (tlsProtocol) OverrideServerName(string) error {
	return errors.New("a peer's name follows from the ring's key")
}

// Credentials secures a peer's connections, both those that it accepts and
// those that it makes, with the keys of the moment.
func (r *Keyring) Credentials() credentials.TransportCredentials { return peerCredentials{ring: r} }

type peerCredentials struct {
	tlsProtocol
	ring *Keyring
}

func (c peerCredentials) Clone() credentials.TransportCredentials { return c }

func (c peerCredentials) ClientHandshake(ctx context.Context, _ string, raw net.Conn) (net.Conn, credentials.AuthInfo, error) {
	key, socket := c.ring.Keys()[0], &keyedConn{Conn: raw, ring: c.ring}
	conn, info, err := dial(ctx, socket, key.Fingerprint, key.certificate)
	if err == nil {
		socket.secured(key.Fingerprint)
	}
	return conn, info, err
}

// A TLS connection opens with a record of this type.
const recordHandshake = 0x16

func (c peerCredentials) ServerHandshake(raw net.Conn) (net.Conn, credentials.AuthInfo, error) {
	if _, ok := raw.(inProcessConn); ok {
		return raw, session{private: true}, nil
	}
	peeked := peekedConn{Conn: raw, reader: bufio.NewReaderSize(raw, 16)}
	first, err := peeked.reader.Peek(1)
	if err != nil {
		return nil, nil, err
	}
	if first[0] != recordHandshake {
		// Let in only to be told, call by call, why the gate refuses it.
		return insecure.NewCredentials().ServerHandshake(peeked)
	}

	keys, socket := c.ring.Keys(), &keyedConn{Conn: peeked, ring: c.ring}
	key, proven := keys[0], false
	conn, _, err := credentials.NewTLS(&tls.Config{
		MinVersion:             tls.VersionTLS13,
		ClientAuth:             tls.RequestClientCert,
		SessionTicketsDisabled: true,
		GetCertificate: func(hello *tls.ClientHelloInfo) (*tls.Certificate, error) {
			for _, candidate := range keys {
				if hello.ServerName == candidate.serverName() {
					key = candidate
				}
			}
			return &key.certificate, nil
		},
		VerifyConnection: func(state tls.ConnectionState) error {
			if len(state.PeerCertificates) == 0 {
				return nil
			}
			proven = true
			return requireAuthority(key.Fingerprint, state)
		},
	}).ServerHandshake(socket)
	if err != nil {
		return nil, nil, err
	}
	socket.secured(key.Fingerprint)
	return conn, session{private: true, peer: proven}, nil
}

// session is what a handshake established about an accepted connection.
type session struct {
	// private means that nobody else can read it.
	private bool
	// peer means that the other side holds the ring's key.
	peer bool
}

func (session) AuthType() string { return "peercq" }

// peekedConn gives back the bytes that were read to recognise the protocol.
type peekedConn struct {
	net.Conn
	reader *bufio.Reader
}

func (c peekedConn) Read(p []byte) (int, error) { return c.reader.Read(p) }

// InProcess marks a listener whose connections never leave the process, so
// that tokens may cross them without TLS.
func InProcess(l net.Listener) net.Listener { return inProcessListener{l} }

type inProcessListener struct{ net.Listener }

type inProcessConn struct{ net.Conn }

func (l inProcessListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return inProcessConn{conn}, nil
}
