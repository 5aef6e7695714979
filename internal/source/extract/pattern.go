package extract

import (
	"errors"
	"regexp"
	"regexp/syntax"
	"slices"
	"strconv"
	"strings"

	"github.com/peercq/peercq/internal/source/extract/sandbox"
)

// pattern is a regular expression in which ^ and $ match at each line.
type pattern struct {
	*regexp.Regexp
	// size bounds the work for one byte of text.
	size int
}

// patternCompiler compiles an item's patterns within one limit.
type patternCompiler struct{ size int }

func (c *patternCompiler) compile(key, source string) (*pattern, error) {
	if source == "" {
		return nil, invalid(key, "a pattern is empty")
	}
	tree, err := syntax.Parse(source, syntax.Perl)
	if problem, ok := errors.AsType[*syntax.Error](err); ok {
		hint := ""
		if lookAround.MatchString(problem.Expr) {
			hint = "; patterns are RE2, which has no look-around and no back-references"
		}
		return nil, invalid(key, "%q is not a pattern: %s%s", source, problem.Code, hint)
	}
	size := patternSize(tree)
	if c.size += size; c.size > maxPatternSize {
		return nil, invalid(key, "the patterns are too large: with repeats written out, they exceed %d characters", maxPatternSize)
	}
	compiled, err := regexp.Compile("(?m)" + source)
	if err != nil {
		return nil, invalid(key, "%q is not a pattern: %v", source, err)
	}
	return &pattern{compiled, size}, nil
}

var lookAround = regexp.MustCompile(`^(\(\?<?[=!]|\\[1-9])`)

func (c *patternCompiler) compileAll(key string, sources []string) ([]*pattern, error) {
	var patterns []*pattern
	for _, source := range sources {
		p, err := c.compile(key, source)
		if err != nil {
			return nil, err
		}
		patterns = append(patterns, p)
	}
	return patterns, nil
}

func patternSize(tree *syntax.Regexp) int {
	size := 1
	if tree.Op == syntax.OpLiteral {
		size = len(tree.Rune)
	}
	for _, part := range tree.Sub {
		size += patternSize(part)
	}
	if tree.Op == syntax.OpRepeat {
		size *= max(tree.Min, tree.Max, 1)
	}
	return size
}

// matches is false for a nil pattern.
func (p *pattern) matches(text string, allowance *sandbox.Allowance) bool {
	if p == nil {
		return false
	}
	allowance.Spend(len(text) * p.size)
	return p.MatchString(text)
}

// findAll gives the places of each match and its groups. A search may read to the
// end of the text for every match, so in this process only so many are affordable.
func (p *pattern) findAll(text string, allowance *sandbox.Allowance) [][]int {
	if allowance == nil {
		return p.FindAllStringSubmatchIndex(text, -1)
	}
	cost := (1 + len(text)) * p.size
	allowance.Spend(cost)
	affordable := 1 + sandbox.MaxStep/cost
	matches := p.FindAllStringSubmatchIndex(text, affordable)
	allowance.Require(len(matches) < affordable)
	allowance.Spend(min(cost*len(matches), sandbox.MaxStep))
	return matches
}

var groupReference = regexp.MustCompile(`\$(?:\$|\{(\w+)\}|(\d+)|(\w+))`)

// template rewrites a replacement for regexp's Expand, which would take $1st for
// a group named "1st", and would silently drop a group that does not exist.
func (p *pattern) template(with string) (template string, err error) {
	template = groupReference.ReplaceAllStringFunc(with, func(reference string) string {
		name := strings.Trim(reference, "${}")
		if name == "" {
			return reference
		}
		if index, notNumber := strconv.Atoi(name); (notNumber != nil || index > p.NumSubexp()) && !slices.Contains(p.SubexpNames(), name) {
			err = invalid("replace", "the pattern has no group %s; write $$ for a dollar sign", reference)
		}
		return "${" + name + "}"
	})
	return template, err
}
