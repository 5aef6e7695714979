package service

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// option is one NAME=VALUE of an Apprise URL.
type option struct {
	name, value string
	// raw is the whole as it was written.
	raw   string
	taken bool
	// public says that the value is one of a few known words.
	public bool
}

// OptionError refuses an option that PeerCQ cannot honour, in a URL that means
// the same recipients without it.
type OptionError struct {
	// Raw is the NAME=VALUE as it was written, which may be secret.
	Raw    string
	name   string
	reason string
}

// An unknown name may be a secret that lost its place, unless it looks like a word.
var optionName = regexp.MustCompile(`^[a-z_]{1,16}$`)

func (e *OptionError) Error() string {
	if !optionName.MatchString(e.name) || !strings.Contains(e.Raw, "=") {
		return "an option cannot be honoured: " + e.reason
	}
	return fmt.Sprintf("the option %q cannot be honoured: %s", e.name, e.reason)
}

func (a *address) splitOptions(query string) {
	for raw := range strings.SplitSeq(query, "&") {
		if raw == "" {
			continue
		}
		name, value, _ := strings.Cut(raw, "=")
		o := option{name: a.decode(name), value: a.decode(value), raw: raw}
		// The names of headers and fields keep their case.
		if strings.IndexAny(o.name, "+-:") != 0 {
			o.name = strings.ToLower(o.name)
		}
		if a.lookUp(o.name) != nil {
			a.fail("the target gives an option twice")
		}
		a.options = append(a.options, o)
	}
}

func (a *address) lookUp(name string) *option {
	i := slices.IndexFunc(a.options, func(o option) bool { return o.name == name })
	if i < 0 {
		return nil
	}
	return &a.options[i]
}

// option takes the value of an option that has these names, or gives "".
func (a *address) option(names ...string) string {
	value := ""
	for _, name := range names {
		o := a.lookUp(name)
		if o == nil {
			continue
		}
		if value != "" && o.value != value {
			a.fail("the options %s are one and the same; give one", strings.Join(names, " and "))
		}
		o.taken = true
		value = o.value
	}
	return value
}

// word takes an option whose value is no secret, in lower case.
func (a *address) word(name string) string {
	o := a.lookUp(name)
	if o == nil {
		return ""
	}
	o.public = true
	return strings.ToLower(a.option(name))
}

// choice takes an option that is one of the choices, or gives "".
func (a *address) choice(name string, choices ...string) string {
	value := a.word(name)
	i := slices.IndexFunc(choices, func(choice string) bool { return strings.EqualFold(choice, value) })
	if i >= 0 {
		return choices[i]
	}
	if value != "" {
		a.fail("the option %q takes only %s", name, strings.Join(choices, ", "))
	}
	return ""
}

// flag takes an option that is yes or no, in the spellings that Apprise knows.
func (a *address) flag(name string) bool {
	switch a.word(name) {
	case "yes", "y", "true", "t", "on", "1", "enable", "enabled", "always", "allow":
		return true
	case "", "no", "n", "false", "f", "off", "0", "disable", "disabled", "never", "deny":
		return false
	}
	a.fail("the option %q takes only yes or no", name)
	return false
}

// number takes a whole number within bounds, or gives nil.
func (a *address) number(name string, low, high int) *int {
	text := a.word(name)
	if text == "" {
		return nil
	}
	n, err := strconv.Atoi(text)
	if err != nil || n < low || n > high {
		a.fail("the option %q takes a whole number from %d to %d", name, low, high)
	}
	return &n
}

// level names a priority.
type level struct {
	name   string
	number int
}

// priority takes a number, or one of the levels, which rise. As in Apprise, the
// start of a name will do.
func (a *address) priority(levels ...level) *int {
	text := a.word("priority")
	if text == "" || strings.IndexAny(text, "-0123456789") == 0 {
		return a.number("priority", levels[0].number, levels[len(levels)-1].number)
	}
	var names []string
	for _, l := range levels {
		if strings.HasPrefix(l.name, text) {
			return &l.number
		}
		names = append(names, l.name)
	}
	a.fail(`the option "priority" takes a number, or %s`, strings.Join(names, ", "))
	return nil
}

// prefixed takes the options whose names start with a sign, such as +HEADER.
func (a *address) prefixed(sign string) map[string]string {
	found := map[string]string{}
	for _, o := range a.options {
		name, ok := strings.CutPrefix(o.name, sign)
		if ok && name != "" {
			found[name] = a.option(o.name)
		}
	}
	return found
}

var (
	headerName = regexp.MustCompile("^[A-Za-z0-9!#$%&'*+.^_`|~-]+$")
	// The transport writes these itself, and would ignore the user's.
	framingHeader = regexp.MustCompile(`(?i)^(host|content-length|transfer-encoding|trailer|connection|upgrade)$`)
)

// headers takes the options +NAME=VALUE.
func (a *address) headers() map[string]string {
	headers := a.prefixed("+")
	for name := range headers {
		if !headerName.MatchString(name) || framingHeader.MatchString(name) {
			a.fail("an option that starts with + is not a header that can be set")
		}
	}
	return headers
}

// refuse reports an option that is there.
func (a *address) refuse(name, reason string) {
	o := a.lookUp(name)
	if o != nil {
		a.failWith(&OptionError{Raw: o.raw, name: name, reason: reason})
	}
}

// only takes a flag that has the one value which describes what PeerCQ does.
func (a *address) only(name string, value bool, reason string) {
	if a.flag(name) != value {
		a.refuse(name, reason)
	}
}

// noLogo takes the flags that would add Apprise's own logo or name to a message.
func (a *address) noLogo(names ...string) {
	for _, name := range names {
		a.only(name, false, "PeerCQ adds no logo or footer to a message")
	}
}

// finishOptions takes the options that Apprise has for every service, and
// refuses those that are left.
func (a *address) finishOptions() {
	a.only("verify", true, "certificates are always verified; on Linux, SSL_CERT_FILE gives peerd a private authority")
	a.only("emojis", false, "watched text is sent as it is")
	a.only("redirect", false, "redirects are not followed")
	// Apprise can keep sessions on disk. Ours are in memory either way.
	a.only("store", false, "sessions are kept in memory only")
	if a.word("format") != "text" {
		a.refuse("format", "PeerCQ chooses the markup, so that watched text stays text")
	}
	if a.choice("overflow", "upstream", "truncate", "split") == "split" {
		a.refuse("overflow", "a long message is shortened around its change, not split")
	}
	a.refuse("cto", "every attempt has the same time limit")
	a.refuse("rto", "every attempt has the same time limit")
	for _, o := range a.options {
		if !o.taken {
			a.refuse(o.name, "PeerCQ does not have it for "+a.scheme+"://")
		}
	}
}
