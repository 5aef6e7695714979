// Package translate rewrites selectors from one language in another. It knows the
// common forms, and gives up on any other rather than guess.
package translate

import "regexp"

// Rules rewrite a text piece by piece.
type Rules []rule

type rule struct {
	pattern  *regexp.Regexp
	template string
}

// NewRules takes patterns, each followed by its template.
func NewRules(pairs ...string) (list Rules) {
	for i := 0; i < len(pairs); i += 2 {
		list = append(list, rule{regexp.MustCompile(`^(?:` + pairs[i] + `)`), pairs[i+1]})
	}
	return list
}

// Apply uses the first rule that matches at each place, and fails if none does.
func (rules Rules) Apply(text string) (string, bool) {
	var out []byte
pieces:
	for text != "" {
		for _, r := range rules {
			match := r.pattern.FindStringSubmatchIndex(text)
			if match != nil {
				out = r.pattern.ExpandString(out, r.template, text, match)
				text = text[match[1]:]
				continue pieces
			}
		}
		return "", false
	}
	return string(out), true
}
