// Package condition compiles and evaluates the expr-lang expressions of a
// query's when and stop.when.
//
// A condition is a pure function of its Facts. It has no clock, and its work is
// metered in steps rather than seconds, so every peer gives the same answer.
package condition

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/expr-lang/expr"
	"github.com/expr-lang/expr/ast"
	"github.com/expr-lang/expr/file"
	"github.com/expr-lang/expr/vm"
)

// MaxLength bounds a condition in bytes.
const MaxLength = 4096

// Scope is how much of the past a condition looks at.
type Scope int

const (
	// Present conditions use text and value alone.
	Present Scope = iota
	// SinceBase conditions also use base, change or change_pct.
	SinceBase
	// SincePrevious conditions use changed, added or removed.
	SincePrevious
)

var scopes = map[string]Scope{
	"text": Present, "value": Present,
	"base": SinceBase, "change": SinceBase, "change_pct": SinceBase,
	"changed": SincePrevious, "added": SincePrevious, "removed": SincePrevious,
}

// variables gives the type checker the names and types that Facts supplies.
type variables struct {
	Text      string  `expr:"text"`
	Value     float64 `expr:"value"`
	Changed   bool    `expr:"changed"`
	Added     string  `expr:"added"`
	Removed   string  `expr:"removed"`
	Base      float64 `expr:"base"`
	Change    float64 `expr:"change"`
	ChangePct float64 `expr:"change_pct"`
}

// Condition is a compiled expression. It is safe for concurrent use.
type Condition struct {
	program *vm.Program
	scope   Scope
	numeric bool
	textual bool
}

// Compile checks an expression's syntax, names and types.
func Compile(source string) (*Condition, error) {
	if len(source) > MaxLength {
		return nil, fmt.Errorf("is longer than %d bytes", MaxLength)
	}
	// Metering erases types, so they are checked on the expression as written.
	var survey survey
	_, err := expr.Compile(source, expr.Env(variables{}), expr.AsBool(), expr.Optimize(false), expr.Patch(&survey))
	err = cmp.Or(survey.err, err)
	if err != nil {
		return nil, explain(source, err)
	}
	program, err := expr.Compile(source, expr.Optimize(false), expr.Patch(metering{}))
	if err != nil {
		return nil, explain(source, err)
	}
	return &Condition{program: program, scope: survey.scope, numeric: survey.numeric, textual: survey.textual}, nil
}

// Scope says which variables the condition uses.
func (c *Condition) Scope() Scope { return c.scope }

// UsesNumbers reports whether the condition names value, base, change or change_pct.
func (c *Condition) UsesNumbers() bool { return c.numeric }

// UsesText reports whether the condition names text, added or removed.
func (c *Condition) UsesText() bool { return c.textual }

// Holds evaluates the condition. It fails if it comes to a number that the text
// does not have, or runs out of steps.
func (c *Condition) Holds(facts Facts) (bool, error) {
	run := evaluation{facts: facts, steps: maxSteps}
	result, err := expr.Run(c.program, run.functions())
	if located, ok := errors.AsType[*file.Error](err); ok {
		return false, errors.New(located.Message)
	}
	if err != nil {
		return false, err
	}
	holds, ok := result.(bool)
	if !ok {
		return false, fmt.Errorf("the result is a %T, not true or false", result)
	}
	return holds, nil
}

// survey finds a condition's scope, and whatever it may not use.
type survey struct {
	scope   Scope
	numeric bool
	textual bool
	err     error
}

func (s *survey) Visit(node *ast.Node) {
	switch n := (*node).(type) {
	case *ast.IdentifierNode:
		s.scope = max(s.scope, scopes[n.Value])
		s.numeric = s.numeric || n.Value == "value" || scopes[n.Value] == SinceBase
		s.textual = s.textual || n.Value == "text" || n.Value == "added" || n.Value == "removed"
		if strings.HasPrefix(n.Value, "$") {
			s.err = fmt.Errorf("%s is not available in a condition", n.Value)
		}
	case *ast.VariableDeclaratorNode:
		if strings.HasPrefix(n.Name, "$") {
			s.err = errors.New("a name of your own cannot start with $")
		}
	case *ast.BuiltinNode:
		if !allowed[n.Name] {
			s.err = fmt.Errorf("%s() is not available in a condition", n.Name)
		}
	case *ast.BinaryNode:
		if _, literal := n.Right.(*ast.StringNode); n.Operator == "matches" && !literal {
			s.err = errors.New("the pattern after matches must be a quoted string")
		}
	}
}

// slips are what people write for a condition, and the compiler describes poorly.
var slips = []struct {
	pattern *regexp.Regexp
	advice  string
}{
	{regexp.MustCompile(`[^=!<>]=[^=]`), "write == to compare"},
	{regexp.MustCompile(`[<>=]\s*-?(\p{Sc}\s*\d|\d+,\d|[\d.]+\s*(\p{Sc}|%\s*($|[&|)])))`), "write a number plainly, as in 1299.5: no currency, comma or percent sign"},
	{regexp.MustCompile(`\b(in|not)\s+(text|added|removed)\b`), `write text contains "a", or text not contains "a"`},
}

var quoted = regexp.MustCompile(`"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'`)

// explain puts a compiler's error on one line, with a hint for common slips.
func explain(source string, err error) error {
	for _, slip := range slips {
		if slip.pattern.MatchString(quoted.ReplaceAllString(source, `""`)) && !strings.Contains(source, "let ") {
			return errors.New(slip.advice)
		}
	}
	located, ok := errors.AsType[*file.Error](err)
	switch {
	case !ok && strings.HasPrefix(err.Error(), "expected bool"):
		return errors.New("must be true or false: compare it with something")
	case !ok:
		return err
	case strings.HasPrefix(located.Message, "unknown name"):
		return fmt.Errorf("%s; the variables are text, value, changed, added, removed, base, change and change_pct, and text goes in quotes", located.Message)
	}
	return fmt.Errorf("%s at column %d", located.Message, located.Column+1)
}
