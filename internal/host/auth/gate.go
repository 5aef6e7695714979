package auth

import (
	"context"
	"strings"
	"sync/atomic"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env/meter"
)

// Gate decides who may do what, for gRPC and HTTP alike. It is safe for
// concurrent use.
type Gate struct {
	// keyring is nil on a ring without a key, where everyone is Local.
	keyring   *Keyring
	blocklist *Blocklist
	limits    *limiter
	lobby     *lobby

	unauthenticated, forbidden, limited atomic.Uint64
}

// NewGate admits the tokens of keyring that are not on blocklist, or everyone
// when keyring is nil. A user may make callsPerSecond calls; zero is no limit.
func NewGate(keyring *Keyring, blocklist *Blocklist, callsPerSecond int) *Gate {
	return &Gate{keyring: keyring, blocklist: blocklist, limits: newLimiter(callsPerSecond), lobby: newLobby(maxStrangers)}
}

// Keys returns the peer's keys, if it has any.
func (g *Gate) Keys() Keys {
	if g.keyring == nil {
		return nil
	}
	return g.keyring.Keys()
}

// Admit checks the value of an Authorization header for a resource that is no
// RPC, and that needs the given role.
func (g *Gate) Admit(ctx context.Context, header string, need Role) error {
	token, err := g.authenticate(header)
	if err == nil {
		err = g.confirm(ctx, token)
	}
	if err == nil {
		err = authorize(token.Caller, need)
	}
	return g.count(err)
}

// Screen refuses a bad token before the body of its request is read. The call
// that follows still passes the whole gate.
func (g *Gate) Screen(header string) error {
	_, err := g.authenticate(header)
	return g.count(err)
}

// authenticate never blocks.
func (g *Gate) authenticate(header string) (Token, error) {
	if g.keyring == nil {
		return Token{Caller: Local}, nil
	}
	scheme, text, _ := strings.Cut(header, " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return Token{}, errNoToken
	}
	token, err := g.keyring.Keys().Verify(strings.TrimSpace(text))
	if err != nil {
		return Token{}, unauthenticated(err)
	}
	return token, g.standing(token)
}

var errNoToken = status.Error(codes.Unauthenticated, "this ring has a key, so it needs a token (Authorization: Bearer)")

func unauthenticated(cause error) error { return status.Error(codes.Unauthenticated, cause.Error()) }

// standing says whether a genuine token is still good.
func (g *Gate) standing(token Token) error {
	switch {
	case g.keyring == nil:
		return nil
	case g.keyring.Keys().find(token.Authority) == nil:
		return unauthenticated(errForeign)
	case !time.Now().Before(token.Expires):
		return unauthenticated(errExpired)
	case g.blocklist.set.Load().covers(token.Caller):
		return unauthenticated(errRevoked)
	}
	return nil
}

// confirm is standing, judged by a list of revocations that is current.
func (g *Gate) confirm(ctx context.Context, token Token) error {
	if g.keyring == nil {
		return nil
	}
	if err := g.blocklist.await(ctx, token.Caller); err != nil {
		return err
	}
	return g.standing(token)
}

func authorize(caller Caller, need Role) error {
	if need == RoleAdmin && caller.Role != RoleAdmin {
		return status.Errorf(codes.PermissionDenied, "only an admin may do this, and the token of %s has the role %s", caller.User, caller.Role)
	}
	return nil
}

// count notes one of the gate's own refusals.
func (g *Gate) count(err error) error {
	switch status.Code(err) {
	case codes.Unauthenticated:
		g.unauthenticated.Add(1)
	case codes.PermissionDenied:
		g.forbidden.Add(1)
	case codes.ResourceExhausted:
		g.limited.Add(1)
	}
	return err
}

// Report describes the gate's refusals.
func (g *Gate) Report(m meter.Meter) {
	const name, help = "refused_requests_total", "Requests that were refused before they were looked at."
	m.Counter(name, help, g.unauthenticated.Load(), "reason", "unauthenticated")
	m.Counter(name, help, g.forbidden.Load(), "reason", "forbidden")
	m.Counter(name, help, g.limited.Load(), "reason", "limit")
	m.Counter("stranger_connections_closed_total", "Connections that had shown no token or key, closed to make room for newer ones.", g.lobby.closed.Load())
	m.Gauge("ring_keys", "Keys that this peer accepts: none on an open ring, two during a rotation.", float64(len(g.Keys())))
}
