// Package auth turns one secret, the ring's key, into everything that keeps
// strangers out: certificates for peers, tokens for clients, and the gate that
// every call passes. docs/security.md states the trust model.
package auth

import (
	"context"
	"fmt"
	"regexp"
	"time"
)

// Role is what a caller may do beyond using its own data.
type Role string

// The roles of a token.
const (
	RoleUser  Role = "user"
	RoleAdmin Role = "admin"
)

// ParseRole reads a role's name.
func ParseRole(name string) (Role, error) {
	if role := Role(name); role == RoleUser || role == RoleAdmin {
		return role, nil
	}
	return "", fmt.Errorf("the role %q is neither %s nor %s", name, RoleUser, RoleAdmin)
}

// LocalUser owns all data on a ring without a key. It is an ordinary name, so
// once the ring has a key, a token for this user reaches that data.
const LocalUser = "local"

// Local is the caller of every request to a peer without a key.
var Local = Caller{User: LocalUser, Role: RoleAdmin}

// Caller is who made a request.
type Caller struct {
	// User scopes every name. It passes CheckUser.
	User string
	Role Role
	// TokenID, Issued and Expires are zero on a ring without a key.
	TokenID         string
	Issued, Expires time.Time
}

var userName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._@+-]{0,63}$`)

// CheckUser keeps user names free of separators and control characters, so
// that they are safe in record names and logs.
func CheckUser(name string) error {
	if !userName.MatchString(name) {
		return fmt.Errorf("the user name %q must be 1 to 64 ASCII letters, digits and . _ @ + -, starting with a letter or digit", name)
	}
	return nil
}

type callerKey struct{}

// WithCaller marks ctx as belonging to a request of caller.
func WithCaller(ctx context.Context, caller Caller) context.Context {
	return context.WithValue(ctx, callerKey{}, caller)
}

// CallerFrom returns the caller that the gate admitted. Without one it returns
// the zero Caller, which has no role and owns nothing.
func CallerFrom(ctx context.Context) Caller {
	caller, _ := ctx.Value(callerKey{}).(Caller)
	return caller
}
