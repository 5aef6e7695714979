package diff

import (
	"encoding/xml"
	"errors"
	"io"
	"strconv"
	"strings"
)

const maxXMLDepth = 1000

// xmlValues reads well-formed XML, with one root or several. Paths are written
// as XPath reads them, /urlset/url[2]/loc, with no position for the first of a name.
func xmlValues(text string) (document, bool) {
	text = strings.TrimSpace(text)
	if !strings.HasPrefix(text, "<") || !strings.HasSuffix(text, ">") {
		return document{}, false
	}
	decoder := xml.NewDecoder(strings.NewReader(text))
	decoder.Entity = xml.HTMLEntity
	// The text is UTF-8 by now, whatever it declares.
	decoder.CharsetReader = func(_ string, input io.Reader) (io.Reader, error) { return input, nil }
	r := xmlReader{open: []openElement{{}}}
	for !r.full() && len(r.open) <= maxXMLDepth {
		token, err := decoder.RawToken()
		if errors.Is(err, io.EOF) {
			return r.document, len(r.open) == 1 && len(r.lines) > 0
		}
		if err != nil || !r.read(token) {
			break
		}
	}
	return document{}, false
}

type xmlReader struct {
	valueWriter
	// open holds the document itself, and then the elements not yet closed.
	open []openElement
}

type openElement struct {
	name  xml.Name
	outer place
	// firstLine is the number of lines that were written before it.
	firstLine int
	children  map[xml.Name]int
}

// read reports whether the token may stand where it does.
func (r *xmlReader) read(token xml.Token) bool {
	inner := r.open[len(r.open)-1]
	switch token := token.(type) {
	case xml.StartElement:
		r.start(token)
	case xml.EndElement:
		if token.Name != inner.name {
			return false
		}
		if len(r.lines) == inner.firstLine {
			r.write("")
		}
		r.leave(inner.outer)
		r.open = r.open[:len(r.open)-1]
	case xml.CharData:
		text := oneLine(string(token))
		if text != "" {
			r.write(text)
			return len(r.open) > 1
		}
	case xml.Comment:
		r.writeAt("/comment()", string(token))
	}
	return true
}

func (r *xmlReader) start(element xml.StartElement) {
	parent := &r.open[len(r.open)-1]
	if parent.children == nil {
		parent.children = map[xml.Name]int{}
	}
	parent.children[element.Name]++
	step := "/" + qualified(element.Name)
	position := ""
	if n := parent.children[element.Name]; n > 1 {
		position = "[" + strconv.Itoa(n) + "]"
	}
	r.open = append(r.open, openElement{name: element.Name, outer: r.enter(step+position, step), firstLine: len(r.lines)})
	r.begun = 1
	for _, attribute := range element.Attr {
		r.writeAt("/@"+qualified(attribute.Name), attribute.Value)
	}
}

func (r *xmlReader) writeAt(step, value string) {
	outer := r.enter(step, step)
	r.write(oneLine(value))
	r.leave(outer)
}

func qualified(name xml.Name) string {
	if name.Space == "" {
		return name.Local
	}
	return name.Space + ":" + name.Local
}

func oneLine(text string) string { return strings.Join(strings.Fields(text), " ") }
