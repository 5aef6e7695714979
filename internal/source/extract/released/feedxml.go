package released

import (
	"cmp"
	"regexp"
	"strings"

	"golang.org/x/net/html"

	"github.com/peercq/peercq/internal/source/extract/feed"
	"github.com/peercq/peercq/internal/source/extract/markup"
	"github.com/peercq/peercq/internal/source/extract/sandbox"
)

var (
	feedRoot = regexp.MustCompile(`(?i)<(\w+:)?(rss|feed|rdf)[\s>]`)
	// Pages quote RDF in comments, and must not pass for an empty feed.
	pageRoot = regexp.MustCompile(`(?i)<(!doctype )?html[\s>]`)
	// A title may speak of Vec<T>, so only closing tags show that it is HTML.
	closingTag = regexp.MustCompile(`</[a-zA-Z][a-zA-Z0-9]*>`)
)

// FeedFromXML reads RSS 0.9 to 2.0 or Atom. Links are resolved against base.
func FeedFromXML(text []byte, base string, allowance *sandbox.Allowance) ([]feed.Entry, error) {
	// A server's warnings sometimes come before the feed.
	root := feedRoot.FindIndex(text[:min(len(text), 16<<10)])
	if root == nil || pageRoot.Match(text[:root[0]]) {
		return nil, feed.ErrNotFeed
	}
	tree, err := markup.ParseXML(text[root[0]:], allowance)
	if err != nil {
		return nil, err
	}
	var entries []feed.Entry
	var visit func(*html.Node)
	visit = func(parent *html.Node) {
		for node := range parent.ChildNodes() {
			if node.Type == html.ElementNode && (node.Data == "item" || node.Data == "entry") {
				entries = append(entries, readEntry(node, allowance))
			}
			// Looking inside entries too finds those after one that was never closed.
			visit(node)
		}
	}
	visit(tree.Root)
	if declared := markup.Attribute(tree.Root.FirstChild, "base"); declared != "" {
		base = resolve(base, declared)
	}
	return finish(entries, base)
}

func readEntry(node *html.Node, allowance *sandbox.Allowance) feed.Entry {
	ownPrefix, _ := markup.Name(node)
	parts := map[string]*html.Node{}
	var link, otherLink string
	for child := range node.ChildNodes() {
		if child.Type != html.ElementNode {
			continue
		}
		name := child.Data
		if prefix, _ := markup.Name(child); prefix != ownPrefix {
			name = "other:" + name
		}
		if parts[name] == nil {
			parts[name] = child
		}
		switch rel := markup.Attribute(child, "rel"); {
		case child.Data == "link" && (rel == "" || rel == "alternate"):
			link = cmp.Or(link, strings.TrimSpace(markup.Attribute(child, "href")), Text(child))
		case child.Data == "enclosure" || rel == "enclosure":
			otherLink = cmp.Or(otherLink, markup.Attribute(child, "url"), markup.Attribute(child, "href"))
		}
	}
	first := func(names ...string) (string, *html.Node) {
		for _, name := range names {
			if part := parts[name]; part != nil {
				if text := Text(part); text != "" {
					return text, part
				}
			}
		}
		return "", nil
	}

	id, _ := first("guid", "id")
	id = cmp.Or(id, markup.Attribute(node, "about"))
	if link == "" && strings.HasPrefix(id, "http") {
		link = id
	}
	title, _ := first("title", "other:title")
	if closingTag.MatchString(title) {
		title = htmlText(title, allowance)
	} else if strings.Contains(title, ";") {
		title = Normalize(html.UnescapeString(title))
	}
	text, part := first("description", "summary", "content", "other:encoded", "other:description", "other:summary")
	if part != nil && (node.Data == "item" || strings.Contains(markup.Attribute(part, "type"), "html")) {
		text = htmlText(text, allowance)
	}
	return feed.Entry{ID: id, Title: title, Link: cmp.Or(link, otherLink), Text: text}
}
