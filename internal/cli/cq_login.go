package cli

import (
	"strings"

	"github.com/spf13/pflag"

	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// loginFlags are the keys within login.
type loginFlags struct {
	url, signedIn string
	form          []string
}

func (f *loginFlags) add(flags *pflag.FlagSet) {
	flags.StringVar(&f.url, "login-url", "", "sign in first, through the form at this `URL`")
	flags.StringArrayVar(&f.form, "login-form", nil, "enter this `FIELD=VALUE` in that form (repeatable)")
	flags.StringVar(&f.signedIn, "login-signed-in", "", "a `text` that the watched page has only while signed in")
}

// spec is nil unless one of the flags is given.
func (f *loginFlags) spec() (*peercqv1.LoginSpec, error) {
	if f.url == "" && f.signedIn == "" && len(f.form) == 0 {
		return nil, nil
	}
	form, err := cqPairs("login-form", f.form, "=", "user=ada")
	if err != nil {
		return nil, err
	}
	for _, pair := range f.form {
		// A password may begin or end with a space.
		name, value, _ := strings.Cut(pair, "=")
		form[strings.TrimSpace(name)] = value
	}
	return &peercqv1.LoginSpec{Url: f.url, Form: form, SignedIn: f.signedIn}, nil
}
