package extract

import (
	"bytes"
	"regexp"
	"strings"

	"golang.org/x/net/html/atom"
)

type format uint8

const (
	formatText format = iota + 1
	formatHTML
	formatXML
	formatJSON
	formatBinary
)

func (f format) String() string {
	return [...]string{formatText: "plain text", formatHTML: "HTML", formatXML: "XML", formatJSON: "JSON", formatBinary: "binary"}[f]
}

// format is what the source is. Content types are often wrong, so they decide
// only where the content leaves room for doubt.
func (v *view) format() format {
	if v.sniffed == 0 {
		v.sniffed = v.sniff()
	}
	return v.sniffed
}

var (
	// firstTag passes over the declarations and comments before the root.
	firstTag = regexp.MustCompile(`(?s)^(?:\s+|<\?.*?>|<!--.*?-->|<![^-].*?>|\]>)*<([\pL_][\pL\d_:.-]*)[\s/>]`)
	anyTag   = regexp.MustCompile(`</[a-zA-Z][a-zA-Z0-9]*>|<(?i:br|p|div|img|html|body)[\s/>]|&(?:#\d+|[a-z]+);`)
)

func (v *view) sniff() format {
	text := bytes.TrimLeft(v.text, " \t\r\n\f")
	start := text[:min(len(text), 4096)]
	if doctype := "<!doctype html"; len(start) >= len(doctype) && bytes.EqualFold(start[:len(doctype)], []byte(doctype)) {
		return formatHTML
	}
	label, _, _ := strings.Cut(strings.ToLower(v.doc.source.ContentType), ";")
	labelledHTML := strings.Contains(label, "html")
	if match := firstTag.FindSubmatch(start); match != nil {
		root := bytes.ToLower(match[1])
		switch name := string(root); {
		case name == "html":
			return formatHTML
		case name == "rss", name == "feed", name == "rdf:rdf", bytes.HasPrefix(start, []byte("<?xml")):
			return formatXML
		case labelledHTML:
			return formatHTML
		case strings.Contains(label, "xml"):
			return formatXML
		case isCommonHTML(atom.Lookup(root)):
			return formatHTML
		case bytes.HasSuffix(bytes.TrimSpace(text), []byte("</"+string(match[1])+">")):
			return formatXML
		}
	}
	if isBinary(start) {
		return formatBinary
	}
	if strings.Contains(label, "json") || len(start) > 0 && bytes.ContainsAny(start[:1], "{[)") {
		if parsed, err := v.parsedJSON(); err == nil && !parsed.Repaired {
			return formatJSON
		}
	}
	if labelledHTML && anyTag.Match(text[:min(len(text), 64<<10)]) {
		return formatHTML
	}
	return formatText
}

// isBinary allows text a few stray control characters, as old exports have.
func isBinary(start []byte) bool {
	controls := 0
	for _, c := range start {
		if c < '\t' || c > '\r' && c < ' ' && c != 0x1b {
			controls++
		}
	}
	return bytes.HasPrefix(start, []byte("%PDF-")) || controls > 2+len(start)/32
}

func isCommonHTML(tag atom.Atom) bool {
	switch tag {
	case atom.Head, atom.Body, atom.Title, atom.Meta, atom.Script, atom.Style, atom.Div, atom.Span, atom.P, atom.A,
		atom.B, atom.Br, atom.H1, atom.H2, atom.H3, atom.Table, atom.Ul, atom.Ol, atom.Pre, atom.Section, atom.Main:
		return true
	}
	return false
}
