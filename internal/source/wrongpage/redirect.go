package wrongpage

import (
	"net/url"
	"path"
	"regexp"
	"slices"
	"strings"
)

var (
	// signInName is a whole segment of a path, or the first label of a host.
	signInName = regexp.MustCompile(`(?i)^(?:(?:wp-|user_?|service|ap_)?(?:log|sign)[_-]?(?:in|on)|sso|saml2?|oauth2?|auth|authorize|authenticate|idp|` +
		`anmelden|anmeldung|connexion|iniciar-sesion|accedi|inloggen|entrar|logowanie|logga-in)(?:\.\w+)?$`)
	signInWords = regexp.MustCompile(`(?:^|[^\pL])(?:(?:log|sign)[ -]?(?:in|on)|anmelden|anmeldung|einloggen|connexion|se connecter|iniciar sesión|` +
		`accedi|inloggen|entrar|logga in|logg inn|log ind|zaloguj|logowanie|вход|войти)(?:$|[^\pL])|ログイン|登录|登入|로그인`)

	// homePath is the root, or its version for a language or a country.
	homePath = regexp.MustCompile(`(?i)^(?:/[a-z]{2}(?:[_-][a-z]{2})?){0,2}(?:/(?:index|home|homepage|default|start|welcome|main)(?:\.\w+)?)?/?$`)
	// settingName is in the path of a page that sets something, and then leads home.
	settingName = regexp.MustCompile(`(?i)(?:^|/)(?:set|switch|change)?[_-]?(?:lang|language|locale|currency|region|country)(?:$|[/.])`)
	// pageParameter chooses a page of a site that has all of them at its root.
	pageParameter = regexp.MustCompile(`(?i)^(?:p|q|s|id|page|post|route|title|sku|product|article|item|view|\w+_?id)$`)
)

// A page with no more text than this outside its forms is a form and nothing else.
const bareBytes = 30

// endsAtSignIn needs two signs, since any page may have a box for signing in.
func (v Visit) endsAtSignIn() bool {
	// Without credentials, the front of a site may well be its sign-in page.
	meant := isSignInPath(v.Asked) || !v.SignedIn && (isSignIn(v.Asked) || isHome(v.Asked))
	if meant || !isPage(v.Body) {
		return false
	}
	o := outlineUntil(v.Body, func(*outline) bool { return false })
	named := isSignIn(v.Reached)
	titled := o.isTitledSignIn()
	returns := v.promisesReturn()
	if o.hasPassword {
		return named || titled || returns || o.outsideForms <= bareBytes
	}
	// The first step may ask for a name alone, and a script may draw the form.
	return returns && (named || titled) || named && o.isSparse() && (titled || o.hasForm || o.text == "" || o.hasEmptyMount)
}

func isSignIn(address *url.URL) bool {
	label, _, _ := strings.Cut(address.Hostname(), ".")
	return signInName.MatchString(label) || isSignInPath(address)
}

func isSignInPath(address *url.URL) bool {
	return slices.ContainsFunc(strings.Split(address.Path, "/"), signInName.MatchString)
}

// promisesReturn reports whether the page reached is to lead back, as ?next=/orders does.
func (v Visit) promisesReturn() bool {
	for name, values := range v.Reached.Query() {
		back, err := url.Parse(values[0])
		if name == "redirect_uri" || name == "SAMLRequest" || err == nil && back.Path != "" && back.Path == v.Asked.Path {
			return true
		}
	}
	return false
}

// endsAtHome leaves out another site's home page, to which a page may have moved.
func (v Visit) endsAtHome() bool {
	sameSite := siteOf(v.Asked) == siteOf(v.Reached)
	leadsHome := v.Posted || isSignInPath(v.Asked) || settingName.MatchString(v.Asked.Path)
	return sameSite && !leadsHome && !isHome(v.Asked) && isHome(v.Reached) && !v.movedToShortName()
}

// movedToShortName tells /docs/go, now at /go, from a home page for a language.
func (v Visit) movedToShortName() bool {
	name := path.Base(v.Reached.Path)
	return len(name) > 1 && name == path.Base(v.Asked.Path) && v.Asked.RawQuery == v.Reached.RawQuery
}

func siteOf(address *url.URL) string {
	return strings.TrimPrefix(strings.ToLower(address.Hostname()), "www.")
}

func isHome(address *url.URL) bool {
	for name := range address.Query() {
		if pageParameter.MatchString(name) {
			return false
		}
	}
	return homePath.MatchString(address.Path)
}
