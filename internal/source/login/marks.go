package login

import (
	"bytes"
	"html"
	"slices"
	"strings"

	"github.com/peercq/peercq/internal/source/extract/charset"
	"github.com/peercq/peercq/internal/source/fetch"
)

// marks are what a page says of whether its visitor is signed in. They count only
// beside those of a guest's page, since a script or a template may hold either.
type marks struct{ offersSignOut, asksForPassword bool }

var (
	signOutWords = []string{
		"logout", "log out", "log-out", "log_out", "logoff", "signout", "sign out", "sign-out", "sign_out",
		"abmelden", "déconnexion", "cerrar sesión", "uitloggen", "logg ut", "logga ut", "wyloguj", "ログアウト",
	}
	passwordFields = []string{`type="password"`, `type='password'`, `type=password`}
)

func marksOf(body []byte) marks {
	lower := bytes.ToLower(body)
	has := func(word string) bool { return bytes.Contains(lower, []byte(word)) }
	return marks{offersSignOut: slices.ContainsFunc(signOutWords, has), asksForPassword: slices.ContainsFunc(passwordFields, has)}
}

func (m marks) signedInUnlike(guest marks) bool {
	return m.offersSignOut && !guest.offersSignOut || !m.asksForPassword && guest.asksForPassword
}

// shows reports whether a response has a text, in its markup or as it reads.
func shows(response *fetch.Response, text string) bool {
	if bytes.Contains(response.Body, []byte(text)) {
		return true
	}
	decoded, _ := charset.Decode(response.Body, response.ContentType, "")
	return strings.Contains(oneLine(html.UnescapeString(string(decoded))), oneLine(text))
}

func oneLine(text string) string { return strings.Join(strings.Fields(text), " ") }
