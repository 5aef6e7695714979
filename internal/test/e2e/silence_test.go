package e2e

import (
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/peercq/peercq/internal/test/testring"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func TestQueriesRunThoughOnePeerMayNotReachTheirSource(t *testing.T) {
	t.Parallel()
	ring := testring.New(t, "--host-rate", "0").UseKey()
	ring.Grow(2)
	cutOff := addWithoutAllowNet(ring)
	watchlist := testring.Watch(cutOff, 40)
	watchlist.Change()
	watchlist.AwaitTold(cutOff)
	if owned := cutOff.Metric("peercq_queries_owned"); owned == 0 || cutOff.Metric("peercq_queries_executing") > 0 {
		t.Errorf("the peer without --allow-net owns %v queries, and should execute none", owned)
	}
	for _, name := range watchlist.Names {
		checked, err := cutOff.Client().CheckQuery(t.Context(), &peercqv1.CheckQueryRequest{Name: name})
		if err != nil || checked.Query.Error != "" {
			t.Fatalf("checking %s by hand: %v, %v", name, checked, err)
		}
	}
	watchlist.AwaitTold(cutOff)
}

func TestAFloodOfQueriesMakesOnlyItsOwnUserLate(t *testing.T) {
	t.Parallel()
	ring := testring.New(t).UseKey()
	ring.Grow(1)
	p := ring.Peers[0]
	site := testring.NewSite(t)
	var flood []*peercqv1.QuerySpec
	for i := range 2000 {
		flood = append(flood, &peercqv1.QuerySpec{Name: fmt.Sprint("q", i), Url: site.Set(fmt.Sprint("/", i), "0"), Every: "2s"})
	}
	for batch := range slices.Chunk(flood, 1000) {
		_, err := p.Client().ApplyQueries(t.Context(), &peercqv1.ApplyQueriesRequest{Queries: batch})
		testring.Must(t, err)
	}
	testring.Eventually(t, func() error {
		late := p.Metric("peercq_queries_late", `reason="host_rate"`)
		return testring.Expect(late > 1000, "%v queries are late", late)
	})

	token := strings.TrimSpace(p.Ctl("token", "create", "--key-file", ring.KeyFile, "--user", "ada"))
	ada := func(args ...string) string {
		command := p.Command(args...)
		command.Env = append(command.Env, "PEERCTL_TOKEN="+token)
		return command.Start(t).Output()
	}
	ada("cq", "add", "mine", site.Set("/mine", "1"), "--every", "2s")
	// Behind the flood, each of these would wait for a minute.
	site.AwaitVisits(t, "/mine", 4)

	testring.Eventually(t, func() error {
		listed := p.Ctl("cq", "list", "--state", "late")
		return testring.Expect(strings.Contains(listed, "waiting for the host's turn"), "the late queries are:\n%s", listed)
	})
}

func TestOneDebugLogShowsAQueryFromApplyToDelivery(t *testing.T) {
	t.Parallel()
	receiver := newInboxReceiver(t, http.StatusNoContent)
	p := testring.Start(t, 1, "--log-level", "debug").Peers[0]
	site := testring.NewSite(t)
	p.Ctl("cq", "add", "camera", site.Set("/", "90"), "--when", "value < 100", "--notify", receiver.url, "--webhook-secret", inboxSecret)
	path := regexp.MustCompile(`(?s)` + strings.Join([]string{
		`applying query: query=\S+/camera`,
		`query state: query=\S+/camera from=absent to=loading`,
		`query leased: query=\S+/camera`,
		`reporting check: lease=`,
		`query fired: query=\S+/camera kind=change notification=`,
		`passing notification to inbox: query=\S+/camera`,
		`notification delivered: .*name=camera`,
	}, ".*"))
	testring.Eventually(t, func() error {
		return testring.Expect(path.MatchString(p.Log()) && strings.Contains(p.Log(), "notification stored"), "the log lacks a step:\n%s", p.Log())
	})
}

func TestAKeyFromALaterReleaseIsRefused(t *testing.T) {
	t.Parallel()
	p := testring.Start(t, 1).Peers[0]
	later := protowire.AppendVarint(protowire.AppendTag(nil, 999, protowire.VarintType), 1)
	for within, part := range map[string]func(*peercqv1.QuerySpec) proto.Message{
		"query":   func(q *peercqv1.QuerySpec) proto.Message { return q },
		"stop":    func(q *peercqv1.QuerySpec) proto.Message { return q.Stop },
		"replace": func(q *peercqv1.QuerySpec) proto.Message { return q.Replace[0] },
	} {
		q := &peercqv1.QuerySpec{Name: "q", Url: "http://127.0.0.1:1/", Stop: &peercqv1.StopSpec{Count: 1}, Replace: []*peercqv1.Replacement{{Pattern: "a"}}}
		part(q).ProtoReflect().SetUnknown(later)
		_, errApply := p.Client().ApplyQueries(t.Context(), &peercqv1.ApplyQueriesRequest{Queries: []*peercqv1.QuerySpec{q}})
		_, errTry := p.Client().TryQuery(t.Context(), &peercqv1.TryQueryRequest{Query: q})
		for _, err := range []error{errApply, errTry} {
			if status.Code(err) != codes.InvalidArgument || !strings.Contains(err.Error(), within+": has a key from a later release") {
				t.Errorf("a later key within %s: %v", within, err)
			}
		}
	}
	body := strings.NewReader(`{"queries": [{"name": "q", "url": "http://127.0.0.1:1/", "later": true}]}`)
	response, err := http.Post("http://"+p.HTTP+"/v1/queries", "application/json", body)
	testring.Must(t, err)
	defer response.Body.Close()
	if response.StatusCode != http.StatusBadRequest {
		t.Errorf("over HTTP it gave %s", response.Status)
	}
	if listed := p.Ctl("cq", "list", "-o", "json"); listed != "" {
		t.Errorf("stored: %s", listed)
	}
}
