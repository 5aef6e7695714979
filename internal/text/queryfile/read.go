// Package queryfile reads and writes files of continual queries: YAML
// documents, a list of them, or JSON. The keys are the fields of QuerySpec.
package queryfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/text/field"
	"github.com/peercq/peercq/internal/text/textfile"
	"github.com/peercq/peercq/internal/text/validate"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// Reading stops after so many mistakes.
const maxMistakes = 20

// Entry is one valid query of a file.
type Entry struct {
	Line int
	Spec *peercqv1.QuerySpec
}

// Read decodes and validates a whole file. Its error has a line for each query
// that is wrong, and then there are no entries.
func Read(data []byte) ([]Entry, error) {
	text, err := textfile.Decode(data)
	if err != nil {
		return nil, err
	}
	documents, isJSON := jsonDocuments(text)
	if !isJSON {
		if documents, err = yamlDocuments(text); err != nil {
			return nil, err
		}
	}
	var entries []Entry
	var mistakes []error
	lines := map[string]int{}
	for _, node := range queries(documents) {
		q, err := decodeQuery(node)
		if first, taken := lines[q.GetName()]; taken {
			err = errorAt(node, "the name %q is taken by the query on line %d", q.Name, first)
		}
		if err == nil {
			lines[q.Name] = node.Line
			entries = append(entries, Entry{Line: node.Line, Spec: q})
		} else if mistakes = append(mistakes, err); len(mistakes) == maxMistakes {
			break
		}
	}
	if len(mistakes) > 0 {
		return nil, errors.Join(mistakes...)
	}
	return entries, nil
}

// YAML drops a lone "!" as a tag, which would turn a condition into its opposite.
var loneNot = regexp.MustCompile(`(?m)^[^"'#\n]*\bwhen: +! `)

func yamlDocuments(text []byte) ([]*yaml.Node, error) {
	if at := loneNot.FindIndex(text); at != nil {
		return nil, fmt.Errorf("line %d: when: a condition that starts with ! needs quotes around it", lineAt(text, at[0]))
	}
	var documents []*yaml.Node
	for decoder := yaml.NewDecoder(bytes.NewReader(text)); ; {
		var document yaml.Node
		err := decoder.Decode(&document)
		if errors.Is(err, io.EOF) {
			return documents, nil
		}
		if err != nil {
			return nil, ExplainSyntax(text, err)
		}
		documents = append(documents, document.Content...)
	}
}

// slips are what pasting leaves in a file, and the parser describes poorly.
var slips = []struct {
	pattern *regexp.Regexp
	problem string
}{
	{regexp.MustCompile("(?m)^```"), "is a Markdown code fence; remove it"},
	{regexp.MustCompile(`(?m)^\s*//`), "is a // comment; here a comment starts with #"},
	{regexp.MustCompile(`(?m)^[ -]*(\w+:)?\x{a0}`), "has a no-break space where YAML needs a plain one"},
	{regexp.MustCompile(`(?m)^ *\t+[^\s#"{}\[\]]`), "is indented with a tab; YAML takes spaces only"},
}

// ExplainSyntax gives a YAML parser's error about text a line and a cause.
func ExplainSyntax(text []byte, err error) error {
	for _, slip := range slips {
		if at := slip.pattern.FindIndex(text); at != nil {
			return fmt.Errorf("line %d: %s", lineAt(text, at[1]), slip.problem)
		}
	}
	cause := strings.TrimPrefix(err.Error(), "yaml: ")
	if !strings.HasPrefix(cause, "line ") && !strings.Contains(cause, "anchor") {
		cause = "line 1: " + cause
	}
	return fmt.Errorf(`%s; a value that starts with a symbol, or holds ": " or " #", needs quotes around it`, cause)
}

func lineAt(text []byte, offset int) int { return 1 + bytes.Count(text[:offset], []byte("\n")) }

// queries flattens lists, and leaves out empty documents.
func queries(documents []*yaml.Node) []*yaml.Node {
	var nodes []*yaml.Node
	for _, document := range documents {
		if document.Kind == yaml.SequenceNode {
			nodes = append(nodes, document.Content...)
		} else if !isNull(document) {
			nodes = append(nodes, document)
		}
	}
	return nodes
}

func decodeQuery(node *yaml.Node) (*peercqv1.QuerySpec, error) {
	q := new(peercqv1.QuerySpec)
	d := decoder{lines: map[string]int{}, budget: maxNodes}
	if err := d.message(node, q.ProtoReflect(), ""); err != nil {
		return nil, err
	}
	q.Name = spec.CanonicalName(q.Name)
	if err := validate.Query(q); err != nil {
		line := node.Line
		if mistake, ok := errors.AsType[*field.Error](err); ok {
			outer, _, _ := strings.Cut(mistake.Name, ".")
			line = max(line, d.lines[outer], d.lines[mistake.Name])
		}
		return nil, fmt.Errorf("line %d: %w", line, err)
	}
	return q, nil
}

func errorAt(node *yaml.Node, format string, args ...any) error {
	return fmt.Errorf("line %d: %s", node.Line, fmt.Sprintf(format, args...))
}
