// Package web is a peer's HTTP side: the client API as JSON, inboxes as Atom
// feeds, the dashboard and the profiler. It reaches the API as any gRPC client
// does, so one gate judges both protocols.
package web

import (
	"net"
	"net/http"
	"net/http/pprof"
	"net/url"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/host/auth"
	"github.com/peercq/peercq/internal/host/netguard"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// Nothing inline and nothing from outside. Trusted types forbid the DOM calls
// that could turn text into markup.
const securityPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

// New routes requests to client, behind gate. Operations serves /metrics,
// /healthz and /readyz, which need no token.
func New(client peercqv1.PeerCQServiceClient, gate *auth.Gate, operations http.Handler) (http.Handler, error) {
	gateway, err := newGateway(client)
	if err != nil {
		return nil, err
	}
	private := http.NewServeMux()
	private.Handle("/v1/", screened(gate, gateway))
	private.Handle("GET /v1/openapi.json", screened(gate, newFile("application/json", openAPI)))
	private.Handle("GET /v1/inboxes/{inbox}/feed.atom", tokenAsPassword(screened(gate, feedHandler(client))))
	private.Handle("/debug/", tokenAsPassword(screened(gate, adminOnly(gate, profiler()))))
	keyed, api := len(gate.Keys()) > 0, http.Handler(private)
	if !keyed {
		api = notForSources(private)
	}

	mux := http.NewServeMux()
	mux.Handle("/v1/", api)
	mux.Handle("/debug/", api)
	for _, path := range []string{"/metrics", "/healthz", "/readyz"} {
		mux.Handle(path, operations)
	}
	if err := serveDashboard(mux); err != nil {
		return nil, err
	}
	return guarded(mux, keyed), nil
}

// guarded keeps other sites' pages from using a visitor's browser against us.
func guarded(next http.Handler, keyed bool) http.Handler {
	origins := http.NewCrossOriginProtection()
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", securityPolicy)
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Referrer-Policy", "no-referrer")
		w.Header().Set("Cross-Origin-Resource-Policy", "same-origin")
		w.Header().Set("Cache-Control", "no-store")
		switch {
		// A site can point its own name at 127.0.0.1, but not hide that name.
		case !keyed && !netguard.IsLoopback(r.Host):
			writeError(w, status.Error(codes.PermissionDenied,
				"without a key this peer answers only as localhost or a loopback address; give peerd --key-file to use other names"))
		case origins.Check(r) != nil:
			writeError(w, status.Error(codes.PermissionDenied, "pages of other sites may not change anything here"))
		default:
			next.ServeHTTP(w, r)
		}
	})
}

// notForSources keeps what a peer fetches or calls for its users from acting as
// the admin of a peer without a key.
func notForSources(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if netguard.RefuseOutbound(w, r) {
			writeError(w, status.Error(codes.PermissionDenied, "sources and webhooks may not reach the API of a peer without a key"))
			return
		}
		next.ServeHTTP(w, r)
	})
}

func screened(gate *auth.Gate, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := gate.Screen(r.Header.Get("Authorization")); err != nil {
			writeError(w, err)
			return
		}
		if local, ok := r.Context().Value(http.LocalAddrContextKey).(net.Addr); ok {
			gate.Recognise(local.String(), r.RemoteAddr)
		}
		next.ServeHTTP(w, r)
	})
}

func adminOnly(gate *auth.Gate, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := gate.Admit(r.Context(), r.Header.Get("Authorization"), auth.RoleAdmin); err != nil {
			writeError(w, err)
			return
		}
		next.ServeHTTP(w, r)
	})
}

// tokenAsPassword serves feed readers and pprof, which can only send a user and
// a password. Browsers repeat those unasked, so nothing that writes accepts them.
func tokenAsPassword(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("WWW-Authenticate", `Basic realm="PeerCQ: any user name, and a token as the password"`)
		if _, password, ok := r.BasicAuth(); ok {
			r = r.Clone(r.Context())
			// Escaping changes no token, and makes anything else fit for a header.
			r.Header.Set("Authorization", "Bearer "+url.PathEscape(password))
		}
		next.ServeHTTP(w, r)
	})
}

// profiler leaves out the command line, which may hold the mail relay's password.
func profiler() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /debug/pprof/", pprof.Index)
	mux.HandleFunc("GET /debug/pprof/profile", pprof.Profile)
	mux.HandleFunc("GET /debug/pprof/trace", pprof.Trace)
	return mux
}
