package queryfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"go.yaml.in/yaml/v3"
)

const maxDepth = 16

// jsonReader makes YAML nodes of JSON. The YAML parser reads most JSON, but
// neither one object a line nor escaped surrogate pairs.
type jsonReader struct {
	*json.Decoder
	text         []byte
	line, offset int
}

// jsonDocuments reports false unless all of text is JSON.
func jsonDocuments(text []byte) ([]*yaml.Node, bool) {
	r := jsonReader{Decoder: json.NewDecoder(bytes.NewReader(text)), text: text, line: 1}
	r.UseNumber()
	var documents []*yaml.Node
	for r.More() {
		node, err := r.node(0)
		if err != nil {
			return nil, false
		}
		documents = append(documents, node)
	}
	_, err := r.Token()
	return documents, errors.Is(err, io.EOF)
}

func (r *jsonReader) node(depth int) (*yaml.Node, error) {
	token, err := r.Token()
	if err != nil || depth > maxDepth {
		return nil, errors.New("not JSON")
	}
	end := int(r.InputOffset())
	r.line, r.offset = r.line+lineAt(r.text[r.offset:], end-r.offset)-1, end
	node := &yaml.Node{Line: r.line}
	switch token {
	case nil:
		node.Kind, node.Tag = yaml.ScalarNode, "!!null"
		return node, nil
	case json.Delim('{'):
		node.Kind = yaml.MappingNode
	case json.Delim('['):
		node.Kind = yaml.SequenceNode
	default:
		node.Kind, node.Tag, node.Value = yaml.ScalarNode, "!!str", fmt.Sprint(token)
		return node, nil
	}
	for r.More() {
		child, err := r.node(depth + 1)
		if err != nil {
			return nil, err
		}
		node.Content = append(node.Content, child)
	}
	_, err = r.Token()
	return node, err
}
