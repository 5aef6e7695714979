package offer

import (
	"strings"

	"golang.org/x/net/html"
)

// thing is an object of JSON or an item of microdata. Its methods accept nil.
type thing struct {
	// properties has its keys in lower case, without a vocabulary's prefix.
	properties map[string][]value
	// node is its element, in microdata.
	node *html.Node
}

// value is a text or a thing.
type value struct {
	text  string
	thing *thing
	// isNumber is set for a number of JSON, and forPeople for an element's own text.
	isNumber, forPeople bool
}

func newThing(node *html.Node) *thing { return &thing{properties: map[string][]value{}, node: node} }

func (t *thing) add(key string, v value) { t.properties[key] = append(t.properties[key], v) }

func (t *thing) values(key string) []value {
	if t == nil {
		return nil
	}
	return t.properties[key]
}

func (t *thing) has(key string) bool { return len(t.values(key)) > 0 }

// first gives the first value that has a text, of the first key that has one.
func (t *thing) first(keys ...string) value {
	for _, key := range keys {
		for _, v := range t.values(key) {
			for _, inner := range []string{"@value", "@id"} {
				if v.text == "" && v.thing.has(inner) {
					v = v.thing.values(inner)[0]
				}
			}
			if v.text != "" {
				return v
			}
		}
	}
	return value{}
}

func (t *thing) text(keys ...string) string { return t.first(keys...).text }

func (t *thing) things(key string) []*thing {
	var things []*thing
	for _, v := range t.values(key) {
		if v.thing != nil {
			things = append(things, v.thing)
		}
	}
	return things
}

// is reports whether one of its types contains a word, given in lower case.
func (t *thing) is(word string) bool {
	for _, kind := range t.values("@type") {
		if strings.Contains(term(kind.text), word) {
			return true
		}
	}
	return false
}
