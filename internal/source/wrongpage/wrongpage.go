// Package wrongpage tells a source's own page from what a site serves in its place
// with a status of success: a sign-in form, the home page, a bot check, a stub that
// leads elsewhere, or a shell that scripts would fill.
//
// A right page that is taken for a wrong one can no longer be watched, so no single
// sign decides. Pages are only tokenized, in time that is linear in their size.
package wrongpage

import (
	"net/url"
	"strings"
)

// Visit is a fetch that has ended in a page.
type Visit struct {
	// Asked is the query's URL, and Reached where its redirects ended.
	Asked, Reached *url.URL
	// SignedIn says that the request had a password, a cookie or a token.
	SignedIn bool
	// Posted says that it sent a form, whose answer may lead anywhere.
	Posted bool
	// SigningIn says that it is a step of signing in, for which any page of the site may be right.
	SigningIn bool
	Body      []byte
}

// Error says what was served in place of the source. It names no path.
type Error struct {
	cause string
	// TurnsAway is set if the page may be meant for this client alone.
	TurnsAway bool
	// AsksToSignIn is set if it is a sign-in page.
	AsksToSignIn bool
}

func (e *Error) Error() string { return e.cause }

// Check gives an *Error if a visit has ended at the wrong page, and otherwise nil.
func Check(v Visit) error {
	if vendor, found := botCheck(v.Body); found {
		return BotCheck(vendor)
	}
	if v.SigningIn {
		return nil
	}
	sameAddress := siteOf(v.Asked) == siteOf(v.Reached) && samePath(v.Asked, v.Reached) && v.Asked.RawQuery == v.Reached.RawQuery
	if sameAddress {
		return v.checkOwnAddress()
	}
	signIn := v.endsAtSignIn()
	switch {
	case signIn && v.SignedIn:
		return &Error{AsksToSignIn: true, cause: "the source redirects to a sign-in page: the query's cookie, token or password may have expired"}
	case signIn:
		return &Error{AsksToSignIn: true, cause: "the source redirects to a sign-in page: give the query a login, or a Cookie or Authorization header, or, to watch that page, put its address in the url"}
	case v.endsAtHome():
		return &Error{cause: "the source redirects to the site's home page, so the page seems to have been removed; to watch the home page, put its address in the url"}
	}
	return nil
}

// checkOwnAddress can tell only that credentials have not worked. Without any, a
// sign-in form is wrong if the page was something else before, which its query knows.
func (v Visit) checkOwnAddress() error {
	if v.SignedIn && !isSignIn(v.Asked) && IsSignInForm(v.Body) {
		return &Error{AsksToSignIn: true, cause: "the source answered with a sign-in form: the query's cookie, token or password may have expired"}
	}
	return nil
}

func samePath(a, b *url.URL) bool {
	return strings.TrimSuffix(a.Path, "/") == strings.TrimSuffix(b.Path, "/")
}
