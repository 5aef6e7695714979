package queryfile

import (
	"regexp"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// maxNodes bounds one query, whose aliases could otherwise expand for ever.
const maxNodes = 10_000

// decoder fills one spec from its YAML. Its errors quote no value, which may be secret.
type decoder struct {
	// lines holds the line of each key, such as "stop.at".
	lines  map[string]int
	budget int
}

type pair struct{ key, value *yaml.Node }

// pairs lists a mapping with its aliases resolved and its merge keys expanded.
func (d *decoder) pairs(node *yaml.Node, what string) ([]pair, error) {
	if node = resolve(node); node.Kind != yaml.MappingNode {
		return nil, errorAt(node, "%s must be made of keys with values, as in `key: value`, with a space after the colon", what)
	}
	if d.budget -= 1 + len(node.Content); d.budget < 0 {
		return nil, errorAt(node, "the query has too many keys")
	}
	var own, merged []pair
	for i := 0; i+1 < len(node.Content); i += 2 {
		key, value := resolve(node.Content[i]), resolve(node.Content[i+1])
		if key.Tag != "!!merge" {
			own = append(own, pair{key, value})
			continue
		}
		for _, defaults := range listOf(value) {
			more, err := d.pairs(defaults, "what << names")
			if err != nil {
				return nil, err
			}
			merged = append(merged, more...)
		}
	}
	seen := map[string]int{}
	var all []pair
	for i, p := range append(own, merged...) {
		first, repeated := seen[p.key.Value]
		if repeated && i < len(own) {
			return nil, errorAt(p.key, "%q was already given on line %d; put a line of --- between two queries", p.key.Value, first)
		}
		if !repeated {
			seen[p.key.Value], all = p.key.Line, append(all, p)
		}
	}
	return all, nil
}

func (d *decoder) message(node *yaml.Node, m protoreflect.Message, path string) error {
	what := "a query"
	if path != "" {
		what = strings.TrimSuffix(path, ".")
	}
	pairs, err := d.pairs(node, what)
	if err != nil {
		return err
	}
	fields := m.Descriptor().Fields()
	for _, p := range pairs {
		f := fields.ByName(protoreflect.Name(p.key.Value))
		if f == nil {
			return unknownKey(p.key, fields, path)
		}
		d.lines[path+p.key.Value] = p.key.Line
		if err := checkComments(p, path); err != nil {
			return err
		}
		if isNull(p.value) {
			continue
		}
		if err := d.field(p.value, m, f, path+p.key.Value); err != nil {
			return err
		}
	}
	return nil
}

func (d *decoder) field(node *yaml.Node, m protoreflect.Message, f protoreflect.FieldDescriptor, path string) error {
	switch {
	case path == "render" && node.Kind == yaml.ScalarNode:
		on, known := booleans[strings.ToLower(strings.TrimSpace(node.Value))]
		if !known {
			return errorAt(node, "render: must be true, false, or keys such as wait_for and steps")
		}
		if on {
			m.Mutable(f)
		}
		return nil
	case f.IsMap():
		pairs, err := d.pairs(node, path)
		for _, p := range pairs {
			value, err := scalar(p.value, protoreflect.StringKind, path+"."+p.key.Value)
			if err != nil {
				return err
			}
			m.Mutable(f).Map().Set(protoreflect.ValueOfString(p.key.Value).MapKey(), value)
		}
		return err
	case f.IsList():
		list := m.Mutable(f).List()
		for _, item := range listOf(node) {
			value, err := d.value(item, f, list.NewElement(), path)
			if err != nil {
				return err
			}
			list.Append(value)
		}
		return nil
	}
	value, err := d.value(node, f, m.NewField(f), path)
	if err == nil {
		m.Set(f, value)
	}
	return err
}

func (d *decoder) value(node *yaml.Node, f protoreflect.FieldDescriptor, empty protoreflect.Value, path string) (protoreflect.Value, error) {
	if f.Message() != nil {
		return empty, d.message(node, empty.Message(), path+".")
	}
	return scalar(resolve(node), f.Kind(), path)
}

var booleans = map[string]bool{"true": true, "yes": true, "on": true, "false": false, "no": false, "off": false}

func scalar(node *yaml.Node, kind protoreflect.Kind, path string) (protoreflect.Value, error) {
	if node.Kind != yaml.ScalarNode || !strings.HasPrefix(node.ShortTag(), "!!") {
		return protoreflect.Value{}, errorAt(node, "%s: takes one value; put it in quotes if it starts with [, { or !", path)
	}
	switch kind {
	case protoreflect.BoolKind:
		value, ok := booleans[strings.ToLower(strings.TrimSpace(node.Value))]
		if !ok {
			return protoreflect.Value{}, errorAt(node, "%s: must be true or false", path)
		}
		return protoreflect.ValueOfBool(value), nil
	case protoreflect.Int32Kind:
		value, err := strconv.ParseInt(strings.TrimSuffix(strings.TrimSpace(node.Value), ".0"), 10, 32)
		if err != nil {
			return protoreflect.Value{}, errorAt(node, "%s: must be a whole number, such as 2", path)
		}
		return protoreflect.ValueOfInt32(int32(value)), nil
	}
	return protoreflect.ValueOfString(node.Value), nil
}

// Selectors and patterns often hold a #, and are still valid when cut off there.
var (
	keysWithHashes = []string{"css", "remove", "regex", "keep", "drop", "pattern", "with", "wait_for", "click", "scroll", "goto", "value"}
	unspacedHash   = regexp.MustCompile(`^#[^\s#]`)
)

// checkComments catches `css: #price` and `regex: Order #\d+`, which to YAML end in comments.
func checkComments(p pair, path string) error {
	if !slices.Contains(keysWithHashes, p.key.Value) {
		return nil
	}
	for _, value := range listOf(p.value) {
		if value.Style == 0 && p.value.Style == 0 && unspacedHash.MatchString(p.key.LineComment+value.LineComment) {
			return errorAt(value, `%s%s: YAML takes # for the start of a comment; put the value in quotes, as in '#price'`, path, p.key.Value)
		}
	}
	return nil
}

func resolve(node *yaml.Node) *yaml.Node {
	if node.Kind == yaml.AliasNode {
		return node.Alias
	}
	return node
}

// listOf lets one value stand for a list of one.
func listOf(node *yaml.Node) []*yaml.Node {
	if node.Kind == yaml.SequenceNode {
		return node.Content
	}
	return []*yaml.Node{node}
}

func isNull(node *yaml.Node) bool { return node.Kind == yaml.ScalarNode && node.ShortTag() == "!!null" }
