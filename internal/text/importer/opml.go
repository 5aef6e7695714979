package importer

import (
	"cmp"
	"fmt"
	"strings"

	"golang.org/x/net/html"

	"github.com/peercq/peercq/internal/source/extract/markup"
)

func readOPML(text []byte) (drafts []*draft, err error) {
	tree, err := markup.ParseXML(text, nil)
	if err != nil {
		return nil, err
	}
	firstPlace := map[string]string{}
	for node := range tree.Root.Descendants() {
		address := strings.TrimSpace(outlineAttribute(node, "xmlUrl"))
		isFolder := address == "" && outlineAttribute(node, "url") == "" && outlineAttribute(node, "htmlUrl") == ""
		if node.Type != html.ElementNode || node.Data != "outline" || isFolder {
			continue
		}
		d := newDraft(fmt.Sprintf("outline %d", len(drafts)+1))
		drafts = append(drafts, d)
		d.Name, d.query.Url, d.query.Feed = outlineTitle(node), feedURL(address), true
		if folder := outlineTitle(node.Parent); folder != "" {
			d.setLabel("folder", folder)
		}
		if address == "" {
			d.skip("it has no xmlUrl, so it is a link and not a feed")
		} else if first, repeated := firstPlace[d.query.Url]; repeated {
			d.skip("it is the same feed as %s", first)
		} else {
			firstPlace[d.query.Url] = d.Place
		}
	}
	return drafts, nil
}

func outlineTitle(node *html.Node) string {
	return cmp.Or(outlineAttribute(node, "title"), outlineAttribute(node, "text"))
}

// outlineAttribute ignores case, as feed readers disagree about it.
func outlineAttribute(node *html.Node, name string) string {
	for _, attribute := range node.Attr {
		if strings.EqualFold(attribute.Key, name) {
			return attribute.Val
		}
	}
	return ""
}

func feedURL(address string) string {
	if rest, ok := strings.CutPrefix(address, "feed://"); ok {
		return "http://" + rest
	}
	return strings.TrimPrefix(address, "feed:")
}
