package cli

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"
	"google.golang.org/grpc/test/bufconn"

	"github.com/peercq/peercq/internal/cli/bulk"
	"github.com/peercq/peercq/internal/test/testring"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// scriptedPeer answers with its own address, or with err.
type scriptedPeer struct {
	peercqv1.UnimplementedPeerCQServiceServer
	address string
	server  *grpc.Server
	err     error
	calls   atomic.Int32
}

func startScriptedPeer(t *testing.T, err error) *scriptedPeer {
	listener, listenErr := net.Listen("tcp", testring.FreeAddress(t))
	testring.Must(t, listenErr)
	p := &scriptedPeer{address: listener.Addr().String(), server: grpc.NewServer(), err: err}
	peercqv1.RegisterPeerCQServiceServer(p.server, p)
	go func() { _ = p.server.Serve(listener) }()
	t.Cleanup(p.server.Stop)
	return p
}

func (p *scriptedPeer) Lookup(context.Context, *peercqv1.LookupRequest) (*peercqv1.LookupResponse, error) {
	p.calls.Add(1)
	return &peercqv1.LookupResponse{Address: p.address}, p.err
}

func (p *scriptedPeer) WatchInbox(_ *peercqv1.WatchInboxRequest, stream grpc.ServerStreamingServer[peercqv1.WatchInboxResponse]) error {
	p.calls.Add(1)
	err := stream.Send(&peercqv1.WatchInboxResponse{})
	<-stream.Context().Done()
	return err
}

func runLine(t *testing.T, line string) (result testring.Result) {
	var stdout, stderr bytes.Buffer
	result.Status = Run(t.Context(), strings.Fields(line), strings.NewReader(""), &stdout, &stderr)
	result.Stdout, result.Stderr = stdout.String(), stderr.String()
	return result
}

func appFor(t *testing.T, peers ...string) (a *app, stdout, stderr *bytes.Buffer) {
	stdout, stderr = new(bytes.Buffer), new(bytes.Buffer)
	a = &app{stdout: stdout, stderr: stderr, peers: peers}
	t.Cleanup(func() {
		if a.conn != nil {
			a.conn.close()
		}
	})
	return a, stdout, stderr
}

func TestExitStatusAndAdvice(t *testing.T) {
	refusing := startScriptedPeer(t, status.Error(codes.Unauthenticated, "no \x1b[2J token"))
	down := testring.FreeAddress(t)
	for line, want := range map[string]testring.Result{
		"version":                {Stdout: "peerctl "},
		"version -o json":        {Stdout: `{"version":"`},
		"completion bash":        {Stdout: "__start_peerctl"},
		"--help":                 {Stdout: "Running a ring:"},
		"staus":                  {Status: 2, Stderr: `did you mean "status"?`},
		"cq lst":                 {Status: 2, Stderr: `did you mean "list"?`},
		"lookup":                 {Status: 2, Stderr: "KEY is missing\nUsage: peerctl lookup KEY [flags]\nFor example: peerctl lookup hello\n"},
		"lookup a b":             {Status: 2, Stderr: `"b" is one argument too many; put quotes around`},
		"status --colour":        {Status: 2, Stderr: "unknown flag"},
		"status -o yaml":         {Status: 2, Stderr: "table or json"},
		"status --peer http://a": {Status: 2, Stderr: "write HOST:PORT"},

		"leave --peer " + down + "," + refusing.address: {Status: 2, Stderr: "exactly one"},
		"status --peer " + down:                         {Status: 1, Stderr: "no peer answers at " + down + " (connection refused)\nStart one with 'peerd'"},
		"lookup k --peer " + refusing.address:           {Status: 1, Stderr: "peerctl: no \\u001b[2J token\nPass a token"},
	} {
		got := runLine(t, line)
		if got.Status != want.Status || !strings.Contains(got.Stdout, want.Stdout) || !strings.Contains(got.Stderr, want.Stderr) || got.Status != 0 && got.Stdout != "" {
			t.Errorf("peerctl %s:\n got %+v\nwant %+v", line, got, want)
		}
	}
}

func TestACallMovesOnPastPeersThatAreDownOrUnready(t *testing.T) {
	unready, good := startScriptedPeer(t, status.Error(codes.Unavailable, "joining")), startScriptedPeer(t, nil)
	got := runLine(t, "lookup k -o json --peer "+testring.FreeAddress(t)+","+unready.address+","+good.address)
	if want := `{"position":"","id":"","address":"` + good.address + `","hops":0}` + "\n"; got.Stdout != want || unready.calls.Load() != 1 {
		t.Errorf("got %+v", got)
	}
}

func TestACallWaitsForAPeerThatIsJustStarting(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		listener, listening := bufconn.Listen(1<<16), time.Now().Add(startGrace/2)
		server := grpc.NewServer()
		peercqv1.RegisterPeerCQServiceServer(server, &scriptedPeer{})
		go func() { _ = server.Serve(listener) }()
		defer server.Stop()
		conn := &failover{addresses: []string{"starting"}, options: []grpc.DialOption{
			grpc.WithTransportCredentials(insecure.NewCredentials()),
			grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) {
				if time.Now().Before(listening) {
					return nil, syscall.ECONNREFUSED
				}
				return listener.DialContext(ctx)
			}),
		}}
		defer conn.close()
		_, err := peercqv1.NewPeerCQServiceClient(conn).Lookup(t.Context(), &peercqv1.LookupRequest{})
		testring.Must(t, err)
	})
}

func TestAStreamCarriesOnAtTheNextPeer(t *testing.T) {
	first, second := startScriptedPeer(t, nil), startScriptedPeer(t, nil)
	a, _, _ := appFor(t, first.address, second.address)
	messages := 0
	err := follow(t.Context(), a, func(ctx context.Context, client peercqv1.PeerCQServiceClient) (grpc.ServerStreamingClient[peercqv1.WatchInboxResponse], error) {
		return client.WatchInbox(ctx, &peercqv1.WatchInboxRequest{})
	}, func(*peercqv1.WatchInboxResponse) error {
		if messages++; messages == 2 {
			return io.EOF
		}
		first.server.Stop()
		return nil
	})
	if err != nil || first.calls.Load() != 1 || second.calls.Load() != 1 {
		t.Errorf("got %v after %d and %d calls", err, first.calls.Load(), second.calls.Load())
	}
}

func TestTablesAlignAndTextStaysText(t *testing.T) {
	a, stdout, stderr := appFor(t)
	table := a.newTable("NAME", "TEXT")
	_ = table.add(nil, "東京都", "two\nlines\x1b[0m\u009b\u202e")
	_ = table.add(nil, "a", "")
	_ = table.finish("none")
	_ = a.newTable("NAME").finish("none")
	a.output = "json"
	_ = a.printText(map[string]string{"text": "<\u009b\x7f\n"}, "")
	const want = "NAME    TEXT\n東京都  two lines\\u001b[0m\\u009b\\u202e\na       -\n" + `{"text":"<\u009b\u007f\n"}` + "\n"
	if stdout.String() != want || stderr.String() != "none\n" {
		t.Errorf("got\n%s%s", stdout, stderr)
	}
}

func TestBulkWorkReportsBadLinesAndSendsTheRest(t *testing.T) {
	a, _, stderr := appFor(t, testring.FreeAddress(t))
	a.stdin = strings.NewReader("key\nrefused\nlate\nx,y\n" + strings.Repeat("good\n", 1200))
	var mu sync.Mutex
	sent := map[string]int{}
	job := bulkJob[*peercqv1.LookupRequest]{done: "keys sent", parallel: 2}
	job.send = func(_ context.Context, _ peercqv1.PeerCQServiceClient, items []*peercqv1.LookupRequest) (failures []*peercqv1.ItemError, _ error) {
		mu.Lock()
		defer mu.Unlock()
		if len(items) > batchItems {
			t.Errorf("a batch of %d", len(items))
		}
		for i, item := range items {
			if sent[item.Key]++; item.Key == "refused" {
				failures = append(failures, &peercqv1.ItemError{Index: uint32(i), Code: uint32(codes.InvalidArgument), Message: "no"})
			} else if item.Key == "late" && sent["late"] == 1 {
				failures = append(failures, &peercqv1.ItemError{Index: uint32(i), Code: uint32(codes.DeadlineExceeded)})
			}
		}
		return failures, nil
	}
	err := job.sendFile(t.Context(), a, "-", func(row *bulk.Row) (*peercqv1.LookupRequest, error) {
		key, err := row.Required("key")
		return &peercqv1.LookupRequest{Key: key}, err
	})
	if fmt.Sprint(err) != "1201 keys sent, 2 failed" || fmt.Sprint(sent) != "map[good:1200 late:2 refused:1]" {
		t.Errorf("got %v after %v", err, sent)
	}
	if !strings.Contains(stderr.String(), "line 2: no\n") || !strings.Contains(stderr.String(), "line 4: cell 2 has no name") {
		t.Errorf("got %q", stderr)
	}
}
