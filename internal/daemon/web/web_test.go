package web

import (
	"context"
	"encoding/json"
	"encoding/xml"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/peercq/peercq/internal/host/auth"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// echo answers with what it was asked.
type echo struct {
	peercqv1.UnimplementedPeerCQServiceServer
	notifications []*peercqv1.Notification
}

func (echo) GetIdentity(ctx context.Context, _ *peercqv1.GetIdentityRequest) (*peercqv1.GetIdentityResponse, error) {
	return &peercqv1.GetIdentityResponse{User: auth.CallerFrom(ctx).User}, nil
}

func (echo) PauseQuery(_ context.Context, req *peercqv1.PauseQueryRequest) (*peercqv1.PauseQueryResponse, error) {
	return &peercqv1.PauseQueryResponse{Query: &peercqv1.Query{Name: req.Name}}, nil
}

func (echo) GetQuery(_ context.Context, req *peercqv1.GetQueryRequest) (*peercqv1.GetQueryResponse, error) {
	return &peercqv1.GetQueryResponse{Query: &peercqv1.Query{Name: req.Name}}, nil
}

func (e echo) ListNotifications(context.Context, *peercqv1.ListNotificationsRequest) (*peercqv1.ListNotificationsResponse, error) {
	return &peercqv1.ListNotificationsResponse{Notifications: e.notifications}, nil
}

// openHandler is the HTTP side of a peer without a key.
func openHandler(t *testing.T, api peercqv1.PeerCQServiceServer) http.Handler {
	gate := auth.NewGate(nil, nil, 0)
	server := grpc.NewServer(gate.ServerOptions()...)
	peercqv1.RegisterPeerCQServiceServer(server, api)
	conn, err := Connect(server)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		conn.Close()
		server.Stop()
	})
	handler, err := New(peercqv1.NewPeerCQServiceClient(conn), gate, http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	if err != nil {
		t.Fatal(err)
	}
	return handler
}

// request takes "METHOD URL", and headers as alternating names and values.
func request(handler http.Handler, line, body string, headers ...string) *httptest.ResponseRecorder {
	method, target, _ := strings.Cut(line, " ")
	if strings.HasPrefix(target, "/") {
		target = "http://127.0.0.1:7401" + target
	}
	req, response := httptest.NewRequest(method, target, strings.NewReader(body)), httptest.NewRecorder()
	for i := 0; i < len(headers); i += 2 {
		req.Header.Set(headers[i], headers[i+1])
	}
	handler.ServeHTTP(response, req)
	return response
}

func TestOtherSitesAreRefused(t *testing.T) {
	handler := openHandler(t, echo{})
	for _, c := range []struct {
		line    string
		headers []string
		want    int
	}{
		{"GET http://localhost:7401/v1/identity", nil, 200},
		{"GET http://[::1]:7401/", nil, 200},
		{"GET http://rebound.example:7401/v1/identity", nil, 403},
		{"GET http://localhost.example/", nil, 403},
		{"GET http://127.0.0.1.example/metrics", nil, 403},
		{"POST /v1/queries/a/pause", nil, 200},
		{"POST /v1/queries/a/pause", []string{"Origin", "http://127.0.0.1:7401"}, 200},
		{"POST /v1/queries/a/pause", []string{"Origin", "http://127.0.0.1:8080"}, 403},
		{"POST /v1/queries/a/pause", []string{"Origin", "null"}, 403},
		{"POST /v1/queries/a/pause", []string{"Sec-Fetch-Site", "cross-site"}, 403},
		{"DELETE /v1/queries/a", []string{"Sec-Fetch-Site", "same-site"}, 403},
		{"GET /v1/queries/a/pause", nil, 405},
	} {
		if got := request(handler, c.line, "", c.headers...); got.Code != c.want {
			t.Errorf("%s %v: %d %s", c.line, c.headers, got.Code, got.Body)
		}
	}
}

func TestNamesSurviveThePath(t *testing.T) {
	handler := openHandler(t, echo{})
	for _, name := range []string{"a/b", "a/pause", "50% off", "%2F", "100%25", "a:pause", "a?b#c", "a+b c", "São Paulo", "a//b/../c"} {
		for _, line := range []string{"GET /v1/queries/NAME", "POST /v1/queries/NAME/pause"} {
			response := request(handler, strings.Replace(line, "NAME", url.PathEscape(name), 1), "")
			var got struct{ Query struct{ Name string } }
			if err := json.Unmarshal(response.Body.Bytes(), &got); err != nil || got.Query.Name != name {
				t.Errorf("%s with %q: %d %s", line, name, response.Code, response.Body)
			}
		}
	}
}

func TestBadRequestsNameTheirFault(t *testing.T) {
	handler := openHandler(t, echo{})
	for _, c := range []struct {
		line, body string
		code       int
		text       string
	}{
		{"GET /v1/queries?stat=failing", "", 400, `unknown query parameter \"stat\"`},
		{"GET /v1/queries?page_size=many", "", 400, "page_size"},
		{"POST /v1/queries", `{"queries": [{"selector": "h1"}]}`, 400, `unknown field \"selector\"`},
		{"POST /v1/queries", `{"queries": `, 400, "unexpected EOF"},
		{"POST /v1/queries", strings.Repeat(" ", auth.MaxRequestBytes+1), 413, "4194304 bytes"},
		{"GET /v1/query", "", 404, "no route GET /v1/query"},
	} {
		if got := request(handler, c.line, c.body); got.Code != c.code || !strings.Contains(got.Body.String(), c.text) {
			t.Errorf("%s: %d %s", c.line, got.Code, got.Body)
		}
	}
}

func TestEveryCallIsInOpenAPIAndTheManual(t *testing.T) {
	var description struct {
		Paths map[string]map[string]struct{ OperationID string }
	}
	if err := json.Unmarshal(request(openHandler(t, echo{}), "GET /v1/openapi.json", "").Body.Bytes(), &description); err != nil {
		t.Fatal(err)
	}
	routes := map[string]string{}
	for path, operations := range description.Paths {
		for verb, operation := range operations {
			routes[operation.OperationID] = strings.ToUpper(verb) + " " + path
		}
	}
	manual, err := os.ReadFile("../../../docs/api.md")
	if err != nil {
		t.Fatal(err)
	}
	methods := peercqv1.File_peercq_v1_service_proto.Services().Get(0).Methods()
	for i := range methods.Len() {
		name := string(methods.Get(i).Name())
		if row := "| `" + routes[name] + "` | `" + name + "` |"; routes[name] == "" || !strings.Contains(string(manual), row) {
			t.Errorf("%s needs a route in http.yaml and a row in docs/api.md: %s", name, row)
		}
	}
}

func TestFeedReaderSeesTextAsText(t *testing.T) {
	now := timestamppb.Now()
	handler := openHandler(t, echo{notifications: []*peercqv1.Notification{
		{Id: "2", Name: "page", Kind: "change", Time: now, Url: "https://shop.example/?a=1&b=2", Previous: "old", Text: "</p><b>new</b>]]>\x1b"},
		{Id: "1", Name: "roads", Kind: "event", Time: now, Url: "content:?road=icy", ItemId: "e1", Fields: map[string]string{"wind": "25"}},
	}})
	const line = "GET /v1/inboxes/default/feed.atom"
	response := request(handler, line, "")
	var feed struct {
		XMLName xml.Name `xml:"http://www.w3.org/2005/Atom feed"`
		Entries []struct {
			ID      string    `xml:"id"`
			Title   string    `xml:"title"`
			Updated time.Time `xml:"updated"`
			Content string    `xml:"content"`
			Link    struct {
				Href string `xml:"href,attr"`
			} `xml:"link"`
		} `xml:"entry"`
	}
	if err := xml.Unmarshal(response.Body.Bytes(), &feed); err != nil || len(feed.Entries) != 2 {
		t.Fatalf("%v in %s", err, response.Body)
	}
	change, event := feed.Entries[0], feed.Entries[1]
	if !strings.HasSuffix(change.Content, ">old → &lt;/p&gt;&lt;b&gt;new&lt;/b&gt;]]&gt;\ufffd</p>") || change.Title != "page: old → </p><b>new</b>]]>\ufffd" ||
		change.Link.Href != "https://shop.example/?a=1&b=2" || !change.Updated.Equal(now.AsTime()) {
		t.Errorf("the change reads %+v", change)
	}
	if !strings.HasSuffix(event.Content, ">wind: 25<br>id: e1</p>") || event.Link.Href != "" || event.ID == change.ID {
		t.Errorf("the event reads %+v", event)
	}
	if again := request(handler, line, "", "If-None-Match", response.Header().Get("ETag")); again.Code != http.StatusNotModified {
		t.Errorf("an unchanged feed: %d", again.Code)
	}
}
