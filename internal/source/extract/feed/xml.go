package feed

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/net/html"

	"github.com/peercq/peercq/internal/source/extract/markup"
	"github.com/peercq/peercq/internal/source/extract/sandbox"
)

var (
	feedRoot = regexp.MustCompile(`(?i)<(\w+:)?(rss|feed|rdf)[\s>]`)
	// Pages quote RDF in comments, and must not pass for an empty feed.
	pageRoot = regexp.MustCompile(`(?i)<(!doctype )?html[\s>]`)
)

// The children of an entry that serve each purpose, the best first. "other:" stands
// for any prefix but the entry's own: content:, dc:, media:, itunes: and so on.
var (
	idNames    = []string{"guid", "id"}
	dateNames  = []string{"pubdate", "published", "issued", "other:date", "other:published", "updated", "modified", "other:updated"}
	titleNames = []string{"title", "other:title"}
	textNames  = []string{
		"description", "summary", "content", "other:encoded", "other:description", "other:summary",
		"other:content", "other:subtitle", "other:body", "other:full-text", "other:text",
	}
	labelNames = []string{
		"category", "other:category", "other:subject", "other:keywords",
		"author", "contributor", "other:creator", "other:author", "other:contributor", "other:credit",
	}
)

// FromXML reads RSS 0.9 to 2.0 or Atom. Links are resolved against base.
func FromXML(text []byte, base string, allowance *sandbox.Allowance) ([]Entry, error) {
	// A server's warnings sometimes come before the feed.
	root := feedRoot.FindIndex(text[:min(len(text), 16<<10)])
	if root == nil || pageRoot.Match(text[:root[0]]) {
		return nil, ErrNotFeed
	}
	tree, err := markup.ParseXML(text[root[0]:], allowance)
	if err != nil {
		return nil, err
	}
	var entries []parts
	var site string
	// Looking inside entries too finds those after one that was never closed.
	for node := range tree.Root.Descendants() {
		switch {
		case isEntry(node):
			entries = append(entries, readEntry(node, allowance))
		case node.Type == html.ElementNode && (node.Data == "channel" || node.Data == "feed"):
			site = cmp.Or(site, linkOf(node).href)
		}
	}
	return finish(entries, site, base)
}

func isEntry(node *html.Node) bool {
	return node.Type == html.ElementNode && (node.Data == "item" || node.Data == "entry")
}

// children has an entry's elements by name.
type children map[string][]*html.Node

func childrenOf(entry *html.Node) children {
	found := children{}
	ownPrefix, _ := markup.Name(entry)
	found.add(entry, ownPrefix)
	return found
}

func (c children) add(parent *html.Node, ownPrefix string) {
	for child := range parent.ChildNodes() {
		if child.Type != html.ElementNode {
			continue
		}
		name := child.Data
		prefix, _ := markup.Name(child)
		if prefix != ownPrefix {
			name = "other:" + name
		}
		// Media RSS puts titles and descriptions within these.
		if name == "other:group" || name == "other:content" && markup.Attribute(child, "url") != "" {
			c.add(child, ownPrefix)
			continue
		}
		c[name] = append(c[name], child)
	}
}

func (c children) named(names []string) (nodes []*html.Node) {
	for _, name := range names {
		nodes = append(nodes, c[name]...)
	}
	return nodes
}

func (c children) first(names []string) string {
	for _, node := range c.named(names) {
		if text := characters(node); text != "" {
			return markup.Normalize(text)
		}
	}
	return ""
}

func readEntry(node *html.Node, allowance *sandbox.Allowance) parts {
	all := childrenOf(node)
	p := parts{guid: cmp.Or(all.first(idNames), markup.Attribute(node, "about")), date: all.first(dateNames), link: linkOf(node)}
	if p.link.href == "" && strings.HasPrefix(p.guid, "http") {
		p.link.href = p.guid
	}
	if p.link.href == "" {
		p.link = enclosureOf(node)
	}
	for _, child := range all.named(titleNames) {
		title := readProse(child, undeclared, allowance).text
		p.title = cmp.Or(p.title, title)
		p.labels = append(p.labels, title)
	}
	for _, child := range all.named(textNames) {
		found := readProse(child, defaultType(node, child), allowance)
		p.texts = append(p.texts, found.text)
		if p.picture.href == "" {
			p.picture = referenceAt(child, found.picture)
		}
	}
	for _, child := range all.named(labelNames) {
		p.labels = append(p.labels, labelsOf(child)...)
	}
	return p
}

// defaultType is HTML for the two elements that RSS defines so.
func defaultType(entry, child *html.Node) textType {
	ownPrefix, _ := markup.Name(entry)
	prefix, _ := markup.Name(child)
	if child.Data == "encoded" || entry.Data == "item" && prefix == ownPrefix {
		return escapedHTML
	}
	return undeclared
}

// labelsOf reads a category or a person, in any of the dialects' shapes.
func labelsOf(node *html.Node) []string {
	labels := []string{characters(node), markup.Attribute(node, "term"), markup.Attribute(node, "label"), markup.Attribute(node, "text")}
	for child := range node.ChildNodes() {
		if child.Type == html.ElementNode && (child.Data == "name" || child.Data == "email") {
			labels = append(labels, characters(child))
		}
	}
	for i, label := range labels {
		labels[i] = plainText(html.UnescapeString(label))
	}
	return labels
}

func linkOf(parent *html.Node) reference {
	for child := range parent.ChildNodes() {
		rel := markup.Attribute(child, "rel")
		if child.Type != html.ElementNode || child.Data != "link" || rel != "" && rel != "alternate" {
			continue
		}
		if href := cmp.Or(strings.TrimSpace(markup.Attribute(child, "href")), markup.Normalize(characters(child))); href != "" {
			return referenceAt(child, href)
		}
	}
	return reference{}
}

func enclosureOf(entry *html.Node) reference {
	for child := range entry.ChildNodes() {
		isFile := child.Data == "enclosure" || child.Data == "content" || markup.Attribute(child, "rel") == "enclosure"
		href := cmp.Or(markup.Attribute(child, "url"), markup.Attribute(child, "href"), markup.Attribute(child, "src"))
		if isFile && href != "" {
			return referenceAt(child, strings.TrimSpace(href))
		}
	}
	return reference{}
}

// maxBases bounds the work for one link. A feed has four levels.
const maxBases = 8

func referenceAt(node *html.Node, href string) reference {
	r := reference{href: href}
	if href == "" || strings.Contains(href, "://") {
		return r
	}
	for ; node != nil && len(r.bases) < maxBases; node = node.Parent {
		if base := strings.TrimSpace(markup.Attribute(node, "base")); base != "" {
			r.bases = append(r.bases, base)
		}
	}
	slices.Reverse(r.bases)
	return r
}
