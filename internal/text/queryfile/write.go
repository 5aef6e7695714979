package queryfile

import (
	"io"
	"slices"
	"strings"
	"unicode"

	"go.yaml.in/yaml/v3"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// Write prints q as one YAML document, which may follow another.
func Write(w io.Writer, q *peercqv1.QuerySpec) error {
	if _, err := io.WriteString(w, "---\n"); err != nil {
		return err
	}
	encoder := yaml.NewEncoder(w)
	encoder.SetIndent(2)
	if err := encoder.Encode(messageNode(q.ProtoReflect())); err != nil {
		return err
	}
	return encoder.Close()
}

func messageNode(m protoreflect.Message) *yaml.Node {
	node := &yaml.Node{Kind: yaml.MappingNode}
	fields := m.Descriptor().Fields()
	for i := range fields.Len() {
		if f := fields.Get(i); m.Has(f) {
			node.Content = append(node.Content, textNode(string(f.Name())), fieldNode(f, m.Get(f)))
		}
	}
	return node
}

func fieldNode(f protoreflect.FieldDescriptor, v protoreflect.Value) *yaml.Node {
	switch {
	case f.IsMap():
		var keys []string
		for key := range v.Map().Range {
			keys = append(keys, key.String())
		}
		slices.Sort(keys)
		node := &yaml.Node{Kind: yaml.MappingNode}
		for _, key := range keys {
			node.Content = append(node.Content, textNode(key), textNode(v.Map().Get(protoreflect.ValueOfString(key).MapKey()).String()))
		}
		return node
	case f.IsList():
		node := &yaml.Node{Kind: yaml.SequenceNode}
		for i := range v.List().Len() {
			node.Content = append(node.Content, valueNode(f, v.List().Get(i)))
		}
		return node
	}
	return valueNode(f, v)
}

func valueNode(f protoreflect.FieldDescriptor, v protoreflect.Value) *yaml.Node {
	switch f.Kind() {
	case protoreflect.MessageKind:
		if f.Name() == "render" && proto.Size(v.Message().Interface()) == 0 {
			return &yaml.Node{Kind: yaml.ScalarNode, Value: "true"}
		}
		return messageNode(v.Message())
	case protoreflect.StringKind:
		return textNode(v.String())
	}
	return &yaml.Node{Kind: yaml.ScalarNode, Value: v.String()}
}

func textNode(text string) *yaml.Node {
	node := &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: text}
	// Escapes keep line ends exact, and control characters off a terminal.
	if text == "<<" || strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) }) {
		node.Style = yaml.DoubleQuotedStyle
	}
	return node
}
