package auth

import (
	"encoding/base64"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"golang.org/x/text/encoding/unicode"
)

func newKey(t *testing.T) *Key {
	t.Helper()
	key, err := ParseKey(NewSecret())
	if err != nil {
		t.Fatal(err)
	}
	return key
}

func issue(t *testing.T, key *Key, user string, role Role) string {
	t.Helper()
	token, err := key.Issue(user, role, time.Now(), time.Hour)
	if err != nil {
		t.Fatal(err)
	}
	return token
}

// Peers of different releases must derive the same from one key.
func TestDerivationNeverChanges(t *testing.T) {
	key, err := deriveKey(make([]byte, secretSize))
	if err != nil {
		t.Fatal(err)
	}
	if got := fmt.Sprintf("%s %x", key.ID(), key.tokenSecret[:8]); got != "e0768e65c344d1f5 c274503afff86dc2" {
		t.Errorf("the zero key gives %s", got)
	}
}

func TestKeyFilesAsPeopleSaveThem(t *testing.T) {
	first, second := NewSecret(), NewSecret()
	clean, err := ParseKeys(strings.NewReader(first + "\n" + second))
	if err != nil || len(clean) != 2 {
		t.Fatal(clean, err)
	}
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(first + "\r\n" + second + "\r\n")
	for name, text := range map[string]string{
		"UTF-16":       wide,
		"concatenated": "\ufeff" + first + "\r\n\ufeff" + second + "\r\n",
		"annotated":    "# production\n\n  " + first + "  # since May\n" + second + "\n" + first,
	} {
		if keys, err := ParseKeys(strings.NewReader(text)); err != nil || fmt.Sprint(keys) != fmt.Sprint(clean) {
			t.Errorf("%s: %v, %v", name, keys, err)
		}
	}
}

func TestBadKeyFilesAreExplainedWithoutQuotingThem(t *testing.T) {
	secret := NewSecret()
	body := strings.TrimPrefix(secret, keyPrefix)
	mistyped := keyPrefix + map[bool]string{true: "B", false: "A"}[body[0] == 'A'] + body[1:]
	for text, want := range map[string]string{
		"# nothing\n":            "no key in it",
		body:                     "line 1: not a ring key",
		secret[:len(secret)-4]:   "cut short",
		secret + "\n" + mistyped: "line 2: the key is cut short or mistyped",
	} {
		_, err := ParseKeys(strings.NewReader(text))
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), body[4:20]) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if _, err := ReadKeys(secret); err == nil || strings.Contains(err.Error(), body) {
		t.Errorf("a key in place of a path: %v", err)
	}
}

func TestOnlyGenuineTokensVerify(t *testing.T) {
	key, other := newKey(t), newKey(t)
	genuine := issue(t, key, "ada", RoleUser)
	token, err := Keys{other, key}.Verify(genuine)
	if err != nil || token.User != "ada" || token.Role != RoleUser || token.Authority != key.Fingerprint {
		t.Fatalf("%+v, %v", token, err)
	}

	parts, admin := strings.Split(genuine, "."), strings.Split(issue(t, key, "ada", RoleAdmin), ".")
	header := fmt.Sprintf(`{"alg":%q,"kid":%q}`, jwt.SigningMethodNone.Alg(), base64.RawURLEncoding.EncodeToString(key.Fingerprint[:]))
	impostor := *other
	impostor.Fingerprint = key.Fingerprint
	for name, text := range map[string]string{
		"another key's":  issue(t, other, "ada", RoleUser),
		"relabelled":     issue(t, &impostor, "ada", RoleUser),
		"changed claims": parts[0] + "." + admin[1] + "." + parts[2],
		"unsigned":       base64.RawURLEncoding.EncodeToString([]byte(header)) + "." + parts[1] + ".",
		"cut short":      genuine[:len(genuine)-5],
		"empty":          "",
	} {
		if _, err := (Keys{key}).Verify(text); !errors.Is(err, errForeign) && !errors.Is(err, errMalformed) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestIssueRefusesUnsafeNames(t *testing.T) {
	key := newKey(t)
	for _, user := range []string{"", "a/b", "a\n", "-a", "ädä", strings.Repeat("a", 65)} {
		if _, err := key.Issue(user, RoleUser, time.Now(), time.Hour); err == nil {
			t.Errorf("the user %q was accepted", user)
		}
	}
	if _, err := key.Issue("ada", "root", time.Now(), time.Hour); err == nil {
		t.Error("an unknown role was accepted")
	}
}
