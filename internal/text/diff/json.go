package diff

import (
	"encoding/json"
	"strconv"
	"strings"
	"unicode"
)

const jsonSpace = " \t\r\n"

// jsonValues reads an object or an array, or one of them on each line, as jq
// gives several results. Paths are written as jq reads them: .items[0].price.
func jsonValues(text string) (document, bool) {
	text = strings.Trim(text, jsonSpace)
	if !strings.HasPrefix(text, "{") && !strings.HasPrefix(text, "[") {
		return document{}, false
	}
	if !json.Valid([]byte(text)) {
		text = "[" + strings.ReplaceAll(text, "\n", ",") + "]"
		if !json.Valid([]byte(text)) {
			return document{}, false
		}
	}
	r := jsonReader{rest: text}
	if text[0] == '[' {
		r.enter(".", ".")
	}
	r.value()
	return r.document, !r.full()
}

// jsonReader walks JSON that is known to be valid. It is several times as fast
// as json.Decoder's tokens, and leaves numbers as they were written.
type jsonReader struct {
	valueWriter
	rest string
}

func (r *jsonReader) value() {
	switch r.rest[0] {
	case '{':
		r.container("{}", r.member)
	case '[':
		r.container("[]", r.element)
	case '"':
		r.write(r.quoted())
	default:
		r.write(r.take(strings.IndexAny(r.rest, ",]}"+jsonSpace)))
	}
}

func (r *jsonReader) container(brackets string, child func(index int)) {
	r.take(1)
	if r.rest[0] == brackets[1] {
		r.write(brackets)
	}
	for i := 0; r.rest[0] != brackets[1]; i++ {
		child(i)
	}
	r.take(1)
}

func (r *jsonReader) member(int) {
	name := r.quoted()
	bare := name[1 : len(name)-1]
	if bare != "" && !strings.ContainsFunc(bare, needsQuotes) {
		name = bare
	}
	outer := r.enter("."+name, "."+name)
	r.value()
	r.leave(outer)
}

func needsQuotes(r rune) bool { return r != '_' && !unicode.IsLetter(r) && !unicode.IsDigit(r) }

func (r *jsonReader) element(index int) {
	outer := r.enter("["+strconv.Itoa(index)+"]", "[]")
	r.begun++
	r.value()
	r.leave(outer)
}

// quoted takes a string, and spells out the escapes that hide plain characters.
func (r *jsonReader) quoted() string {
	end := 1
	for r.rest[end] != '"' {
		if r.rest[end] == '\\' {
			end++
		}
		end++
	}
	written := r.take(end + 1)
	if !strings.Contains(written, `\u`) && !strings.Contains(written, `\/`) {
		return written
	}
	var text string
	err := json.Unmarshal([]byte(written), &text)
	if err != nil {
		return written
	}
	return strconv.QuoteToGraphic(text)
}

// take returns the next n bytes, and skips the separators after them.
func (r *jsonReader) take(n int) string {
	taken := r.rest[:n]
	r.rest = strings.TrimLeft(r.rest[n:], ",:"+jsonSpace)
	return taken
}
