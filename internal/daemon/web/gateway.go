package web

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync"

	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"
	"github.com/grpc-ecosystem/grpc-gateway/v2/utilities"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/host/auth"
	gateway "github.com/peercq/peercq/internal/wire/gateway"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// The keys and defaults are those of peerctl's JSON output.
var marshaler = &runtime.JSONPb{MarshalOptions: protojson.MarshalOptions{UseProtoNames: true, EmitDefaultValues: true}}

// The gateway keeps its query parser in a global variable.
var useStrictQueries = sync.OnceFunc(func() { runtime.SetQueryParameterParser(&strictQueries{})(nil) })

func newGateway(client peercqv1.PeerCQServiceClient) (http.Handler, error) {
	useStrictQueries()
	noHeader := func(string) (string, bool) { return "", false }
	mux := runtime.NewServeMux(
		runtime.WithMarshalerOption(runtime.MIMEWildcard, marshaler),
		// Names may hold slashes, as %2F.
		runtime.WithUnescapingMode(runtime.UnescapingModeAllExceptReserved),
		runtime.WithDisablePathLengthFallback(),
		// Authorization is passed on regardless.
		runtime.WithIncomingHeaderMatcher(noHeader),
		runtime.WithOutgoingHeaderMatcher(noHeader),
		runtime.WithErrorHandler(func(_ context.Context, _ *runtime.ServeMux, _ runtime.Marshaler, w http.ResponseWriter, _ *http.Request, err error) {
			writeError(w, err)
		}),
		runtime.WithRoutingErrorHandler(func(_ context.Context, _ *runtime.ServeMux, _ runtime.Marshaler, w http.ResponseWriter, r *http.Request, code int) {
			writeStatus(w, code, status.Newf(codes.Unimplemented, "there is no route %s %s; /v1/openapi.json lists them", r.Method, r.URL.EscapedPath()))
		}),
	)
	if err := gateway.RegisterPeerCQServiceHandlerClient(context.Background(), mux, client); err != nil {
		return nil, fmt.Errorf("set up the JSON API: %w", err)
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == restorePath {
			r.Body = io.NopCloser(boundedLines(r.Body))
			mux.ServeHTTP(w, r)
			return
		}
		body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, auth.MaxRequestBytes))
		if _, large := errors.AsType[*http.MaxBytesError](err); large {
			writeStatus(w, http.StatusRequestEntityTooLarge, status.Newf(codes.ResourceExhausted, "a request may have %d bytes", auth.MaxRequestBytes))
			return
		}
		if err != nil {
			writeError(w, status.Errorf(codes.InvalidArgument, "read the request: %v", err))
			return
		}
		r = r.Clone(r.Context())
		r.Body = io.NopCloser(bytes.NewReader(expandRender(bytes.TrimPrefix(body, []byte("\ufeff")))))
		// The gateway unescapes RawPath, which Go leaves empty when Path
		// implies it, and would then unescape a name's "%" twice.
		r.URL.RawPath = r.URL.EscapedPath()
		mux.ServeHTTP(w, r)
	}), nil
}

// strictQueries refuses an unknown parameter: a mistyped filter must not
// quietly select everything.
type strictQueries struct{ runtime.DefaultQueryParser }

func (p *strictQueries) Parse(msg proto.Message, values url.Values, filter *utilities.DoubleArray) error {
	fields := msg.ProtoReflect().Descriptor().Fields()
	for key := range values {
		name, _, _ := strings.Cut(strings.ReplaceAll(key, "[", "."), ".")
		if fields.ByTextName(name) == nil && fields.ByJSONName(name) == nil {
			return fmt.Errorf("unknown query parameter %q", key)
		}
	}
	return p.DefaultQueryParser.Parse(msg, values, filter)
}

func writeError(w http.ResponseWriter, err error) {
	s := status.Convert(err)
	writeStatus(w, runtime.HTTPStatusFromCode(s.Code()), s)
}

func writeStatus(w http.ResponseWriter, code int, s *status.Status) {
	switch code {
	case http.StatusUnauthorized:
		w.Header().Add("WWW-Authenticate", `Bearer realm="PeerCQ"`)
	case http.StatusTooManyRequests, http.StatusServiceUnavailable:
		w.Header().Set("Retry-After", "1")
	}
	body, _ := marshaler.Marshal(status.New(s.Code(), strings.ToValidUTF8(s.Message(), "\ufffd")).Proto())
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(code)
	_, _ = w.Write(append(body, '\n'))
}
