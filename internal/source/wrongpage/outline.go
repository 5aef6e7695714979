package wrongpage

import (
	"bytes"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/net/html"
	"golang.org/x/net/html/atom"
)

const (
	// maxStandInBytes is the largest page that may be a bot check or a stub. It keeps
	// the cost away from ordinary pages.
	maxStandInBytes = 128 << 10
	// maxOutlinedBytes is how far into any page this package reads.
	maxOutlinedBytes = 2 << 20
	// sparseBytes is the most text that a page without content of its own has.
	sparseBytes = 1000
	// maxKeptBytes bounds each text of an outline.
	maxKeptBytes = 4 * sparseBytes
)

var (
	anyTag  = regexp.MustCompile(`<[^>]*>`)
	rootTag = regexp.MustCompile(`<([a-zA-Z][\w:.-]*)`)
)

// outline is what the rules ask about a page. Its texts are in lower case.
type outline struct {
	title, heading string
	// text is what is shown with scripts on, and noscript what is shown in their place.
	text, noscript string
	// outsideForms counts the bytes of text that are in no form.
	outsideForms int
	// refresh is the content of its first meta refresh.
	refresh string

	hasScript, hasForm, hasPassword bool
	// hasEmptyMount is set by an element such as <div id="app"></div>.
	hasEmptyMount bool
}

func (o *outline) isSparse() bool { return len(o.text) <= sparseBytes }

// outliner goes through a page's tokens.
type outliner struct {
	outline
	// within is the last start tag, until the next tag of any kind.
	within                     atom.Atom
	inMount, inForm, inHeading bool
}

// standIn outlines a page that is small and has little to say, and is nil for any other.
func standIn(body []byte) *outline {
	if len(body) > maxStandInBytes {
		return nil
	}
	return sparsePage(body)
}

func sparsePage(body []byte) *outline {
	if hasMuchText(body) || !isPage(body) {
		return nil
	}
	o := outlineUntil(body, func(o *outline) bool { return !o.isSparse() })
	if !o.isSparse() {
		return nil
	}
	return o
}

// outlineUntil reads a page to its end, or until enough is known.
func outlineUntil(page []byte, enough func(*outline) bool) *outline {
	var o outliner
	tokens := html.NewTokenizer(bytes.NewReader(page[:min(len(page), maxOutlinedBytes)]))
	for !enough(&o.outline) {
		switch tokens.Next() {
		case html.ErrorToken:
			return &o.outline
		case html.StartTagToken, html.SelfClosingTagToken:
			o.startTag(tokens.Token())
		case html.EndTagToken:
			o.endTag(tokens.Token().DataAtom)
		case html.TextToken:
			o.addText(tokens.Text())
		default:
		}
	}
	return &o.outline
}

var mountNames = []string{"app", "root", "app-root", "react-root", "__next", "__nuxt", "___gatsby", "q-app", "svelte"}

func (o *outliner) startTag(tag html.Token) {
	o.within = tag.DataAtom
	o.inMount = slices.Contains(mountNames, tag.Data) || slices.Contains(mountNames, attribute(tag, "id"))
	switch tag.DataAtom {
	case atom.Script:
		o.hasScript = o.hasScript || !strings.Contains(attribute(tag, "type"), "json")
	case atom.Form:
		o.inForm = true
		o.hasForm = true
	case atom.H1, atom.H2:
		o.inHeading = o.heading == ""
	case atom.Input:
		o.hasPassword = o.hasPassword || strings.EqualFold(attribute(tag, "type"), "password")
	case atom.Meta:
		if o.refresh == "" && strings.EqualFold(attribute(tag, "http-equiv"), "refresh") {
			o.refresh = attribute(tag, "content")
		}
	}
}

func (o *outliner) endTag(tag atom.Atom) {
	o.hasEmptyMount = o.hasEmptyMount || o.inMount
	o.inMount = false
	o.within = 0
	o.inForm = o.inForm && tag != atom.Form
	o.inHeading = o.inHeading && tag != atom.H1 && tag != atom.H2
}

func (o *outliner) addText(raw []byte) {
	if o.within == atom.Script || o.within == atom.Style || o.within == atom.Iframe {
		return
	}
	raw = bytes.TrimSpace(raw)
	words := strings.ToLower(strings.Join(strings.Fields(string(raw[:min(len(raw), maxKeptBytes)])), " "))
	switch {
	case words == "":
	case o.within == atom.Title:
		// A later title is a drawing's.
		if o.title == "" {
			o.title = words
		}
	case o.within == atom.Noscript:
		o.noscript = extend(o.noscript, strings.TrimSpace(anyTag.ReplaceAllString(words, "")))
	default:
		o.inMount = false
		o.text = extend(o.text, words)
		if o.inHeading {
			o.heading = extend(o.heading, words)
		}
		if !o.inForm {
			o.outsideForms += len(words)
		}
	}
}

func extend(text, words string) string {
	if len(text) >= maxKeptBytes {
		return text
	}
	return strings.TrimSpace(text + " " + words)
}

func attribute(tag html.Token, name string) string {
	for _, a := range tag.Attr {
		if a.Key == name {
			return a.Val
		}
	}
	return ""
}

// isPage spares JSON, feeds and other text, which may quote any page.
func isPage(body []byte) bool {
	start := bytes.TrimLeft(body[:min(len(body), 1024)], " \t\r\n\ufeff")
	if !bytes.HasPrefix(start, []byte("<")) {
		return false
	}
	root := rootTag.FindSubmatch(start)
	return root == nil || atom.Lookup(bytes.ToLower(root[1])) != 0
}
