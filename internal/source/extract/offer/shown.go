package offer

import (
	"slices"
	"strings"

	"golang.org/x/net/html"
	"golang.org/x/net/html/atom"

	"github.com/peercq/peercq/internal/source/extract/figure"
	"github.com/peercq/peercq/internal/source/extract/markup"
	"github.com/peercq/peercq/internal/source/extract/number"
	"github.com/peercq/peercq/internal/source/extract/sandbox"
)

// Distances, in bytes of rendered text.
const (
	maxPageBytes = 1 << 20
	// What belongs to the title lies at most this far before and after it.
	reachBefore = 1500
	reachAfter  = 5000
	// A title is no longer than this, and a label or a notice no longer than that.
	maxTitleBytes = 500
	maxLabelBytes = 100
)

// shown is a page as a person sees it. The methods that other steps call accept nil.
type shown struct {
	*figure.Rendering
	allowance *sandbox.Allowance
	places    map[*html.Node]figure.Element

	// title has no node if the page has no heading.
	title figure.Element
	// titleIsSure says that the heading agrees with the title in the page's head.
	titleIsSure bool
	// aroundTitle has the title's element and its ancestors.
	aroundTitle map[*html.Node]bool
	// end is where the page turns to other products.
	end int

	asides  map[*html.Node]bool
	buttons []button
	// noticed is nil until notice has run.
	noticed *sight
}

func newShown(root *html.Node, titles []string, allowance *sandbox.Allowance) *shown {
	s := &shown{
		Rendering: figure.Page(root, maxPageBytes, allowance), allowance: allowance,
		places: map[*html.Node]figure.Element{}, aroundTitle: map[*html.Node]bool{}, asides: map[*html.Node]bool{},
	}
	s.findTitle(titles)
	if s.title.Node == nil {
		return s
	}
	for _, element := range s.Elements {
		s.places[element.Node] = element
	}
	for node := s.title.Node; node != nil; node = node.Parent {
		s.aroundTitle[node] = true
	}
	s.findEnd()
	s.findButtons()
	return s
}

func (s *shown) textOf(element figure.Element) string {
	return strings.TrimSpace(s.Text[element.Start:element.End])
}

func (s *shown) titleText() string {
	if s == nil || s.title.Node == nil {
		return ""
	}
	return oneLine(s.textOf(s.title))
}

// findTitle takes the heading that is most like what the page calls itself.
func (s *shown) findTitle(titles []string) {
	var wanted [][]string
	for _, title := range titles {
		wanted = append(wanted, wordsOf(title))
	}
	best := 0.0
	for _, element := range s.Elements {
		if element.End == element.Start || element.End-element.Start > maxTitleBytes {
			continue
		}
		weight := headingWeight(element.Node)
		if weight == 0 {
			continue
		}
		s.allowance.Spend(3000)
		words := wordsOf(s.textOf(element))
		alike := 0.0
		for _, title := range wanted {
			alike = max(alike, likeness(words, title))
		}
		// Only an h1 counts without resembling a title.
		if element.Node.DataAtom != atom.H1 && alike < 0.5 {
			continue
		}
		if score := weight + alike; score > best+0.05 {
			best = score
			s.title = element
			s.titleIsSure = alike >= 0.4
		}
	}
}

func headingWeight(node *html.Node) float64 {
	switch node.DataAtom {
	case atom.H1:
		return 0.6
	case atom.H2, atom.H3, atom.H4:
		return 0.15
	case atom.A, atom.Li:
		return 0
	}
	if len(node.Attr) == 0 {
		return 0
	}
	class := strings.ToLower(markup.Attribute(node, "class") + markup.Attribute(node, "id"))
	if strings.Contains(class, "title") || strings.Contains(class, "name") || strings.Contains(class, "heading") {
		return 0.1
	}
	return 0
}

func isHeading(node *html.Node) bool {
	return slices.Contains([]atom.Atom{atom.H1, atom.H2, atom.H3, atom.H4, atom.H5, atom.H6}, node.DataAtom)
}

// findEnd looks for a heading such as "You may also like" after the title.
func (s *shown) findEnd() {
	s.end = min(s.title.End+reachAfter, len(s.Text))
	for _, element := range s.Elements {
		isLater := element.Start >= s.title.End && element.Start < s.end
		if !isLater || !isHeading(element.Node) || element.End-element.Start > maxLabelBytes || !otherProducts.in(fold(s.textOf(element))) {
			continue
		}
		// If the heading has a section of its own, the product may go on after that.
		section := element.Node
		for !s.aroundTitle[section.Parent] && s.places[section].End <= element.End {
			section = section.Parent
		}
		if s.places[section].End > element.End {
			s.asides[section] = true
			continue
		}
		s.end = element.Start
	}
}

// isNear reports whether a position lies within the title's reach.
func (s *shown) isNear(at int) bool { return at >= s.title.Start-reachBefore && at <= s.end }

// distance is how far a position is from the title. What lies before it counts as further.
func (s *shown) distance(at int) int {
	if at < s.title.Start {
		return 3 * (s.title.Start - at)
	}
	return max(at-s.title.End, 0)
}

func (s *shown) hasTitleIn(node *html.Node) bool { return s != nil && s.aroundTitle[node] }

// isAside reports whether a node, which may be nil, stands among other products or in the page's frame.
func (s *shown) isAside(node *html.Node) bool {
	if s == nil || s.title.Node == nil {
		return false
	}
	for ; node != nil && !s.aroundTitle[node]; node = node.Parent {
		aside, known := s.asides[node]
		if !known {
			s.allowance.Spend(2000)
			aside = s.isFrame(node) || asideNames.in(figure.Names(node)) || s.isCard(node)
			s.asides[node] = aside
		}
		if aside {
			return true
		}
	}
	return false
}

func (s *shown) isFrame(node *html.Node) bool {
	switch node.DataAtom {
	case atom.Nav, atom.Dialog:
		return true
	case atom.Header, atom.Footer:
		// An article or a form may have its own.
		return node.Parent != nil && s.aroundTitle[node.Parent] && (node.Parent.DataAtom == atom.Body || node.Parent.Parent != nil && node.Parent.Parent.DataAtom == atom.Body)
	}
	return false
}

// maxCardBytes bounds the text of a tile that shows another product.
const maxCardBytes = 400

// isCard reports whether an element is the tile of another product: it is short,
// and has an amount and a link that is a heading, or that its neighbours have too.
func (s *shown) isCard(node *html.Node) bool {
	if !s.isShortWithMoney(node) {
		return false
	}
	var hasLinkedPicture, hasLinkedName bool
	for inner := range node.Descendants() {
		s.allowance.Spend(20)
		if inner.DataAtom != atom.Img && !isHeading(inner) && inner.DataAtom != atom.A {
			continue
		}
		link := linkAround(inner)
		if link == nil {
			continue
		}
		isNamed := len(strings.Fields(s.textOf(s.places[link]))) > 0
		hasLinkedPicture = hasLinkedPicture || inner.DataAtom == atom.Img
		hasLinkedName = hasLinkedName || isNamed && (isHeading(inner) || isHeading(link.Parent))
	}
	twins := twinsOf(node)
	isInRow := (hasLinkedPicture || linkAround(node) == node) && slices.ContainsFunc(twins, s.isShortWithMoney)
	isInList := s.isListed(node) && slices.ContainsFunc(twins, s.isListed)
	return isInRow || isInList || hasLinkedName && !s.holdsOwnForm(node)
}

func (s *shown) isShortWithMoney(node *html.Node) bool {
	text := s.textOf(s.places[node])
	return len(text) <= maxCardBytes && number.HasMoney(text)
}

// isListed reports whether an element begins with the words of a link, and goes on to an amount.
func (s *shown) isListed(node *html.Node) bool {
	place := s.places[node]
	if !s.isShortWithMoney(node) {
		return false
	}
	link := linkAround(s.ElementAt(place.Start + strings.Index(s.Text[place.Start:], s.textOf(place))))
	return link != nil && number.HasMoney(s.Text[min(s.places[link].End, place.End):place.End])
}

// holdsOwnForm reports whether an element has a field for the quantity, which tiles lack.
func (s *shown) holdsOwnForm(node *html.Node) bool {
	for inner := range node.Descendants() {
		if inner.DataAtom == atom.Select || inner.DataAtom == atom.Input && markup.Attribute(inner, "type") == "number" {
			return true
		}
	}
	return false
}

// linkAround gives the link to another page that a node is or lies in, or nil.
func linkAround(node *html.Node) *html.Node {
	for ; node != nil; node = node.Parent {
		if node.DataAtom != atom.A {
			continue
		}
		target := markup.Attribute(node, "href")
		if target != "" && target[0] != '#' && !strings.HasPrefix(target, "javascript:") {
			return node
		}
	}
	return nil
}

// twinsOf gives the next and the previous element, as far as they are of the same kind.
func twinsOf(node *html.Node) []*html.Node {
	kind := func(n *html.Node) string {
		first, _, _ := strings.Cut(strings.TrimSpace(markup.Attribute(n, "class")), " ")
		return n.Data + "." + first
	}
	next, previous := node.NextSibling, node.PrevSibling
	for next != nil && next.Type != html.ElementNode {
		next = next.NextSibling
	}
	for previous != nil && previous.Type != html.ElementNode {
		previous = previous.PrevSibling
	}
	return slices.DeleteFunc([]*html.Node{next, previous}, func(n *html.Node) bool { return n == nil || kind(n) != kind(node) })
}

// isHiddenByClass reports whether a node lies in an element with a class that every style sheet hides.
func (s *shown) isHiddenByClass(node *html.Node) bool {
	for ; node != nil && !s.aroundTitle[node]; node = node.Parent {
		classes := strings.Fields(markup.Attribute(node, "class"))
		isHidden := slices.ContainsFunc(classes, isHidingClass)
		// "hidden md:block" and "d-none d-lg-flex" hide it only on some screens.
		isResponsive := slices.ContainsFunc(classes, func(class string) bool {
			return strings.HasSuffix(class, "block") || strings.HasSuffix(class, "flex") || strings.HasSuffix(class, ":grid")
		})
		if isHidden && !isResponsive {
			return true
		}
	}
	return false
}

func isHidingClass(class string) bool {
	return slices.Contains(hidingClasses, class) || prefixedHiding.MatchString(class) && !partlyHiding.MatchString(class)
}

// lineAround gives the parts of a line that lie before and after a span, up to maxLabelBytes each.
func (s *shown) lineAround(start, end int) (before, after string) {
	before = s.Text[max(start-maxLabelBytes, 0):start]
	after = s.Text[end:min(end+maxLabelBytes, len(s.Text))]
	after, _, _ = strings.Cut(after, "\n")
	return before[strings.LastIndexByte(before, '\n')+1:], after
}
