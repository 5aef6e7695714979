package condition

import (
	"errors"
	"reflect"
	"regexp/syntax"
	"strings"

	"github.com/expr-lang/expr/ast"
)

const (
	// A step is about one byte read or made, which bounds time and memory alike:
	// the longest text can be read 128 times.
	maxSteps = 32 << 20
	// What any value costs besides its bytes.
	valueSteps = 64
)

// allowed lists the built-in functions whose work and result are proportional
// to their arguments. Replace is not, and is metered apart.
var allowed = map[string]bool{
	"abs": true, "ceil": true, "floor": true, "round": true, "min": true, "max": true,
	"int": true, "float": true, "string": true, "len": true, "fromJSON": true,
	"lower": true, "upper": true, "trim": true, "trimPrefix": true, "trimSuffix": true,
	"hasPrefix": true, "hasSuffix": true, "indexOf": true, "lastIndexOf": true, "split": true, "replace": true,
	"all": true, "any": true, "none": true, "one": true, "count": true, "filter": true, "map": true, "find": true,
	"first": true, "last": true, "sum": true, "mean": true, "median": true,
}

var errTooMuchWork = errors.New("the condition does too much work")

// metering rewrites an expression so that each value is paid for wherever it is
// used. Expr itself limits neither loops nor the growth of strings.
type metering struct{}

func (metering) Visit(node *ast.Node) {
	switch n := (*node).(type) {
	case *ast.IdentifierNode:
		if _, ours := scopes[n.Value]; ours {
			ast.Patch(node, call("$variable", &ast.StringNode{Value: n.Value}))
		}
		charge(node, 1)
	case *ast.BuiltinNode:
		if n.Name == "replace" {
			ast.Patch(node, call("$replace", n.Arguments...))
		}
		charge(node, 1)
	case *ast.PredicateNode:
		charge(&n.Node, 1)
	case *ast.PointerNode, *ast.ArrayNode, *ast.MapNode:
		charge(node, 1)
	case *ast.BinaryNode:
		if pattern, ok := n.Right.(*ast.StringNode); ok && n.Operator == "matches" {
			charge(&n.Left, stepsPerByte(pattern.Value))
		}
		if n.Operator == "+" {
			charge(node, 1)
		}
	}
}

func call(name string, args ...ast.Node) ast.Node {
	return &ast.CallNode{Callee: &ast.IdentifierNode{Value: name}, Arguments: args}
}

func charge(node *ast.Node, factor int) {
	ast.Patch(node, call("$charge", *node, &ast.IntegerNode{Value: factor}))
}

// stepsPerByte is the size of a pattern's automaton, which at worst is run in
// full for each byte.
func stepsPerByte(pattern string) int {
	parsed, err := syntax.Parse(pattern, syntax.Perl)
	if err != nil {
		return 1
	}
	program, err := syntax.Compile(parsed.Simplify())
	if err != nil {
		return 1
	}
	return 1 + len(program.Inst)/2
}

// evaluation is one run of a metered expression. Expr's values have no static
// type, hence the uses of any.
type evaluation struct {
	facts Facts
	steps int
}

func (e *evaluation) functions() map[string]any {
	return map[string]any{"$variable": e.facts.variable, "$charge": e.charge, "$replace": e.replace}
}

func (e *evaluation) charge(value any, factor int) (any, error) {
	if e.pay(reflect.ValueOf(value), factor); e.steps < 0 {
		return nil, errTooMuchWork
	}
	return value, nil
}

func (e *evaluation) pay(v reflect.Value, factor int) {
	e.steps -= valueSteps
	switch v.Kind() {
	case reflect.String:
		e.steps -= v.Len() * factor
	case reflect.Interface:
		e.pay(v.Elem(), factor)
	case reflect.Slice:
		for i := 0; i < v.Len() && e.steps >= 0; i++ {
			e.pay(v.Index(i), factor)
		}
	case reflect.Map:
		for entries := v.MapRange(); entries.Next() && e.steps >= 0; {
			e.pay(entries.Key(), factor)
			e.pay(entries.Value(), factor)
		}
	}
}

func (e *evaluation) replace(text, old, with string, limit ...int) (string, error) {
	if strings.Count(text, old)*len(with) > e.steps {
		return "", errTooMuchWork
	}
	return strings.Replace(text, old, with, append(limit, -1)[0]), nil
}
