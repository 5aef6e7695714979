package spec

import peercqv1 "github.com/peercq/peercq/proto/peercq/v1"

// hideLogin hides all that is entered: a name may be half of a secret.
func hideLogin(login *peercqv1.LoginSpec) {
	if login == nil {
		return
	}
	login.Url = RedactURL(login.Url)
	for name, value := range login.Form {
		login.Form[name] = hide(value)
	}
}

// restoreLogin puts back what hideLogin took from stored. Either may be nil. It
// reports whether all was there.
func restoreLogin(login, stored *peercqv1.LoginSpec) (complete bool) {
	if login == nil {
		return true
	}
	complete = true
	if hiddenIn(login.Url) && RedactURL(stored.GetUrl()) == login.Url {
		login.Url = stored.Url
	} else if hiddenIn(login.Url) {
		complete = false
	}
	for name, value := range login.Form {
		original := stored.GetForm()[name]
		if value == Hidden && original != "" {
			login.Form[name] = original
		} else if value == Hidden {
			complete = false
		}
	}
	return complete
}
