// Package skim finds the few bytes of a page that a common CSS selector can
// match, at a small part of the cost of parsing it.
//
// Scan follows the HTML parser's stack of open elements without building a tree,
// decoding text or reading attributes. Excerpts then cuts out each element whose
// start tag could match, behind the start tags of its ancestors. The real parser
// and the real matcher run on these, so nothing here decides what matches or what
// its text is.
//
// The outline follows omitted end tags and ignores stray ones as the parser does.
// Where the parser would move or copy elements (misnested formatting, content
// astray in a table) or for rare tags, it gives up and the caller parses the page.
package skim

import (
	"bytes"
	"regexp"
	"slices"
	"sort"
	"strings"

	"golang.org/x/net/html"
	"golang.org/x/net/html/atom"
)

// Outline is where each element of a page starts and ends.
type Outline struct {
	page     []byte
	doctype  []byte
	elements []element
	// escaped lists the elements whose start tags may spell a name with character
	// references. It is nil until it is needed.
	escaped []int32
	// noscripts are not outlined within, though their content is parsed and may match.
	noscripts []int32
}

// element is in document order. One that the parser implies has an empty tag.
type element struct {
	tag                          atom.Atom
	start, nameEnd, content, end int32
	parent                       int32
}

func (e element) implied() bool { return e.start == e.content }

// Selector is what an element's start tag must hold to match a selector list.
type Selector struct{ clues []clue }

// clue is an attribute with a word in it, or else a tag, an attribute or both.
type clue struct {
	word      []byte
	attribute []byte
	tag       []byte
}

const (
	identifier = `[a-zA-Z_][\w-]*`
	attribute  = `\[(` + identifier + `)(?:[~|^$*]?=(?:` + identifier + `|"[^"\\,\]]*"|'[^'\\,\]]*'))?\]`
	qualifier  = `[.#]` + identifier + `|` + attribute
	compound   = `(?:(?:` + identifier + `|` + qualifier + `)(?:` + qualifier + `)*)`
)

var (
	// Only ancestors are kept in an excerpt, so nothing may ask about siblings.
	simpleSelector = regexp.MustCompile(`^(?:` + compound + `(?: *> *| +))*(?P<subject>` + compound + `)$`)
	attributePart  = regexp.MustCompile(attribute)
	attributeOf    = map[byte]string{'.': "class", '#': "id"}
	wordPart       = regexp.MustCompile(`[.#](` + identifier + `)`)
)

// Compile returns nil unless the selector is made of tags, classes, ids and
// attributes, joined by descendant and child combinators or listed with commas.
func Compile(selector string) *Selector {
	s := &Selector{}
	for alternative := range strings.SplitSeq(selector, ",") {
		match := simpleSelector.FindStringSubmatch(strings.TrimSpace(alternative))
		if match == nil {
			return nil
		}
		subject := match[simpleSelector.SubexpIndex("subject")]
		bare := attributePart.ReplaceAllString(subject, "")
		switch word := wordPart.FindStringSubmatch(bare); {
		case word != nil:
			s.clues = append(s.clues, clue{word: []byte(word[1]), attribute: []byte(attributeOf[word[0][0]])})
		case bare == subject:
			s.clues = append(s.clues, clue{tag: []byte(strings.ToLower(bare))})
		default:
			name := attributePart.FindStringSubmatch(subject)[1]
			s.clues = append(s.clues, clue{tag: []byte(strings.ToLower(bare)), attribute: []byte(strings.ToLower(name))})
		}
	}
	return s
}

// Excerpts returns small pages whose matches, taken in order, are those of the
// whole page. It returns false if parsing the whole page is necessary, or cheaper.
func (o *Outline) Excerpts(selector *Selector) ([][]byte, bool) {
	var candidates []int32
	for _, c := range selector.clues {
		if c.word != nil {
			candidates = o.appendWithWord(candidates, c)
		} else {
			candidates = o.appendWithTag(candidates, c)
		}
		candidates = o.appendNoscripts(candidates, c)
	}
	slices.Sort(candidates)

	// Starting a parser costs about as much as parsing this many bytes.
	const costOfExcerpt = 512
	var excerpts [][]byte
	budget, covered := len(o.page)/2+8*costOfExcerpt, int32(0)
	for _, i := range slices.Compact(candidates) {
		e := o.elements[i]
		if e.implied() || e.tag == atom.Html || e.tag == atom.Head || e.tag == atom.Body {
			return nil, false
		}
		if e.start < covered {
			continue
		}
		excerpt := append(o.appendStartTags(slices.Clone(o.doctype), e.parent), o.page[e.start:e.end]...)
		if budget -= costOfExcerpt + len(excerpt); budget < 0 {
			return nil, false
		}
		excerpts, covered = append(excerpts, excerpt), e.end
	}
	return excerpts, true
}

func (o *Outline) appendStartTags(excerpt []byte, i int32) []byte {
	if i < 0 {
		return excerpt
	}
	e := o.elements[i]
	excerpt = o.appendStartTags(excerpt, e.parent)
	if e.implied() {
		return append(excerpt, "<"+e.tag.String()+">"...)
	}
	return append(excerpt, o.startTag(i)...)
}

func (o *Outline) startTag(i int32) []byte { return o.page[o.elements[i].start:o.elements[i].content] }

func (o *Outline) appendWithTag(candidates []int32, c clue) []int32 {
	tag := atom.Lookup(c.tag)
	for i, e := range o.elements {
		if len(c.tag) > 0 && (e.tag != tag || tag == 0 && !bytes.EqualFold(o.page[e.start+1:e.nameEnd], c.tag)) {
			continue
		}
		if c.attribute == nil || containsFold(o.page[e.nameEnd:e.content], c.attribute) {
			candidates = append(candidates, int32(i))
		}
	}
	return candidates
}

func (o *Outline) appendWithWord(candidates []int32, c clue) []int32 {
	word := c.word
	o.eachTagWith(word, func(i int32, at int) bool {
		// Most false leads are parts of longer words. The end of a tag follows any match.
		whole := !isWordByte(o.page[at+len(word)]) && (!isWordByte(o.page[at-1]) || bytes.IndexByte(o.startTag(i), '&') >= 0)
		if whole && containsFold(o.startTag(i), c.attribute) {
			candidates = append(candidates, i)
		}
		return whole
	})
	if o.escaped == nil {
		o.escaped = []int32{}
		o.eachTagWith([]byte("&"), func(i int32, at int) bool {
			escaped := !bytes.HasPrefix(o.page[at:], []byte("&amp;"))
			if escaped {
				o.escaped = append(o.escaped, i)
			}
			return escaped
		})
	}
	for _, i := range o.escaped {
		if strings.Contains(html.UnescapeString(string(o.startTag(i))), string(word)) {
			candidates = append(candidates, i)
		}
	}
	return candidates
}

// appendNoscripts takes each noscript element whose content could match.
func (o *Outline) appendNoscripts(candidates []int32, c clue) []int32 {
	for _, i := range o.noscripts {
		e := o.elements[i]
		if c.mayBeIn(o.page[e.content:e.end]) {
			candidates = append(candidates, i)
		}
	}
	return candidates
}

func (c clue) mayBeIn(markup []byte) bool {
	if c.attribute != nil && !containsFold(markup, c.attribute) {
		return false
	}
	if c.word != nil {
		return bytes.Contains(markup, c.word) || bytes.IndexByte(markup, '&') >= 0 && strings.Contains(html.UnescapeString(string(markup)), string(c.word))
	}
	// The parser makes these elements without a tag of their name.
	unnamed := []string{"", "tbody", "tr", "colgroup", "img"}
	return slices.Contains(unnamed, string(c.tag)) || containsFold(markup, c.tag)
}

// eachTagWith calls found for each place in a start tag that holds text, and
// moves on to the next tag once it returns true.
func (o *Outline) eachTagWith(text []byte, found func(element int32, at int) bool) {
	for at := 0; ; {
		next := bytes.Index(o.page[at:], text)
		if next < 0 {
			return
		}
		at += next
		i := sort.Search(len(o.elements), func(i int) bool { return int(o.elements[i].content) > at })
		switch {
		case i == len(o.elements):
			return
		case at < int(o.elements[i].nameEnd):
			at = int(o.elements[i].nameEnd)
		case found(int32(i), at):
			at = int(o.elements[i].content)
		default:
			at++
		}
	}
}

func isWordByte(c byte) bool { return isLetter(c) || '0' <= c && c <= '9' || c == '-' || c == '_' }

func containsFold(text, lower []byte) bool {
	for i := 0; i+len(lower) <= len(text); i++ {
		if text[i]|0x20 == lower[0]|0x20 && bytes.EqualFold(text[i:i+len(lower)], lower) {
			return true
		}
	}
	return false
}

// Passes is how many times Excerpts goes over the page.
func (s *Selector) Passes() int { return len(s.clues) }
