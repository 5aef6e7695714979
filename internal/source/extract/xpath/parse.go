package xpath

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

const simpleName = `[\pL_][\pL\pN\pM_.-]*`

var tokenPattern = regexp.MustCompile(`"[^"]*"|'[^']*'|\d+\.?\d*|\.\d+|//|::|\.\.|[!<>]=|` +
	`(?:` + simpleName + `|\*)(?::(?:` + simpleName + `|\*))?|\S`)

// parser compiles by recursive descent. After an error it has no tokens left, so
// every loop ends, and what it returns is never run.
type parser struct {
	tokens []string
	err    error
	// positional says that the predicate being read depends on a node's position.
	positional  bool
	asksForRows bool
}

func newParser(source string) *parser { return &parser{tokens: tokenPattern.FindAllString(source, -1)} }

func (p *parser) fail(format string, args ...any) expr {
	if p.err == nil {
		p.err = fmt.Errorf(format, args...)
	}
	p.tokens = nil
	return expr{nodes: contextNode}
}

func (p *parser) peekAt(ahead int) string {
	if ahead >= len(p.tokens) {
		return ""
	}
	return p.tokens[ahead]
}

func (p *parser) peek() string { return p.peekAt(0) }

func (p *parser) next() string {
	token := p.peek()
	p.tokens = p.tokens[min(1, len(p.tokens)):]
	return token
}

func (p *parser) accept(token string) bool {
	found := p.peek() == token
	if found {
		p.next()
	}
	return found
}

func (p *parser) expect(token string) {
	if !p.accept(token) {
		p.missing(token)
	}
}

func (p *parser) missing(what string) {
	if p.peek() == "" {
		p.fail("%s is missing at the end", what)
	}
	p.fail("%s is missing before %q", what, p.peek())
}

var precedence = [][]string{{"or"}, {"and"}, {"=", "!="}, {"<", "<=", ">", ">="}, {"+", "-"}, {"*", "div", "mod"}}

func (p *parser) expression() expr { return p.operators(0) }

func (p *parser) operators(level int) expr {
	if level == len(precedence) {
		return p.unary()
	}
	left := p.operators(level + 1)
	for slices.Contains(precedence[level], p.peek()) {
		left = binary(p.next(), left, p.operators(level+1))
	}
	return left
}

func (p *parser) unary() expr {
	if p.accept("-") {
		number := p.unary().asNumber()
		return expr{number: func(c context) float64 { return -number(c) }}
	}
	union := p.path()
	for p.accept("|") {
		left, right := p.nodesOf(union, "|"), p.nodesOf(p.path(), "|")
		union = expr{nodes: func(c context) []node { return c.inOrder(append(left(c), right(c)...)) }}
	}
	return union
}

func (p *parser) nodesOf(x expr, user string) func(context) []node {
	if x.nodes == nil {
		return p.fail("%s needs nodes, not a string, number or truth", user).nodes
	}
	return x.nodes
}

func contextNode(c context) []node { return []node{c.node} }
func rootNode(c context) []node    { return []node{{c.tree.Root, itself}} }

func isName(token string) bool {
	first, _ := utf8.DecodeRuneInString(token)
	return unicode.IsLetter(first) || first == '_' || first == '*'
}

func startsStep(token string) bool {
	return isName(token) || token == "@" || token == "." || token == ".."
}

func (p *parser) path() expr {
	switch token := p.peek(); {
	case token == "/" && !startsStep(p.peekAt(1)):
		p.next()
		return expr{nodes: rootNode}
	case token == "/" || token == "//":
		return p.steps(expr{nodes: rootNode})
	case startsStep(token) && (p.peekAt(1) != "(" || kindTests[token] != nil):
		first, _ := p.step()
		return p.steps(expr{nodes: first.after(contextNode)})
	}
	primary := p.primary()
	if predicates, _ := p.predicates(); len(predicates) > 0 {
		nodes := p.nodesOf(primary, "[…]")
		primary = expr{nodes: func(c context) []node { return c.filter(nodes(c), predicates) }}
	}
	return p.steps(primary)
}

func (p *parser) steps(path expr) expr {
	for p.peek() == "/" || p.peek() == "//" {
		nodes, anyDepth := p.nodesOf(path, "/"), p.next() == "//"
		s, positional := p.step()
		if anyDepth && s.axis == "child" && !positional {
			// The same nodes, without first listing every node of the page.
			s.axis = "descendant"
			s.ofRows = false
		} else if anyDepth {
			s.ofRows = false
			nodes = step{axis: "descendant-or-self", test: anyNode}.after(nodes)
		}
		path = expr{nodes: s.after(nodes)}
	}
	return path
}

func (p *parser) step() (s step, positional bool) {
	s = step{axis: "child", test: anyNode}
	switch {
	case p.accept("."):
		s.axis = "self"
	case p.accept(".."):
		s.axis = "parent"
	default:
		if p.accept("@") {
			s.axis = "attribute"
		} else if p.peekAt(1) == "::" {
			if s.axis = p.next(); axes[s.axis] == nil {
				p.fail("there is no axis %q", s.axis)
			}
			p.next()
		}
		s.ofRows = s.axis == "child" && strings.EqualFold(p.peek(), "tr")
		p.asksForRows = p.asksForRows || s.ofRows
		s.test = p.nodeTest(s.axis == "attribute")
	}
	s.predicates, positional = p.predicates()
	return s, positional
}

func (p *parser) nodeTest(ofAttribute bool) func(*evaluation, node) bool {
	if !isName(p.peek()) {
		p.missing("a name")
	}
	name := p.next()
	if !p.accept("(") {
		return nameTest(name, ofAttribute)
	}
	if kindTests[name] == nil {
		p.fail("%s() cannot be a step; put the path inside its brackets", name)
	}
	p.expect(")")
	return kindTests[name]
}

func (p *parser) predicates() (predicates []func(context) bool, positional bool) {
	outer := p.positional
	for p.positional = false; p.accept("["); p.expect("]") {
		x := p.expression()
		holds := x.asTruth()
		if x.number != nil {
			p.positional = true
			holds = func(c context) bool { return x.number(c) == float64(c.position) }
		}
		predicates = append(predicates, holds)
	}
	positional, p.positional = p.positional, outer
	return predicates, positional
}

func (p *parser) primary() expr {
	switch token := p.next(); {
	case token == "":
		return p.fail("it ends too early")
	case token == "(":
		inner := p.expression()
		p.expect(")")
		return inner
	case token == `"` || token == "'":
		return p.fail("a quote is not closed")
	case token[0] == '"' || token[0] == '\'':
		return expr{text: func(context) string { return token[1 : len(token)-1] }}
	case strings.Trim(token, ".0123456789") == "":
		number := parseNumber(token)
		return expr{number: func(context) float64 { return number }}
	case isName(token) && p.accept("("):
		return p.call(token)
	default:
		return p.fail("unexpected %q", token)
	}
}
