package auth

import (
	"crypto/rand"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

const (
	// DefaultTTL is the life of a token for which none is asked.
	DefaultTTL   = 90 * 24 * time.Hour
	tokenIDSize  = 12
	maxTokenSize = 2048
)

var (
	errMalformed = errors.New(`that is not a token; make one with "peerctl token create"`)
	errForeign   = errors.New("the token was not made with this ring's key, or that key has been retired")
	errExpired   = errors.New("the token has expired")
	errRevoked   = errors.New("the token has been revoked")
)

// Token is what a token says. On the wire it is a JWT, signed with HS256.
type Token struct {
	Caller
	// Authority names the key that made the token. Through it the token's
	// holder recognises the ring's peers.
	Authority Fingerprint
}

type claims struct {
	jwt.RegisteredClaims
	Role Role `json:"role"`
	// Finer than iat, so that a token made just after all of its user's were
	// revoked is not among them.
	IssuedMillis int64 `json:"iat_ms"`
}

// Issue makes a token that is good from now for ttl.
func (k *Key) Issue(user string, role Role, now time.Time, ttl time.Duration) (string, error) {
	_, roleErr := ParseRole(string(role))
	if err := errors.Join(CheckUser(user), roleErr); err != nil {
		return "", err
	}
	if ttl < time.Second {
		return "", fmt.Errorf("a token must last at least 1s, not %s", ttl)
	}
	id := make([]byte, tokenIDSize)
	rand.Read(id)
	token := jwt.NewWithClaims(jwt.SigningMethodHS256, claims{
		RegisteredClaims: jwt.RegisteredClaims{ID: hex.EncodeToString(id), Subject: user, ExpiresAt: jwt.NewNumericDate(now.Add(ttl))},
		Role:             role,
		IssuedMillis:     now.UnixMilli(),
	})
	token.Header["kid"] = base64.RawURLEncoding.EncodeToString(k.Fingerprint[:])
	return token.SignedString(k.tokenSecret)
}

// CheckTokenID refuses what cannot be the id of a token.
func CheckTokenID(id string) error {
	if raw, err := hex.DecodeString(id); err != nil || len(raw) != tokenIDSize || hex.EncodeToString(raw) != id {
		return fmt.Errorf("a token's id is %d lower-case hexadecimal digits", 2*tokenIDSize)
	}
	return nil
}

// Expiry is left to the gate, which also applies it to calls under way.
var parser = jwt.NewParser(jwt.WithValidMethods([]string{jwt.SigningMethodHS256.Alg()}), jwt.WithoutClaimsValidation())

// Inspect reads a token without checking that it is genuine.
func Inspect(text string) (Token, error) {
	if len(text) > maxTokenSize {
		return Token{}, errMalformed
	}
	var c claims
	parsed, _, err := parser.ParseUnverified(text, &c)
	if err != nil {
		return Token{}, errMalformed
	}
	kid, _ := parsed.Header["kid"].(string)
	authority, err := base64.RawURLEncoding.DecodeString(kid)
	_, roleErr := ParseRole(string(c.Role))
	if errors.Join(err, roleErr, CheckUser(c.Subject), CheckTokenID(c.ID)) != nil || len(authority) != len(Fingerprint{}) || c.ExpiresAt == nil {
		return Token{}, errMalformed
	}
	return Token{
		Caller:    Caller{User: c.Subject, Role: c.Role, TokenID: c.ID, Issued: time.UnixMilli(c.IssuedMillis), Expires: c.ExpiresAt.Time},
		Authority: Fingerprint(authority),
	}, nil
}

// Verify reads a token that one of the keys made, whether or not it has since
// expired or been revoked.
func (keys Keys) Verify(text string) (Token, error) {
	token, err := Inspect(text)
	if err != nil {
		return Token{}, err
	}
	key := keys.find(token.Authority)
	if key == nil {
		return Token{}, errForeign
	}
	if _, err := parser.ParseWithClaims(text, &claims{}, func(*jwt.Token) (any, error) { return key.tokenSecret, nil }); err != nil {
		return Token{}, errForeign
	}
	return token, nil
}
