package extract

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/itchyny/gojq"

	"github.com/peercq/peercq/internal/source/extract/translate"
)

type jqSelector struct {
	source string
	// code is kept only for a program whose steps are all short. Any other runs
	// in a child process, and is compiled there each time.
	code *gojq.Code
}

// compileJQ gives the program no module loader, no environment and no inputs.
func compileJQ(source string) (*gojq.Query, *gojq.Code, error) {
	query, err := gojq.Parse(source)
	if err != nil {
		return nil, nil, err
	}
	code, err := gojq.Compile(query)
	return query, code, err
}

func newJQSelector(source string) (jqSelector, error) {
	query, code, err := compileJQ(source)
	switch {
	case err != nil && isJSONPath(source):
		return jqSelector{}, invalid("jq", "%s", explainJSONPath(source))
	case err != nil:
		return jqSelector{}, invalid("jq", "%q is not a jq program: %v", source, err)
	case !shortSteps(query):
		code = nil
	}
	return jqSelector{source, code}, nil
}

// jsonPathStart allows for the prefix that changedetection.io wants.
var jsonPathStart = regexp.MustCompile(`^\s*(?:json:|\$(?:[.\[]|\s*$))`)

func isJSONPath(source string) bool { return jsonPathStart.MatchString(source) }

func explainJSONPath(source string) string {
	program, ok := translate.JSONPathToJQ(strings.TrimPrefix(strings.TrimSpace(source), "json:"))
	if !ok {
		return fmt.Sprintf("%q is a JSONPath; write it in jq, which has no $, [] for [*], and map(select(.a == 1)) for a filter", source)
	}
	return fmt.Sprintf("%q is a JSONPath; the jq that does the same is %s", source, program)
}

func (s jqSelector) find(v *view, j job) (selection, error) {
	return s.run(v.jsonValues, false, j)
}

// run gives the results for each input in turn. With skipMisses, an input that
// gives nothing but null leaves no line. Inputs are read only once it is clear
// that the program may run in this process.
func (s jqSelector) run(read func() ([]any, error), skipMisses bool, j job) (selection, error) {
	code := s.code
	if code == nil {
		j.allowance.Require(false)
		var err error
		if _, code, err = compileJQ(s.source); err != nil {
			return selection{}, err
		}
	}
	inputs, err := read()
	if err != nil {
		return selection{}, err
	}
	ctx := context.Background()
	if deadline, ok := j.allowance.Deadline(); ok {
		var cancel func()
		ctx, cancel = context.WithDeadline(ctx, deadline)
		defer cancel()
	}
	out := jsonLines{pretty: j.pretty}
	matched := false
	for _, input := range inputs {
		start := len(out.text)
		hit := false
		results := code.RunWithContext(ctx, input)
		for value, ok := results.Next(); ok; value, ok = results.Next() {
			if err, failed := value.(error); failed {
				j.allowance.Require(ctx.Err() == nil)
				if halt, ok := errors.AsType[*gojq.HaltError](err); ok && halt.Value() == nil {
					break
				}
				return selection{}, fmt.Errorf("jq failed: %.200s", err.Error())
			}
			// jq gives null for a key that is not there.
			hit = hit || value != nil
			if err := out.add(value, j.allowance); err != nil {
				return selection{}, err
			}
		}
		matched = matched || hit
		if skipMisses && !hit {
			out.text = out.text[:start]
		}
	}
	if !matched {
		return selection{}, fmt.Errorf("jq %w: it gives no result but null", ErrNoMatch)
	}
	return out.selection(), nil
}

// shallowFunctions look no deeper into a value than its first level, and return
// nothing much larger.
var shallowFunctions = []string{
	"select", "map", "length", "keys", "has", "not", "first", "last", "any", "all", "empty", "type", "values",
	"startswith", "endswith", "ascii_downcase", "ascii_upcase", "tonumber", "floor", "ceil", "round", "reverse",
}

// shortSteps reports whether each step of a program is sure to be short, so that
// a deadline between steps bounds it. Paths, filters and constructors are. Others
// may not be: "x" * 2e9 is one step, and so is comparing two huge values.
func shortSteps(q *gojq.Query) bool {
	if q == nil {
		return true
	}
	if len(q.FuncDefs) > 0 || len(q.Patterns) > 0 {
		return false
	}
	switch q.Op {
	case gojq.OpPipe, gojq.OpComma, gojq.OpAlt, gojq.OpAnd, gojq.OpOr:
		return shortSteps(q.Left) && shortSteps(q.Right)
	case gojq.OpEq, gojq.OpNe, gojq.OpLt, gojq.OpLe, gojq.OpGt, gojq.OpGe:
		return shortSteps(q.Left) && isLiteral(q.Right)
	}
	return q.Term != nil && shortTerm(q.Term)
}

func shortTerm(t *gojq.Term) bool {
	if slices.ContainsFunc(t.SuffixList, func(s *gojq.Suffix) bool { return !literalIndex(s.Index) }) {
		return false
	}
	switch t.Type {
	case gojq.TermTypeIdentity:
		return true
	case gojq.TermTypeIndex:
		return literalIndex(t.Index)
	case gojq.TermTypeQuery:
		return shortSteps(t.Query)
	case gojq.TermTypeArray:
		return shortSteps(t.Array.Query)
	case gojq.TermTypeObject:
		return !slices.ContainsFunc(t.Object.KeyVals, func(pair *gojq.ObjectKeyVal) bool {
			return pair.KeyQuery != nil || interpolates(pair.KeyString) || !shortSteps(pair.Val)
		})
	case gojq.TermTypeFunc:
		return slices.Contains(shallowFunctions, t.Func.Name) &&
			!slices.ContainsFunc(t.Func.Args, func(arg *gojq.Query) bool { return !shortSteps(arg) })
	}
	return literalTerm(t)
}

func literalIndex(index *gojq.Index) bool {
	return index == nil || !interpolates(index.Str) &&
		(index.Start == nil || isLiteral(index.Start)) && (index.End == nil || isLiteral(index.End))
}

func isLiteral(q *gojq.Query) bool {
	return len(q.FuncDefs) == 0 && q.Term != nil && literalTerm(q.Term)
}

func literalTerm(t *gojq.Term) bool {
	switch t.Type {
	case gojq.TermTypeNull, gojq.TermTypeTrue, gojq.TermTypeFalse, gojq.TermTypeNumber, gojq.TermTypeString:
		return len(t.SuffixList) == 0 && !interpolates(t.Str)
	case gojq.TermTypeUnary:
		return len(t.SuffixList) == 0 && literalTerm(t.Unary.Term)
	}
	return false
}

func interpolates(s *gojq.String) bool { return s != nil && s.Queries != nil }
