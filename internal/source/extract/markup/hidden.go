package markup

import (
	"regexp"
	"slices"
	"strings"

	"golang.org/x/net/html"
	"golang.org/x/net/html/atom"
)

// A page hides an element for one of two reasons. Either it does not apply, as
// "Sold out" beside "In stock": then it is no text, so that a switch is a change.
// Or it is folded away until a click or a script shows it: then it is still watched.
//
// The rules here look at an element and its ancestors, never at its siblings, so an
// excerpt from package skim is judged as the whole page is.

// HiddenMark starts each line of hidden text that is watched all the same.
const HiddenMark = "[hidden] "

// Hidden text of this length is content, whatever its element is called.
const minContentBytes = 200

var (
	foldedNames = regexp.MustCompile(`(?i)(?:^|[^a-z])(?:collaps(?:e|ed|ible)|accordion|tabs?[_-]*(?:pane|panel|content)|` +
		`spoiler|faq|answer|(?:read|show|see)[_-]?more|more[_-]?(?:text|content)|expand(?:ed|able))(?:$|[^a-z])`)
	// React sends late parts of a page in hidden elements, which a script moves into place.
	streamedID = regexp.MustCompile(`S:[0-9a-f]+$`)
)

// IsSwitchedOff reports whether an element's own attributes hide it, other than as
// collapsed or streamed content.
func IsSwitchedOff(node *html.Node) bool {
	if node.Type != html.ElementNode || len(node.Attr) == 0 || IsXML(node) {
		return false
	}
	return hidesItself(node) && !isFolded(node)
}

// IsHidden reports whether a node is switched off, or inside an element that is.
// What is never shown, such as a script or a meta tag, cannot be hidden.
func IsHidden(node *html.Node) bool {
	if IsUnseen(node) || valueAttribute(node.DataAtom) != "" || node.Type == html.CommentNode {
		return false
	}
	if node.Type == html.TextNode && node.Parent != nil {
		return IsHidden(node.Parent)
	}
	for n := node; n != nil; n = n.Parent {
		if IsSwitchedOff(n) {
			return true
		}
	}
	return false
}

func hidesItself(node *html.Node) bool {
	style := Attribute(node, "style")
	if visibility := declared(style, "visibility"); visibility == "hidden" || visibility == "collapse" {
		return true
	}
	if display := declared(style, "display"); display != "" {
		return display == "none"
	}
	return HasAttribute(node, "hidden")
}

// declared is the value that an inline style gives a property, or "".
func declared(style, property string) (value string) {
	important := false
	for declaration := range strings.SplitSeq(style, ";") {
		name, given, _ := strings.Cut(declaration, ":")
		if !strings.EqualFold(strings.TrimSpace(name), property) {
			continue
		}
		given, _, insists := strings.Cut(given, "!")
		if insists || !important {
			value = strings.ToLower(strings.TrimSpace(given))
			important = insists
		}
	}
	return value
}

func isFolded(node *html.Node) bool {
	role := Attribute(node, "role")
	state := Attribute(node, "data-state")
	switch {
	case node.DataAtom == atom.Html, node.DataAtom == atom.Body, node.DataAtom == atom.Main:
		// Hidden until a script has run, against flicker or framing.
		return true
	case strings.EqualFold(Attribute(node, "hidden"), "until-found"), streamedID.MatchString(Attribute(node, "id")):
		return true
	case role == "tabpanel", role == "region", state == "closed", state == "inactive":
		return true
	}
	return hasFoldedName(node) || node.Parent != nil && hasFoldedName(node.Parent) && isBlock(node.DataAtom) && node.DataAtom != atom.P
}

func hasFoldedName(node *html.Node) bool {
	return foldedNames.MatchString(Attribute(node, "class") + " " + Attribute(node, "id"))
}

// HasAttribute reports whether an element has an attribute, which may be empty.
func HasAttribute(node *html.Node, name string) bool {
	return slices.ContainsFunc(node.Attr, func(a html.Attribute) bool { return a.Key == name })
}

// controlledIn lists the ids that the buttons and links within root can unfold.
func controlledIn(root *html.Node) map[string]bool {
	ids := map[string]bool{}
	for node := range root.Descendants() {
		for _, a := range node.Attr {
			switch a.Key {
			case "aria-controls", "data-target", "data-bs-target", "popovertarget":
				for id := range strings.FieldsSeq(a.Val) {
					ids[strings.TrimPrefix(id, "#")] = true
				}
			}
		}
	}
	return ids
}

// WriteMatches adds the nodes that an item selects, each on lines of its own, until
// the text passes maxBytes. Hidden ones are left out, unless they are long or there
// is no other: then they are marked, so that both a switch and an edit are changes.
// It calls before for each node, and reports whether all were hidden.
func (l *Lines) WriteMatches(nodes []*html.Node, maxBytes int, before func()) (allHidden bool) {
	allHidden = !slices.ContainsFunc(nodes, func(node *html.Node) bool { return !IsHidden(node) })
	for _, node := range nodes {
		if l.Len() > maxBytes {
			break
		}
		before()
		if !IsHidden(node) {
			l.WriteNode(node)
		} else if text := allText(node); allHidden || len(text) >= minContentBytes {
			l.writeMarked(text)
		}
		l.Break()
	}
	return allHidden
}

// writeSetAside adds those of the hidden elements of root that are content.
func (l *Lines) writeSetAside(root *html.Node, hidden []*html.Node) {
	var controlled map[string]bool
	// A page that shows nothing waits for a script to show it all.
	showsNothing := root.Type == html.DocumentNode && l.Len() == 0
	for _, node := range hidden {
		id := Attribute(node, "id")
		if id != "" && controlled == nil {
			controlled = controlledIn(root)
		}
		text := allText(node)
		if showsNothing || len(text) >= minContentBytes || id != "" && controlled[id] {
			l.writeMarked(text)
		}
	}
}

func (l *Lines) writeMarked(text string) {
	for line := range strings.Lines(text) {
		l.Break()
		l.Write(HiddenMark + line)
	}
}

// allText is the text of a node with nothing in it taken as hidden.
func allText(node *html.Node) string {
	w := writer{Lines: new(Lines), showsHidden: true}
	w.writeTop(node)
	return w.String()
}
