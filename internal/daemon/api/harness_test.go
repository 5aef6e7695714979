package api_test

import (
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/dynamicpb"

	"github.com/peercq/peercq/internal/daemon"
	"github.com/peercq/peercq/internal/host/dial"
	"github.com/peercq/peercq/internal/test/testring"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

var service = peercqv1.File_peercq_v1_service_proto.Services().Get(0)

// peer is a daemon in this process, and a client of it.
type peer struct {
	peercqv1.PeerCQServiceClient
	address string
	conn    *grpc.ClientConn
}

func startPeer(t *testing.T, join ...string) *peer {
	t.Helper()
	options := daemon.DefaultOptions()
	options.Listen = "127.0.0.1:0"
	options.HTTP = "off"
	options.DataDir = t.TempDir()
	options.LogOutput = t.Output()
	options.Join = join
	options.Queries.HostRate = 0
	d, err := daemon.Start(options)
	testring.Must(t, err)
	t.Cleanup(d.Kill)
	testring.Must(t, d.WaitReady(t.Context()))
	conn, err := dial.Connect(t.Context(), d.Address(), testring.Patience, grpc.WithTransportCredentials(insecure.NewCredentials()))
	testring.Must(t, err)
	t.Cleanup(func() { conn.Close() })
	return &peer{PeerCQServiceClient: peercqv1.NewPeerCQServiceClient(conn), address: d.Address(), conn: conn}
}

// call sends a request, given as JSON, and returns the first answer.
func (p *peer) call(t *testing.T, name protoreflect.Name, request string) (*dynamicpb.Message, error) {
	t.Helper()
	method := service.Methods().ByName(name)
	req := dynamicpb.NewMessage(method.Input())
	testring.Must(t, protojson.Unmarshal([]byte(request), req))
	path := "/" + string(service.FullName()) + "/" + string(name)
	stream, err := p.conn.NewStream(t.Context(), &grpc.StreamDesc{ServerStreams: method.IsStreamingServer()}, path)
	testring.Must(t, err)
	testring.Must(t, stream.SendMsg(req))
	resp := dynamicpb.NewMessage(method.Output())
	return resp, stream.RecvMsg(resp)
}

func field(m protoreflect.Message, name protoreflect.Name) protoreflect.Value {
	return m.Get(m.Descriptor().Fields().ByName(name))
}
