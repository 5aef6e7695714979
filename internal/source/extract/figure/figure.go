// Package figure renders markup for the sake of its numbers.
//
// An item's text says what a page's characters are. Which digits make one number,
// and which numbers are current, also depends on where elements begin and end and
// on how they are styled. So numbers are read from a second rendering, which is
// never shown or stored:
//
//	$318<span>45</span>               $318.45
//	<td>4<td>129.00                   4 | 129.00
//	<del>$48</del> <ins>$36</ins>     $36
//
// It looks at a node's ancestors and descendants and never at its siblings, so an
// excerpt from package skim gives what the whole tree does.
package figure

import (
	"sort"
	"strings"

	"golang.org/x/net/html"
	"golang.org/x/net/html/atom"

	"github.com/peercq/peercq/internal/source/extract/markup"
	"github.com/peercq/peercq/internal/source/extract/sandbox"
)

// Rendering is the text of some nodes, in lines.
type Rendering struct {
	Text string
	// LeftOut has the text of each element that was skipped for its standing.
	LeftOut []Omission
	// Elements are in document order. Only Page lists them.
	Elements []Element
	runs     []run
	guesses  []guess
}

// Omission is an element that a rendering leaves out.
type Omission struct {
	At       int
	Text     string
	Standing Standing
}

// guess is a doubt about the digits on both sides of a position.
type guess struct {
	at    int
	doubt string
}

// Element is an element with its place in the text.
type Element struct {
	Node       *html.Node
	Start, End int
}

// run is where the text of one text node starts.
type run struct {
	start int
	node  *html.Node
}

// ElementAt gives the innermost element around a position of the text.
func (r *Rendering) ElementAt(at int) *html.Node {
	after := sort.Search(len(r.runs), func(i int) bool { return r.runs[i].start > at })
	return r.runs[max(after-1, 0)].node.Parent
}

// DoubtBetween gives the doubt about the number at a place in the text, or "". One
// about two numbers that were kept apart holds for both.
func (r *Rendering) DoubtBetween(start, end int) string {
	for _, guess := range r.guesses {
		if start-len(apart) <= guess.at && guess.at <= end {
			return guess.doubt
		}
	}
	return ""
}

// Of renders the nodes that an item selects, each on its own line. It leaves out
// what stands lower than least, and stops after about maxBytes.
func Of(nodes []*html.Node, least Standing, maxBytes int, allowance *sandbox.Allowance) *Rendering {
	w := writer{least: least, maxBytes: maxBytes, allowance: allowance}
	for _, node := range nodes {
		w.writeSelected(node)
	}
	return w.finish()
}

// Page renders what is current on a whole page, and lists its elements.
func Page(root *html.Node, maxBytes int, allowance *sandbox.Allowance) *Rendering {
	w := writer{least: Current, maxBytes: maxBytes, allowance: allowance, listsElements: true}
	w.writeChildren(root, false)
	return w.finish()
}

// gap is what lies between two characters, from the least to the most.
type gap uint8

const (
	noGap gap = iota
	spaceGap
	cellGap
	lineGap
	// matchGap lies between two selected nodes.
	matchGap
)

type writer struct {
	Rendering
	least         Standing
	maxBytes      int
	listsElements bool
	allowance     *sandbox.Allowance

	text []byte
	// owed is the gap before the next character.
	owed gap
	// top is the selected node that is being written.
	top *html.Node
}

func (w *writer) finish() *Rendering {
	w.Text = string(w.text)
	return &w.Rendering
}

func (w *writer) widen(g gap) { w.owed = max(w.owed, g) }

func (w *writer) writeSelected(node *html.Node) {
	w.widen(matchGap)
	w.top = node
	if w.least > Hidden && markup.IsHidden(node) {
		return
	}
	// What was asked for by name is at worst a second choice.
	if w.least == Current && standingAmongAncestors(node) < Current {
		w.leaveOut(node, Secondary)
		return
	}
	if node.Type != html.DocumentNode && (node.FirstChild == nil || markup.IsUnseen(node)) {
		w.writeText(node, markup.Text(node), true)
		return
	}
	preformatted := markup.KeepsBreaks(node)
	for ancestor := range node.Ancestors() {
		preformatted = preformatted || markup.KeepsBreaks(ancestor)
	}
	w.writeChildren(node, preformatted)
}

func (w *writer) writeChildren(parent *html.Node, preformatted bool) {
	for node := parent.FirstChild; node != nil && len(w.text) < w.maxBytes; node = node.NextSibling {
		switch {
		case node.Type == html.TextNode:
			w.writeText(node, node.Data, preformatted || markup.IsXML(parent))
		case node.Type == html.ElementNode && !markup.IsUnseen(node):
			w.writeElement(node, preformatted)
		}
	}
}

func (w *writer) writeElement(node *html.Node, preformatted bool) {
	w.allowance.Spend(100)
	around := noGap
	switch {
	case markup.StartsLine(node):
		around = lineGap
	case node.DataAtom == atom.Td || node.DataAtom == atom.Th || node.DataAtom == atom.Button:
		around = cellGap
	}
	w.widen(around)
	if standing := StandingOf(node); standing < w.least {
		w.leaveOut(node, standing)
		return
	}
	index := len(w.Elements)
	if w.listsElements {
		w.Elements = append(w.Elements, Element{Node: node, Start: len(w.text)})
	}
	w.writeChildren(node, preformatted || markup.KeepsBreaks(node))
	if w.listsElements {
		w.Elements[index].End = len(w.text)
	}
	w.widen(around)
}

func (w *writer) leaveOut(node *html.Node, standing Standing) {
	text := shortText(node)
	if standing != Hidden {
		w.widen(spaceGap)
	}
	if strings.ContainsAny(text, "0123456789") {
		w.LeftOut = append(w.LeftOut, Omission{At: len(w.text), Text: text, Standing: standing})
	}
}

func (w *writer) writeText(node *html.Node, data string, keepBreaks bool) {
	w.allowance.Spend(len(data))
	if startsWithSpace(data) {
		w.widen(spaceGap)
	}
	text := markup.Normalize(strings.ToValidUTF8(data[:min(len(data), w.maxBytes)], ""))
	if keepBreaks && strings.HasPrefix(strings.TrimLeft(data, " \t\r"), "\n") {
		w.widen(lineGap)
	}
	if text == "" {
		return
	}
	if !keepBreaks {
		text = strings.ReplaceAll(text, "\n", " ")
	}
	if len(w.text) > 0 {
		joint := w.joint(node, text)
		w.text = append(w.text, joint...)
	}
	w.runs = append(w.runs, run{start: len(w.text), node: node})
	w.text = append(w.text, text...)
	w.owed = noGap
	if endsWithSpace(data) {
		w.widen(spaceGap)
	}
	if keepBreaks && strings.HasSuffix(strings.TrimRight(data, " \t"), "\n") {
		w.widen(lineGap)
	}
}
