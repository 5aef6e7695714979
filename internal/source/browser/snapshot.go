package browser

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/net/html"

	"github.com/peercq/peercq/internal/source/browser/cdp"
	"github.com/peercq/peercq/internal/source/fetch"
)

// snapshot is the browser's copy of the documents of one process. Each is the tree
// that is shown: a shadow root's content stands in its host, with its slots filled.
type snapshot struct {
	Documents []documentSnapshot
	// Strings holds all texts. The numbers below that stand for one are indexes, or -1.
	Strings []string

	// foreign has the frames that are in other processes, by their elements' ids.
	foreign map[int]*snapshot
}

// documentSnapshot has one entry for each node in each list, parents before children.
type documentSnapshot struct {
	DocumentURL int
	Nodes       struct {
		ParentIndex, NodeType, NodeName, NodeValue, BackendNodeID []int
		// Attributes has names and values in turn.
		Attributes           [][]int
		ContentDocumentIndex struct{ Index, Value []int }
	}
	// Layout lists the nodes that take up room, with their content-visibility.
	Layout struct {
		NodeIndex []int
		Styles    [][]int
	}
}

// The DOM's types of node.
const (
	elementNode = 1
	textNode    = 3
	commentNode = 8
)

// The HTML parser gives up below this depth anyway.
const maxDepth = 500

var errPageTooLarge = fmt.Errorf("the rendered page is larger than the limit of %d MB", fetch.MaxBodyBytes>>20)

// capture takes the documents of a session, and those of the frames within them.
func (t *tab) capture(ctx context.Context, session cdp.Session) (*snapshot, error) {
	ctx, cancel := t.whileAttached(ctx, session)
	defer cancel()
	s, err := cdp.Call[*snapshot](ctx, session, "DOMSnapshot.captureSnapshot", cdp.Args{"computedStyles": []string{"content-visibility"}})
	if errors.Is(err, cdp.ErrTooLarge) {
		return nil, errPageTooLarge
	}
	if err != nil {
		return nil, err
	}
	if !s.isWellFormed() {
		return nil, errors.New("the browser gave a malformed copy of the page")
	}
	s.foreign = map[int]*snapshot{}
	for _, child := range t.framesUnder(session) {
		owner, err := cdp.Call[struct{ BackendNodeID int }](ctx, session, "DOM.getFrameOwner", cdp.Args{"frameId": child.id})
		if err == nil {
			s.foreign[owner.BackendNodeID], err = t.capture(ctx, child.session)
		}
		if err != nil && !isGone(err) {
			return nil, err
		}
	}
	return s, nil
}

// isWellFormed guards the indexes, since a snapshot comes from the page's own process.
func (s *snapshot) isWellFormed() bool {
	if s == nil || len(s.Documents) == 0 {
		return false
	}
	for at, d := range s.Documents {
		nodes := d.Nodes
		count := len(nodes.ParentIndex)
		lengths := []int{len(nodes.NodeType), len(nodes.NodeName), len(nodes.NodeValue), len(nodes.BackendNodeID), len(nodes.Attributes)}
		frames := nodes.ContentDocumentIndex
		if count == 0 || slices.Min(lengths) != count || len(frames.Index) != len(frames.Value) || len(d.Layout.NodeIndex) != len(d.Layout.Styles) {
			return false
		}
		for node := 1; node < count; node++ {
			if nodes.ParentIndex[node] < 0 || nodes.ParentIndex[node] >= node {
				return false
			}
		}
		isNoNode := func(node int) bool { return node < 0 || node >= count }
		isNoOtherDocument := func(other int) bool { return other < 0 || other == at || other >= len(s.Documents) }
		if slices.ContainsFunc(d.Layout.NodeIndex, isNoNode) || slices.ContainsFunc(frames.Value, isNoOtherDocument) {
			return false
		}
	}
	return true
}

func (s *snapshot) text(index int) string {
	if index < 0 || index >= len(s.Strings) {
		return ""
	}
	return s.Strings[index]
}

func (s *snapshot) address() string { return s.text(s.Documents[0].DocumentURL) }

// html writes the page as one document. A frame becomes a div with the attribute
// data-frame, around its body's content. What a style sheet hides gets the attribute
// hidden, so that it is read as such.
func (s *snapshot) html() ([]byte, error) {
	var out bytes.Buffer
	out.WriteString("<!DOCTYPE html>")
	newTreeWriter(&out, s, 0).children(0, 0)
	if out.Len() > fetch.MaxBodyBytes {
		return nil, errPageTooLarge
	}
	return out.Bytes(), nil
}

// treeWriter writes one document of a snapshot.
type treeWriter struct {
	out *bytes.Buffer
	*snapshot
	*documentSnapshot
	childrenOf [][]int
	// frames has the documents of the same snapshot, by their elements.
	frames map[int]int
	// hidden marks the outermost elements that have text, and none that is shown.
	hidden  []bool
	isFrame bool
}

func newTreeWriter(out *bytes.Buffer, s *snapshot, document int) *treeWriter {
	w := &treeWriter{out: out, snapshot: s, documentSnapshot: &s.Documents[document], frames: map[int]int{}}
	w.childrenOf = make([][]int, len(w.Nodes.ParentIndex))
	for node := 1; node < len(w.childrenOf); node++ {
		parent := w.Nodes.ParentIndex[node]
		w.childrenOf[parent] = append(w.childrenOf[parent], node)
	}
	for i, node := range w.Nodes.ContentDocumentIndex.Index {
		w.frames[node] = w.Nodes.ContentDocumentIndex.Value[i]
	}
	w.findHidden()
	return w
}

func (w *treeWriter) name(node int) string { return strings.ToLower(w.text(w.Nodes.NodeName[node])) }

var (
	voidElements    = strings.Fields("area base basefont bgsound br col embed hr img input keygen link meta param source track wbr")
	rawTextElements = strings.Fields("script style xmp noembed noframes")
	// notLaidOut have children that take up no room although no style hides them.
	notLaidOut = strings.Fields("head title script style noscript template select datalist textarea details svg math iframe")
)

func (w *treeWriter) findHidden() {
	count := len(w.childrenOf)
	// shows and hasText speak for a node with all below it.
	shows := make([]bool, count)
	hasText := make([]bool, count)
	// exempt nodes have children of which layout says nothing.
	exempt := make([]bool, count)
	for i, node := range w.Layout.NodeIndex {
		shows[node] = true
		// A browser may skip what is off the screen.
		exempt[node] = len(w.Layout.Styles[i]) > 0 && w.text(w.Layout.Styles[i][0]) != "visible"
	}
	for node := count - 1; node > 0; node-- {
		parent := w.Nodes.ParentIndex[node]
		if w.Nodes.NodeType[node] == textNode {
			hasText[node] = strings.TrimSpace(w.text(w.Nodes.NodeValue[node])) != ""
		}
		if slices.Contains(notLaidOut, w.name(node)) {
			exempt[node] = true
			hasText[node] = false
		}
		shows[parent] = shows[parent] || shows[node]
		hasText[parent] = hasText[parent] || hasText[node]
	}
	exempt[0] = false
	w.hidden = make([]bool, count)
	for node := 1; node < count; node++ {
		parent := w.Nodes.ParentIndex[node]
		w.hidden[node] = !exempt[parent] && shows[parent] && hasText[node] && !shows[node]
		exempt[node] = exempt[node] || exempt[parent]
	}
}

func (w *treeWriter) children(node, depth int) {
	if depth > maxDepth {
		return
	}
	for _, child := range w.childrenOf[node] {
		if w.out.Len() > fetch.MaxBodyBytes {
			return
		}
		value := w.text(w.Nodes.NodeValue[child])
		switch w.Nodes.NodeType[child] {
		case elementNode:
			w.element(child, depth+1)
		case textNode:
			w.out.WriteString(html.EscapeString(value))
		case commentNode:
			w.out.WriteString("<!--" + strings.ReplaceAll(value, ">", "&gt;") + "-->")
		}
	}
}

func (w *treeWriter) element(node, depth int) {
	name := w.name(node)
	switch {
	case strings.HasPrefix(name, "::"), name == "noscript", w.isFrame && name == "head":
		// What a style sheet adds is no part of the DOM, and scripts have run.
	case name == "slot", name == "frameset", w.isFrame && (name == "html" || name == "body"):
		w.children(node, depth)
	case name == "iframe", name == "frame":
		w.startTag(node, "div", " data-frame")
		w.frame(node, depth)
		w.out.WriteString("</div>")
	case slices.Contains(voidElements, name):
		w.startTag(node, name, "")
	case slices.Contains(rawTextElements, name):
		w.startTag(node, name, "")
		for _, child := range w.childrenOf[node] {
			w.out.WriteString(strings.ReplaceAll(w.text(w.Nodes.NodeValue[child]), "</"+name, `<\/`+name))
		}
		w.out.WriteString("</" + name + ">")
	default:
		w.startTag(node, name, "")
		w.children(node, depth)
		w.out.WriteString("</" + name + ">")
	}
}

func (w *treeWriter) startTag(node int, name, added string) {
	w.out.WriteString("<" + name + added)
	if w.hidden[node] {
		w.out.WriteString(" hidden")
	}
	attributes := w.Nodes.Attributes[node]
	// Some pages copy what is typed into the field's markup.
	isPassword := name == "input" && slices.ContainsFunc(attributes, func(index int) bool { return w.text(index) == "password" })
	for i := 0; i+1 < len(attributes); i += 2 {
		key := w.text(attributes[i])
		if key != "value" || !isPassword {
			w.out.WriteString(" " + key + `="` + html.EscapeString(w.text(attributes[i+1])) + `"`)
		}
	}
	w.out.WriteString(">")
}

func (w *treeWriter) frame(node, depth int) {
	from := w.foreign[w.Nodes.BackendNodeID[node]]
	document, isLocal := w.frames[node]
	if isLocal {
		from = w.snapshot
	}
	// A frame that could not be loaded shows a page of the browser's own.
	if from == nil || strings.HasPrefix(from.text(from.Documents[document].DocumentURL), "chrome-error:") {
		return
	}
	inner := newTreeWriter(w.out, from, document)
	inner.isFrame = true
	inner.children(0, depth)
}
