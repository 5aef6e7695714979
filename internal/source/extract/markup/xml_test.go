package markup

import (
	"strings"
	"testing"
	"unicode/utf8"

	"golang.org/x/net/html"
)

func FuzzXML(f *testing.F) {
	for _, seed := range []string{
		`<?xml version="1.1"?><a xmlns:x="u" x:k='1'><x:b>1 &lt; 2</x:b><![CDATA[<c>]]><!-- c --><d/></a>`,
		"<a>Q&A &nbsp; 1 < 2 \x0b &#0; ]]> <br><b k=v k2>x</B></a> trailing",
		`<!DOCTYPE a [<!ENTITY e "x">]><a>&e;<?pi x?></a>`,
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, source string) {
		// Package charset has seen to this before XML is read.
		tree, err := ParseXML([]byte(strings.ToValidUTF8(source, "")), nil)
		if err != nil {
			return
		}
		root := tree.Root.FirstChild
		if root == nil || root.Type != html.ElementNode || root.NextSibling != nil || tree.depth > MaxDepth+2 {
			t.Fatalf("the tree has the root %v and the depth %d", root, tree.depth)
		}
		if text := Text(tree.Root); !utf8.ValidString(text) || text != Normalize(text) {
			t.Fatalf("the text %q is not in the normal form", text)
		}
	})
}
