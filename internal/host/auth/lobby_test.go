package auth

import (
	"errors"
	"io"
	"net"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/connectivity"
)

const testStrangers = 16

func TestIdleStrangersMakeRoomAndDisturbNobody(t *testing.T) {
	key, ctx := newKey(t), t.Context()
	s, token := startGated(t, key), issue(t, key, "ada", RoleUser)
	client, peer := s.dialWith(t, token), s.dialAsPeer(t, key)
	expect(t, "a client", identify(ctx, client), codes.OK, "")
	expect(t, "a peer", speakPeerProtocol(ctx, peer), codes.OK, "")

	var strangers []net.Conn
	for range 2 * testStrangers {
		conn, err := net.Dial("tcp", s.address)
		if err != nil {
			t.Fatal(err)
		}
		defer conn.Close()
		strangers = append(strangers, conn)
	}
	expect(t, "a newcomer", identify(ctx, s.dialWith(t, token)), codes.OK, "")
	if closed := s.gate.lobby.closed.Load(); closed != testStrangers+1 {
		t.Fatalf("%d connections were closed, want all that the lobby has no room for", closed)
	}
	if _, err := strangers[0].Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Errorf("the oldest stranger reads %v", err)
	}
	for _, conn := range []*grpc.ClientConn{client, peer} {
		if state := conn.GetState(); state != connectivity.Ready {
			t.Errorf("a connection that had authenticated is %s", state)
		}
	}
}
