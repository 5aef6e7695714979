package auth

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"net"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/emptypb"

	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// gatedServer is a gate in front of two client calls and a peer protocol.
type gatedServer struct {
	peercqv1.UnimplementedPeerCQServiceServer
	address   string
	gate      *Gate
	keyring   *Keyring
	blocklist *Blocklist
}

func (*gatedServer) GetIdentity(ctx context.Context, _ *peercqv1.GetIdentityRequest) (*peercqv1.GetIdentityResponse, error) {
	return &peercqv1.GetIdentityResponse{User: CallerFrom(ctx).User}, nil
}

func (*gatedServer) WatchInbox(_ *peercqv1.WatchInboxRequest, stream grpc.ServerStreamingServer[peercqv1.WatchInboxResponse]) error {
	err := stream.Send(&peercqv1.WatchInboxResponse{})
	<-stream.Context().Done()
	return err
}

func startGated(t *testing.T, keys ...*Key) *gatedServer {
	s := &gatedServer{blocklist: NewBlocklist()}
	if len(keys) > 0 {
		s.keyring = NewKeyring(keys)
	}
	s.blocklist.Publish(Revocations{}, true)
	s.gate = NewGate(s.keyring, s.blocklist, DefaultRate)
	s.gate.lobby = newLobby(testStrangers)
	server := grpc.NewServer(append(s.gate.ServerOptions(),
		grpc.UnknownServiceHandler(func(_ any, stream grpc.ServerStream) error { return stream.SendMsg(&emptypb.Empty{}) }))...)
	peercqv1.RegisterPeerCQServiceServer(server, s)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	s.address = listener.Addr().String()
	go func() { _ = server.Serve(s.gate.Listener(listener)) }()
	t.Cleanup(server.Stop)
	return s
}

func (s *gatedServer) dial(t *testing.T, options ...grpc.DialOption) *grpc.ClientConn {
	conn, err := grpc.NewClient("passthrough:///"+s.address, append(options, grpc.WithNoProxy())...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	return conn
}

func (s *gatedServer) dialWith(t *testing.T, token string) *grpc.ClientConn {
	options, err := DialOptions(token)
	if err != nil {
		t.Fatal(err)
	}
	return s.dial(t, options...)
}

func (s *gatedServer) dialAsPeer(t *testing.T, keys ...*Key) *grpc.ClientConn {
	return s.dial(t, grpc.WithTransportCredentials(NewKeyring(keys).Credentials()))
}

func identify(ctx context.Context, conn *grpc.ClientConn) error {
	_, err := peercqv1.NewPeerCQServiceClient(conn).GetIdentity(ctx, &peercqv1.GetIdentityRequest{})
	return err
}

func speakPeerProtocol(ctx context.Context, conn *grpc.ClientConn) error {
	return conn.Invoke(ctx, "/peercq.peer.v1.AnyService/AnyMethod", &emptypb.Empty{}, &emptypb.Empty{})
}

func expect(t *testing.T, what string, err error, code codes.Code, text string) {
	t.Helper()
	if s := status.Convert(err); s.Code() != code || !strings.Contains(s.Message(), text) {
		t.Errorf("%s: got %v, want %v with %q", what, err, code, text)
	}
}

func TestOnlyKeyHoldersSpeakThePeerProtocol(t *testing.T) {
	key, other, ctx := newKey(t), newKey(t), t.Context()
	s := startGated(t, key)
	expect(t, "a peer", speakPeerProtocol(ctx, s.dialAsPeer(t, key)), codes.OK, "")
	expect(t, "a peer as a client", identify(ctx, s.dialAsPeer(t, key)), codes.Unauthenticated, "needs a token")
	expect(t, "an admin", speakPeerProtocol(ctx, s.dialWith(t, issue(t, key, "ops", RoleAdmin))), codes.PermissionDenied, "--key-file")
	expect(t, "a peer without a key", speakPeerProtocol(ctx, s.dialWith(t, "")), codes.PermissionDenied, "--key-file")
	expect(t, "another ring's peer", speakPeerProtocol(ctx, s.dialAsPeer(t, other)), codes.Unavailable, "does not hold this ring key")

	// The authority's certificate is public, so showing it must prove nothing.
	for name, chain := range map[string][][]byte{
		"another ring's chain":  other.certificate.Certificate,
		"a borrowed authority":  {other.certificate.Certificate[0], key.authority.Raw},
		"a borrowed peer chain": key.certificate.Certificate,
	} {
		wrong := *key
		wrong.certificate = tls.Certificate{Certificate: chain, PrivateKey: other.certificate.PrivateKey}
		expect(t, name, speakPeerProtocol(ctx, s.dialAsPeer(t, &wrong)), codes.Unavailable, "")
		expect(t, name+" at a server", identify(ctx, startGated(t, &wrong).dialWith(t, issue(t, key, "ada", RoleUser))), codes.Unavailable, "handshake failed")
	}
}

func TestClientsAndPeersThatDoNotFit(t *testing.T) {
	key, ctx := newKey(t), t.Context()
	s, token := startGated(t, key), issue(t, key, "ada", RoleUser)
	withToken := metadata.AppendToOutgoingContext(ctx, authorization, "Bearer "+token)
	expect(t, "a token", identify(ctx, s.dialWith(t, token)), codes.OK, "")
	expect(t, "a token in the clear", identify(withToken, s.dial(t, grpc.WithTransportCredentials(insecure.NewCredentials()))), codes.Unauthenticated, "TLS only")
	expect(t, "an open peer", identify(ctx, startGated(t).dialWith(t, token)), codes.Unavailable, "runs without a key")

	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(key.AuthorityPEM())
	stock := func(maxVersion uint16) *grpc.ClientConn {
		return s.dial(t, grpc.WithTransportCredentials(credentials.NewTLS(&tls.Config{RootCAs: roots, ServerName: ServerName, MaxVersion: maxVersion})))
	}
	expect(t, "a stock TLS client", identify(withToken, stock(tls.VersionTLS13)), codes.OK, "")
	expect(t, "TLS 1.2", identify(withToken, stock(tls.VersionTLS12)), codes.Unavailable, "protocol version")
}

func TestPeersOneStepOfARotationApartConnect(t *testing.T) {
	old, next := newKey(t), newKey(t)
	steps := []Keys{{old}, {old, next}, {next, old}, {next}}
	for i := range len(steps) - 1 {
		expect(t, "behind to ahead", speakPeerProtocol(t.Context(), startGated(t, steps[i+1]...).dialAsPeer(t, steps[i]...)), codes.OK, "")
		expect(t, "ahead to behind", speakPeerProtocol(t.Context(), startGated(t, steps[i]...).dialAsPeer(t, steps[i+1]...)), codes.OK, "")
	}
}

func TestRetiringAKeyCutsOffItsPeers(t *testing.T) {
	old, next := newKey(t), newKey(t)
	s := startGated(t, next, old)
	behind, ahead := s.dialAsPeer(t, old), s.dialAsPeer(t, next)
	expect(t, "before", speakPeerProtocol(t.Context(), behind), codes.OK, "")
	s.keyring.Replace(Keys{next})
	expect(t, "the old key", speakPeerProtocol(t.Context(), behind), codes.Unavailable, "")
	expect(t, "the new key", speakPeerProtocol(t.Context(), ahead), codes.OK, "")
}

func TestStreamsEndWithTheirToken(t *testing.T) {
	t.Parallel()
	key := newKey(t)
	s := startGated(t, key)
	watch := func(token string) func() error {
		stream, err := peercqv1.NewPeerCQServiceClient(s.dialWith(t, token)).WatchInbox(t.Context(), &peercqv1.WatchInboxRequest{})
		if err != nil {
			t.Fatal(err)
		}
		_, _ = stream.Recv() // On a slow machine the brief token has expired already; the next Recv says so again.
		return func() error { _, err := stream.Recv(); return err }
	}
	brief, _ := key.Issue("ada", RoleUser, time.Now(), 2*time.Second)
	expiring, revoked := watch(brief), watch(issue(t, key, "bob", RoleUser))
	cutOff := time.Now()
	s.blocklist.Publish(Revocations{Users: map[string]time.Time{"bob": cutOff}}, true)
	expect(t, "revoked", revoked(), codes.Unauthenticated, "revoked")
	expect(t, "expired", expiring(), codes.Unauthenticated, "expired")

	later, _ := key.Issue("bob", RoleUser, cutOff.Add(time.Millisecond), time.Hour)
	expect(t, "a token made after the revocation", identify(t.Context(), s.dialWith(t, later)), codes.OK, "")
}

func TestSizeLimits(t *testing.T) {
	client := peercqv1.NewPeerCQServiceClient(startGated(t).dialWith(t, ""))
	_, err := client.MarkRead(t.Context(), &peercqv1.MarkReadRequest{Inbox: strings.Repeat("x", MaxRequestBytes)})
	expect(t, "bytes", err, codes.ResourceExhausted, "larger than max")
}
