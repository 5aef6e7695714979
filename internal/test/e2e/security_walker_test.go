package e2e

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"strings"
	"testing"
	"time"

	"go.yaml.in/yaml/v3"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/dynamicpb"

	"github.com/peercq/peercq/internal/host/auth"
	"github.com/peercq/peercq/internal/test/testring"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// walker makes any call of the API, from its descriptor and a request in JSON.
// Both ways of calling return the code and all that was said.
type walker struct {
	t      *testing.T
	peer   *testring.Peer
	key    *auth.Key
	conn   *grpc.ClientConn
	routes map[string]walkRoute
}

type walkRoute struct{ Selector, Get, Post, Delete, Body string }

var walkMethods = peercqv1.File_peercq_v1_service_proto.Services().Get(0).Methods()

func newWalker(t *testing.T, ring *testring.Ring) *walker {
	keys, err := auth.ReadKeys(ring.KeyFile)
	testring.Must(t, err)
	w := &walker{t: t, peer: ring.Peers[0], key: keys[0], routes: map[string]walkRoute{}}

	// Not peerctl's way of dialling, which would keep a foreign token to itself.
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(w.key.AuthorityPEM())
	w.conn, err = grpc.NewClient("passthrough:///"+w.peer.Address, grpc.WithNoProxy(),
		grpc.WithTransportCredentials(credentials.NewTLS(&tls.Config{RootCAs: roots, ServerName: auth.ServerName})))
	testring.Must(t, err)
	t.Cleanup(func() { w.conn.Close() })

	text, err := os.ReadFile("../../../proto/peercq/v1/http.yaml")
	testring.Must(t, err)
	var config struct{ HTTP struct{ Rules []walkRoute } }
	testring.Must(t, yaml.Unmarshal(text, &config))
	for _, rule := range config.HTTP.Rules {
		w.routes[rule.Selector] = rule
	}
	return w
}

func (w *walker) token(user string) string {
	token, err := w.key.Issue(user, auth.RoleUser, time.Now(), time.Hour)
	testring.Must(w.t, err)
	return token
}

func (w *walker) overGRPC(token string, method protoreflect.MethodDescriptor, request string) (codes.Code, string) {
	ctx, cancel := context.WithTimeout(w.t.Context(), testring.Patience)
	defer cancel()
	if token != "" {
		ctx = metadata.AppendToOutgoingContext(ctx, "authorization", "Bearer "+token)
	}
	req, resp := dynamicpb.NewMessage(method.Input()), dynamicpb.NewMessage(method.Output())
	testring.Must(w.t, protojson.Unmarshal([]byte(request), req))
	stream, err := w.conn.NewStream(ctx, &grpc.StreamDesc{ServerStreams: true}, fmt.Sprintf("/%s/%s", method.Parent().FullName(), method.Name()))
	if err == nil {
		_ = stream.SendMsg(req) // A refusal shows in RecvMsg.
		err = stream.RecvMsg(resp)
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return status.Code(err), fmt.Sprint(protojson.Format(resp), err)
}

func (w *walker) overHTTP(token string, method protoreflect.MethodDescriptor, request string) (codes.Code, string) {
	route, ok := w.routes[string(method.FullName())]
	if !ok {
		w.t.Fatalf("%s has no route in http.yaml", method.Name())
	}
	verb := map[string]string{route.Get: http.MethodGet, route.Post: http.MethodPost, route.Delete: http.MethodDelete}
	pattern := route.Get + route.Post + route.Delete
	var fields map[string]json.RawMessage
	testring.Must(w.t, json.Unmarshal([]byte(request), &fields))
	path, query := strings.Replace(pattern, "{inbox}", "default", 1), url.Values{}
	for name, raw := range fields {
		var members map[string]string
		switch value := strings.Trim(string(raw), `"`); {
		case strings.Contains(path, "{"+name+"}"):
			path = strings.Replace(path, "{"+name+"}", url.PathEscape(value), 1)
		case route.Body != "":
		case json.Unmarshal(raw, &members) == nil:
			for key, member := range members {
				query.Set(name+"["+key+"]", member)
			}
		default:
			query.Set(name, value)
		}
	}
	if route.Body == "" {
		request = ""
	}
	code, body := w.fetch(token, verb[pattern], path+"?"+query.Encode(), request, method.IsStreamingServer())
	var failure struct {
		Code  codes.Code
		Error struct{ Code codes.Code }
	}
	if code != http.StatusOK {
		testring.Must(w.t, json.Unmarshal([]byte(body), &failure))
	}
	if got := max(failure.Code, failure.Error.Code); (got == codes.Unauthenticated) != (code == http.StatusUnauthorized) {
		w.t.Errorf("%s: status %d with %s", pattern, code, body)
	}
	return max(failure.Code, failure.Error.Code), body
}

func (w *walker) fetch(token, verb, path, body string, firstOnly bool) (int, string) {
	req, err := http.NewRequestWithContext(w.t.Context(), verb, "http://"+w.peer.HTTP+path, strings.NewReader(body))
	testring.Must(w.t, err)
	if token != "" {
		req.Header.Set("Authorization", "Bearer "+token)
	}
	resp, err := (&http.Client{Timeout: testring.Patience}).Do(req)
	testring.Must(w.t, err)
	defer resp.Body.Close()
	var text json.RawMessage
	if firstOnly {
		_ = json.NewDecoder(resp.Body).Decode(&text) // A stream may be empty.
	} else {
		text, err = io.ReadAll(resp.Body)
		testring.Must(w.t, err)
	}
	return resp.StatusCode, string(text)
}

// must makes a call that has to succeed.
func (w *walker) must(token, name, request string) string {
	w.t.Helper()
	code, said := w.overGRPC(token, walkMethods.ByName(protoreflect.Name(name)), request)
	if code != codes.OK {
		w.t.Fatalf("%s %s: %s", name, request, said)
	}
	return said
}
