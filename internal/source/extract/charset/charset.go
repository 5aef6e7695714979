// Package charset finds a source's encoding by the WHATWG rules, and decodes it.
package charset

import (
	"bytes"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/net/html"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// prescanBytes is how far a meta tag is looked for. Browsers try 1024 bytes
// first, but start again when they meet a later one.
const prescanBytes = 64 << 10

var (
	utf16LE = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	utf16BE = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)

	byteOrderMarks = []struct {
		mark     string
		encoding encoding.Encoding
	}{
		{"\xef\xbb\xbf", unicode.UTF8},
		{"\xff\xfe\x00\x00", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)},
		{"\x00\x00\xfe\xff", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)},
		{"\xff\xfe", utf16LE},
		{"\xfe\xff", utf16BE},
	}

	// Headers repeat and misquote this parameter, which mime.ParseMediaType refuses.
	charsetParameter = regexp.MustCompile(`(?i)charset\s*=\s*["']?\s*([^\s"';,]+)`)
	xmlDeclaration   = regexp.MustCompile(`^\s*<\?xml[^>]*\sencoding\s*=\s*["']([^"']+)`)
)

// Known reports whether label names an encoding.
func Known(label string) bool { return lookup(label) != nil }

// Decode returns body as valid UTF-8, and body itself if it is that already. The
// evidence is, in order: a byte order mark, the override, the Content-Type, a
// declaration in the text, and the bytes (UTF-8 if they can be, else Windows-1252).
// Only that last is a guess.
func Decode(body []byte, contentType, override string) (text []byte, guessed bool) {
	for _, bom := range byteOrderMarks {
		if rest, ok := bytes.CutPrefix(body, []byte(bom.mark)); ok {
			// Files that were joined or saved twice start with two marks.
			return bytes.TrimPrefix(convert(rest, bom.encoding), []byte("\ufeff")), false
		}
	}
	if chosen := lookup(override); chosen != nil {
		return convert(body, chosen), false
	}
	contentType = strings.ToLower(contentType)
	if wide := sniffUTF16(body); wide != nil {
		return convert(body, wide), false
	}
	// JSON is UTF-8 whatever its label says (RFC 8259, section 11).
	if strings.Contains(contentType, "json") && utf8.Valid(body) {
		return body, false
	}
	declared := fromParameter(contentType)
	// Servers add "utf-8" to files that they never read. Only pages, which their
	// authors have seen in a browser, are held to it.
	if declared == unicode.UTF8 && !strings.Contains(contentType, "html") && !mostlyUTF8(body) {
		declared = nil
	}
	if declared == nil {
		declared = fromText(body)
	}
	switch {
	case declared != nil:
		return convert(body, declared), false
	case mostlyUTF8(body):
		return convert(body, unicode.UTF8), false
	}
	return convert(body, charmap.Windows1252), true
}

func convert(body []byte, from encoding.Encoding) []byte {
	if from == unicode.UTF8 && utf8.Valid(body) {
		return body
	}
	// These decoders replace what they cannot read, and never fail.
	text, _ := from.NewDecoder().Bytes(body)
	return text
}

func lookup(label string) encoding.Encoding {
	if label == "" {
		return nil
	}
	found, err := htmlindex.Get(label)
	if err != nil {
		return nil
	}
	return found
}

func fromParameter(contentType string) encoding.Encoding {
	if strings.HasSuffix(contentType, "; charset=utf-8") && strings.Count(contentType, "=") == 1 {
		return unicode.UTF8
	}
	for _, match := range charsetParameter.FindAllStringSubmatch(contentType, 4) {
		if found := lookup(match[1]); found != nil {
			return found
		}
	}
	return nil
}

// sniffUTF16 knows unmarked UTF-16 by the zero bytes of its first characters.
func sniffUTF16(body []byte) encoding.Encoding {
	if len(body) < 4 || len(body)%2 != 0 {
		return nil
	}
	switch {
	case body[0] >= '\t' && body[1] == 0 && body[2] >= '\t' && body[3] == 0:
		return utf16LE
	case body[0] == 0 && body[1] >= '\t' && body[2] == 0 && body[3] >= '\t':
		return utf16BE
	}
	return nil
}

// mostlyUTF8 lets one stray byte cost one character, and not every accent.
func mostlyUTF8(body []byte) bool {
	if utf8.Valid(body) {
		return true
	}
	balance := 0
	for len(body) > 0 {
		r, size := utf8.DecodeRune(body)
		if size > 1 {
			balance++
		} else if r == utf8.RuneError {
			balance--
		}
		body = body[size:]
	}
	return balance > 0
}

func fromText(body []byte) encoding.Encoding {
	start := body[:min(len(body), prescanBytes)]
	var declared encoding.Encoding
	if match := xmlDeclaration.FindSubmatch(start[:min(len(start), 512)]); match != nil {
		declared = lookup(string(match[1]))
	} else if bytes.HasPrefix(bytes.TrimSpace(start), []byte("<")) {
		declared = fromMeta(start)
	}
	if declared == nil {
		return nil
	}
	// A declaration that could be read as ASCII is not in UTF-16.
	switch name, _ := htmlindex.Name(declared); name {
	case "utf-16le", "utf-16be":
		return unicode.UTF8
	case "x-user-defined":
		return charmap.Windows1252
	}
	return declared
}

func fromMeta(page []byte) encoding.Encoding {
	tokens := html.NewTokenizer(bytes.NewReader(page))
	for read := 0; ; read += len(tokens.Raw()) {
		kind := tokens.Next()
		if kind == html.ErrorToken {
			return nil
		}
		if kind != html.StartTagToken && kind != html.SelfClosingTagToken {
			continue
		}
		name, more := tokens.TagName()
		if string(name) == "body" && read > 1024 {
			return nil
		}
		if string(name) != "meta" {
			continue
		}
		attributes := map[string]string{}
		for more {
			var key, value []byte
			key, value, more = tokens.TagAttr()
			attributes[string(key)] = string(value)
		}
		found := lookup(attributes["charset"])
		if found == nil && strings.EqualFold(attributes["http-equiv"], "content-type") {
			found = fromParameter(attributes["content"])
		}
		if found != nil {
			return found
		}
	}
}
