package daemon

import (
	"bytes"
	"context"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus/testutil"
	"go.uber.org/goleak"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	reflectionpb "google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/peercq/peercq/internal/daemon/api"
	"github.com/peercq/peercq/internal/host/dial"
	"github.com/peercq/peercq/internal/test/testring"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// Whichever way a peer ends, or fails to start, it must leave no goroutine.
func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const anyPort = "127.0.0.1:0"

func startPeer(t *testing.T, adjust func(*Options)) (*Daemon, *grpc.ClientConn) {
	t.Helper()
	o := DefaultOptions()
	o.Listen, o.HTTP, o.DataDir, o.LogOutput = anyPort, anyPort, t.TempDir(), t.Output()
	adjust(&o)
	d, err := Start(o)
	testring.Must(t, err)
	t.Cleanup(d.Kill)
	testring.Must(t, d.WaitReady(t.Context()))
	conn, err := dial.Connect(t.Context(), d.Address(), testring.Patience, grpc.WithTransportCredentials(insecure.NewCredentials()))
	testring.Must(t, err)
	t.Cleanup(func() { conn.Close() })
	return d, conn
}

func TestThreePeersJoinThroughTheirOwnDNSAndEndInThreeWays(t *testing.T) {
	first, conn := startPeer(t, func(o *Options) { o.DNSListen, o.DNSZone = anyPort, "ring.test" })
	join := func(o *Options) { o.Join, o.Resolver, o.HTTP = []string{"ring.test"}, first.DNSAddress(), off }
	second, _ := startPeer(t, join)
	third, thirdConn := startPeer(t, join)

	client := peercqv1.NewPeerCQServiceClient(conn)
	testring.Eventually(t, func() error {
		listed, req := map[string]bool{}, &peercqv1.ListPeersRequest{PageSize: 2}
		for more := true; more; more = req.PageToken != "" {
			page, err := client.ListPeers(t.Context(), req)
			testring.Must(t, err)
			for _, peer := range page.Peers {
				if listed[peer.Address] || len(page.Peers) > 2 {
					t.Fatalf("the page %v repeats a peer or is too long", page)
				}
				listed[peer.Address] = true
			}
			req.PageToken = page.NextPageToken
		}
		return testring.Expect(listed[first.Address()] && listed[second.Address()] && listed[third.Address()], "listed %v", listed)
	})

	_, err := peercqv1.NewPeerCQServiceClient(thirdConn).Leave(t.Context(), &peercqv1.LeaveRequest{})
	testring.Must(t, err)
	testring.Must(t, third.Wait())
	testring.Must(t, second.Shutdown())
	first.Kill()
}

func TestOperatorsSeeHealthMetricsAndTheSchema(t *testing.T) {
	d, conn := startPeer(t, func(o *Options) { o.DNSListen, o.DNSZone = anyPort, "ring.test" })
	_, err := peercqv1.NewPeerCQServiceClient(conn).GetStatus(t.Context(), &peercqv1.GetStatusRequest{})
	testring.Must(t, err)
	get := func(path string) (int, string) {
		response, err := http.Get("http://" + d.HTTPAddress() + path)
		testring.Must(t, err)
		defer response.Body.Close()
		body, _ := io.ReadAll(response.Body)
		return response.StatusCode, string(body)
	}
	for _, c := range [][2]string{
		{"/healthz", "ok"}, {"/readyz", "ok"}, {"/metrics", "\npeercq_ring_known_peers 1\n"}, {"/metrics", "\ngo_goroutines "},
		{"/metrics", `peercq_store_sync_duration_seconds_bucket{le="60"}`}, {"/metrics", `peercq_api_requests_total{code="OK",method="GetStatus"} 1`},
	} {
		if status, body := get(c[0]); status != http.StatusOK || !strings.Contains(body, c[1]) {
			t.Errorf("%s answers %d without %q", c[0], status, c[1])
		}
	}
	if problems, err := testutil.GatherAndLint(d.registry); err != nil || len(problems) > 0 {
		t.Errorf("the metrics are faulty: %v, %v", err, problems)
	}

	state, err := healthpb.NewHealthClient(conn).Check(t.Context(), &healthpb.HealthCheckRequest{Service: "peercq.v1.PeerCQService"})
	if state.GetStatus() != healthpb.HealthCheckResponse_SERVING {
		t.Errorf("gRPC health: %v, %v", state, err)
	}
	schema, err := reflectionpb.NewServerReflectionClient(conn).ServerReflectionInfo(t.Context())
	testring.Must(t, err)
	testring.Must(t, schema.Send(&reflectionpb.ServerReflectionRequest{MessageRequest: &reflectionpb.ServerReflectionRequest_FileContainingSymbol{
		FileContainingSymbol: "peercq.v1.PeerCQService",
	}}))
	if files, err := schema.Recv(); len(files.GetFileDescriptorResponse().GetFileDescriptorProto()) == 0 {
		t.Errorf("reflection: %v, %v", files, err)
	}

	check := []string{"health", "--http", d.HTTPAddress()}
	if status := Main(t.Context(), check, io.Discard, t.Output()); status != 0 {
		t.Errorf("peerd health exits with %d", status)
	}
	d.health.Shutdown()
	if status := Main(t.Context(), check, io.Discard, io.Discard); status != 1 {
		t.Errorf("peerd health of a draining peer exits with %d", status)
	}
}

func TestEveryBatchIsBounded(t *testing.T) {
	_, conn := startPeer(t, func(*Options) {})
	const n = 20 * api.MaxBatch
	for method, req := range map[string]proto.Message{
		"ApplyQueries":      &peercqv1.ApplyQueriesRequest{Queries: make([]*peercqv1.QuerySpec, n)},
		"RegisterContent":   &peercqv1.RegisterContentRequest{Registrations: make([]*peercqv1.Registration, n)},
		"SubscribeSearches": &peercqv1.SubscribeSearchesRequest{Searches: make([]*peercqv1.SavedSearch, n)},
		"PublishDocuments":  &peercqv1.PublishDocumentsRequest{Documents: make([]*peercqv1.Document, n)},
		"SubscribeFilters":  &peercqv1.SubscribeFiltersRequest{Filters: make([]*peercqv1.EventFilter, n)},
		"PublishEvents":     &peercqv1.PublishEventsRequest{Events: make([]*peercqv1.Event, n)},
		"MarkRead":          &peercqv1.MarkReadRequest{Ids: slices.Repeat([]string{strings.Repeat("0", 32)}, n)},
	} {
		err := conn.Invoke(t.Context(), "/peercq.v1.PeerCQService/"+method, req, new(emptypb.Empty))
		if status.Code(err) != codes.InvalidArgument || !strings.Contains(err.Error(), "at most 1000 ") {
			t.Errorf("%s: %v", method, err)
		}
	}
}

func TestAFailedStartSaysWhyInOneLine(t *testing.T) {
	running, _ := startPeer(t, func(*Options) {})
	stopped, stop := context.WithCancel(t.Context())
	stop()
	for _, c := range []struct {
		args   string
		status int
		want   string
	}{
		{"--listen " + running.Address(), 1, "--listen " + running.Address() + " is already in use"},
		{"--http " + running.HTTPAddress(), 1, "--http " + running.HTTPAddress() + " is already in use"},
		{"--dns-zone a.test --dns-listen " + running.Address(), 1, "--dns-listen " + running.Address() + " is already in use"},
		{"--data-dir " + running.options.DataDir, 1, "locked by another peerd"},
		{"--data-dir " + running.options.DataDir + "/FORMAT/x", 1, "cannot create the data folder"},
		{"--advertise 0.0.0.0:7400", 2, "not an address that another peer can dial"},
		{"--join http://peer", 2, "--join"},
		{"--resolver dns:fifty", 2, "--resolver"},
		{"--listen 7400", 2, "not HOST:PORT"},
		{"--dns-zone a.test", 2, "go together"},
		{"--donation 65", 2, "between 1 and 64"},
		{"--donation 0", 2, "between 1 and 64"},
		{"--allow-net intranet", 2, "--allow-net"},
		{"--host-rate -1", 2, "--host-rate"},
		{"--grouping-factor 200", 2, "grouping factor"},
		{"--smtp relay", 2, "--smtp"},
		{"--public-url peercq.example.org", 2, "--public-url"},
		{"--cache-policy none", 2, "cache policy"},
		{"--profile moon", 2, "lan or wan"},
		{"--log-level loud", 2, "trace, debug"},
		{"--lisen x", 2, "unknown flag"},
		{"serve", 2, "unknown command"},
	} {
		var stderr bytes.Buffer
		args := append([]string{"--listen", anyPort, "--http", anyPort, "--data-dir", t.TempDir()}, strings.Fields(c.args)...)
		status := Main(stopped, args, io.Discard, &stderr)
		if first, _, _ := strings.Cut(stderr.String(), "\n"); status != c.status || !strings.Contains(first, c.want) || strings.Count(stderr.String(), "\n") != c.status {
			t.Errorf("peerd %s exits with %d and says %q; want %d and %q", c.args, status, &stderr, c.status, c.want)
		}
	}
}

func TestTheAdvertisedAddress(t *testing.T) {
	for advertise, want := range map[string]string{
		"": "127.0.0.1:7500", "peer1": "peer1:7500", "peer1:9": "peer1:9", ":9": "127.0.0.1:9", "::1": "[::1]:7500",
	} {
		d := &Daemon{setup: &setup{options: Options{Advertise: advertise}}}
		if got, err := d.advertised(&net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: 7500}); got != want {
			t.Errorf("--advertise %q gives %q, %v; want %q", advertise, got, err, want)
		}
	}
}
