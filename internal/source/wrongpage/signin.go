package wrongpage

import "bytes"

// SignInWarning is for a page that IsSignInForm.
const SignInWarning = "the page is a sign-in form; to watch what is behind it, give the query a Cookie or Authorization header"

// IsSignInForm reports whether a page is there only to ask for a password. Any page
// may have a box for that, so one with much text must also say so in its title.
func IsSignInForm(body []byte) bool {
	// Every fetch with credentials comes here, and most end without being tokenized.
	if !bytes.Contains(body, []byte("assword")) && !bytes.Contains(body, []byte("ASSWORD")) || !isPage(body) {
		return false
	}
	if o := sparsePage(body); o != nil {
		return o.hasPassword && (o.isTitledSignIn() || o.outsideForms <= bareBytes && o.insideForms() <= bareFormBytes)
	}
	o := outlineUntil(body, func(o *outline) bool {
		isUntitled := o.title == "" && !o.isSparse()
		return o.hasPassword || isUntitled || o.title != "" && !signInWords.MatchString(o.title)
	})
	return o.hasPassword && signInWords.MatchString(o.title)
}

// bareFormBytes is room for a form's labels. Some sites put a whole page into one form.
const bareFormBytes = 120

func (o *outline) insideForms() int { return len(o.text) - o.outsideForms }

func (o *outline) isTitledSignIn() bool {
	return signInWords.MatchString(o.title) || signInWords.MatchString(o.heading)
}
