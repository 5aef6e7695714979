package target

import "regexp"

// MaxNameLength bounds the name of a named target in bytes.
const MaxNameLength = 64

// A name has no colon, slash or at sign. So no URL is a name, not even one whose
// scheme was forgotten, and a name may be shown where a URL must be hidden.
var nameSyntax = regexp.MustCompile(`^[\pL\pN][\pL\pM\pN._-]*$`)

// IsName reports whether an entry of notify is the name of a target, not a URL.
func IsName(entry string) bool { return len(entry) <= MaxNameLength && nameSyntax.MatchString(entry) }
