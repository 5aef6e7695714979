package offer

import (
	"encoding/json"
	"errors"
	"html"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/peercq/peercq/internal/source/extract/sandbox"
)

var trailingComma = regexp.MustCompile(`,\s*([}\]])`)

// readJSONLD gives the things at the top of each block. It forgives line breaks in
// strings, trailing commas, wrappers and whatever follows a value, and skips a
// block beyond repair.
func readJSONLD(blocks []string, allowance *sandbox.Allowance) []*thing {
	top := newThing(nil)
	for _, block := range blocks {
		allowance.Spend(10 * len(block))
		values := decodeAll(block)
		if len(values) == 0 {
			values = decodeAll(repair(block))
		}
		for _, decoded := range values {
			top.addJSON("", decoded)
		}
	}
	return top.things("")
}

// decodeAll reads values for as long as they follow each other.
func decodeAll(text string) []any {
	var values []any
	for {
		decoded, length := decodeFirst(text)
		if decoded == nil {
			return values
		}
		values = append(values, decoded)
		text = strings.TrimLeft(text[length:], ",; \t\r\n")
	}
}

// decodeFirst gives nil unless a text starts with a value. Length is how far it has read.
func decodeFirst(text string) (decoded any, length int) {
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	err := decoder.Decode(&decoded)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return nil, int(syntax.Offset)
	}
	if err != nil {
		return nil, len(text)
	}
	return decoded, int(decoder.InputOffset())
}

func repair(block string) string {
	block = strings.Replace(block, "<![CDATA[", "", 1)
	start := strings.IndexAny(block, "{[")
	if start < 0 {
		return ""
	}
	block = block[start:]
	if !strings.Contains(block, `"`) {
		// A template has escaped it as if it were text.
		block = html.UnescapeString(block)
	}
	block = strings.Map(func(r rune) rune { return max(r, ' ') }, block)
	return trailingComma.ReplaceAllString(block, "$1")
}

// addJSON adds a decoded value. An array is the key's several values.
func (t *thing) addJSON(key string, decoded any) {
	switch decoded := decoded.(type) {
	case string:
		t.add(key, value{text: strings.TrimSpace(decoded)})
	case bool:
		t.add(key, value{text: strconv.FormatBool(decoded)})
	case json.Number:
		t.add(key, value{text: string(decoded), isNumber: true})
	case []any:
		for _, element := range decoded {
			t.addJSON(key, element)
		}
	case map[string]any:
		inner := newThing(nil)
		for _, name := range slices.Sorted(maps.Keys(decoded)) {
			inner.addJSON(term(name), decoded[name])
		}
		t.add(key, value{thing: inner})
	}
}
