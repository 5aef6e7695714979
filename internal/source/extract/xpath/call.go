package xpath

import (
	"regexp"
	"regexp/syntax"
	"strings"
	"sync"
)

// call reads the arguments of a function, after its opening bracket.
func (p *parser) call(name string) expr {
	if name == "matches" || name == "replace" {
		return p.patternCall(name)
	}
	var args []expr
	for more := p.peek() != ")"; more; more = p.accept(",") {
		args = append(args, p.expression())
	}
	p.expect(")")
	f, known := functions[name]
	switch {
	case !known:
		return p.fail("there is no function %s()", name)
	case len(args) < f.least || len(args) > f.most:
		return p.fail("%s() does not take %d arguments", name, len(args))
	case len(args) == 0:
		args = []expr{{nodes: contextNode}}
	case f.needsNodes:
		args[0] = expr{nodes: p.nodesOf(args[0], name+"()")}
	}
	p.positional = p.positional || name == "position" || name == "last"
	return f.build(args)
}

var groupNumber = regexp.MustCompile(`\$(\d)`)

// patternCall takes its pattern, replacement and flags only as literals, so that
// a mistake in them is found now.
func (p *parser) patternCall(name string) expr {
	text := p.expression().asText()
	var literals []string
	for p.accept(",") {
		token := p.next()
		if len(token) < 2 || token[0] != '"' && token[0] != '\'' {
			return p.fail("the later arguments of %s() must be quoted strings", name)
		}
		literals = append(literals, token[1:len(token)-1])
	}
	p.expect(")")
	needed := 1
	if name == "replace" {
		needed = 2
	}
	if len(literals) < needed || len(literals) > needed+1 {
		return p.fail("%s() does not take %d arguments", name, 1+len(literals))
	}
	source := "(?" + strings.Join(literals[needed:], "") + ":" + literals[0] + ")"
	// Parsing is cheap. Compiling and matching may not be, and so run in a child process.
	if _, err := syntax.Parse(source, syntax.Perl); err != nil {
		return p.fail("%s(): %v", name, err)
	}
	compile := sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(source) })
	pattern := func(c context) *regexp.Regexp { c.allowance.Require(false); return compile() }
	if name == "matches" {
		return expr{truth: func(c context) bool { return pattern(c).MatchString(text(c)) }}
	}
	template := groupNumber.ReplaceAllString(literals[1], "$${$1}")
	return expr{text: func(c context) string { return pattern(c).ReplaceAllString(text(c), template) }}
}
