package skim

import "golang.org/x/net/html/atom"

// These are the rules of tree construction (HTML Standard, 13.2.6) that change
// the stack of open elements, for the cases that move nothing in the tree.

func (s *scanner) startTag(t tag) {
	traits := traitsOf[t.atom]
	switch {
	case s.svgDepth > 0:
		s.startInSVG(t, traits)
		return
	case s.phase < inBody && s.startBeforeBody(t, traits):
		return
	case traits.has(tablePart):
		s.beforeTablePart(t.atom)
	case s.top().has(holdsRows):
		s.need(s.top().tag != atom.Colgroup && (t.atom == atom.Script || t.atom == atom.Style))
	case traits.has(ownRule | closesParagraph | unsupported):
		s.beforeStart(t.atom, traits)
	}
	if t.atom == atom.Svg {
		s.startInSVG(t, traits)
		return
	}
	s.insert(t, traits)
}

func (s *scanner) insert(t tag, traits traits) {
	s.push(t, traits)
	if t.atom == atom.Noscript {
		s.noscripts = append(s.noscripts, s.top().index)
	}
	if traits.has(rawText) {
		s.skipRawText(t.atom)
	}
	if traits.has(void | rawText) {
		s.popWithToken()
	}
}

// startBeforeBody reports whether the tag is dealt with. If not, the body has begun.
func (s *scanner) startBeforeBody(t tag, traits traits) bool {
	switch {
	case t.atom == atom.Html && s.phase == beforeHTML:
		s.push(t, traits)
		s.phase = beforeHead
	case t.atom == atom.Head && s.phase <= beforeHead:
		s.advance(beforeHead)
		s.push(t, traits)
		s.head, s.phase = s.top().index, inHead
	case t.atom == atom.Body:
		s.advance(afterHead)
		s.push(t, traits)
		s.phase = inBody
	case traits.has(belongsInHead) && (s.phase < afterHead || t.atom != atom.Noscript):
		s.need(t.atom != atom.Template)
		s.advance(inHead)
		s.insert(t, traits)
		s.elements[len(s.elements)-1].parent = s.head
	default:
		s.startBody()
		return false
	}
	return true
}

// beforeStart closes what a start tag closes.
func (s *scanner) beforeStart(tag atom.Atom, traits traits) {
	s.need(!traits.has(unsupported))
	switch tag {
	case atom.Html, atom.Head, atom.Body:
		s.lost = true
	case atom.A, atom.Button, atom.Select:
		s.need(!s.isOpen(tag))
	case atom.Form:
		s.need(!s.isOpen(atom.Form) && !s.isOpen(atom.Template))
	case atom.Input, atom.Hr, atom.Template:
		s.need(!s.isOpen(atom.Select))
	case atom.Table:
		// Whether a table closes a paragraph depends on the doctype.
		s.need(!s.isOpen(atom.Select) && s.inScope(atom.P, 0) < 0)
	case atom.Rp, atom.Rt:
		s.need(s.top().tag == atom.Ruby)
	case atom.Option, atom.Optgroup:
		s.beforeOption(tag)
	case atom.Li, atom.Dd, atom.Dt:
		s.beforeListItem(tag)
	}
	if traits.has(closesParagraph) && s.paragraphs > 0 {
		if depth := s.inScope(atom.P, 0); depth >= 0 {
			s.closeFrom(depth)
		}
	}
	if traits.has(heading) && s.top().has(heading) {
		s.pop()
	}
}

func (s *scanner) beforeListItem(tag atom.Atom) {
	for i := len(s.open) - 1; ; i-- {
		switch e := s.open[i]; {
		case e.tag == tag, tag != atom.Li && (e.tag == atom.Dd || e.tag == atom.Dt):
			s.closeFrom(i)
			return
		case e.has(special) && e.tag != atom.Address && e.tag != atom.Div && e.tag != atom.P:
			return
		}
	}
}

func (s *scanner) beforeOption(tag atom.Atom) {
	if s.top().tag == atom.Option {
		s.pop()
	}
	if tag == atom.Optgroup && s.top().tag == atom.Optgroup && s.inScope(atom.Select, 0) >= 0 {
		s.pop()
	}
	s.need(!s.top().has(optionalEnd) || tag == atom.Option && s.top().tag == atom.Optgroup)
}

// beforeTablePart closes cells, rows and sections, and implies those that are missing.
func (s *scanner) beforeTablePart(tag atom.Atom) {
	table := s.depthOf(atom.Table)
	if table < 0 || s.depthOf(atom.Template) > table {
		s.lost = true
		return
	}
	if table+1 < len(s.open) {
		section := s.open[table+1].tag
		s.need(section != atom.Caption && (section == atom.Colgroup) == (tag == atom.Col))
	}
	var parents []atom.Atom
	switch tag {
	case atom.Col:
		parents = []atom.Atom{atom.Colgroup}
	case atom.Tr:
		parents = []atom.Atom{atom.Tbody}
	case atom.Td, atom.Th:
		parents = []atom.Atom{atom.Tbody, atom.Tr}
	}
	s.closeFrom(min(table+1+len(parents), len(s.open)))
	for _, missing := range parents[len(s.open)-table-1:] {
		s.imply(missing)
	}
}

// startInSVG takes the plain drawings that pages use as icons.
func (s *scanner) startInSVG(t tag, traits traits) {
	parent := s.top().tag
	holdsHTML := s.svgDepth > 0 && (parent == atom.Title || parent == atom.Desc || parent == atom.Foreignobject)
	s.need(!traits.has(leavesSVG) && !holdsHTML && t.closing != unclear)
	s.push(t, 0)
	if t.closing == selfClosing {
		s.popWithToken()
	} else {
		s.svgDepth++
	}
}

func (s *scanner) endTag(t tag) {
	if s.phase < inBody {
		s.need(t.atom == atom.Head && s.phase == inHead)
		s.advance(afterHead)
		return
	}
	if top := s.top(); s.names(top, t) && len(s.open) > 2 {
		s.svgDepth = max(0, s.svgDepth-1)
		s.pop()
		return
	}
	s.need(s.svgDepth == 0 && s.top().tag != atom.Colgroup)
	switch traits := traitsOf[t.atom]; {
	case t.atom == atom.Body, t.atom == atom.Html:
		// What follows these is still put in the open elements.
	case t.atom == atom.Br:
		s.lost = true
	case traits.has(formatting | unsupported), t.atom == atom.Form, t.atom == atom.Object, t.atom == atom.Template:
		s.need(!s.isOpen(t.atom))
	case traits.has(tablePart), t.atom == atom.Table:
		s.endTablePart(t.atom)
	case traits.has(closesInScope):
		if depth := s.inScope(t.atom, traits); depth >= 0 {
			s.closeFrom(depth)
		} else if t.atom == atom.P {
			s.need(!s.top().has(holdsRows))
			s.imply(atom.P)
			s.pop()
		}
	default:
		s.endInline(t)
	}
}

func (s *scanner) endTablePart(tag atom.Atom) {
	table := s.depthOf(atom.Table)
	s.need(!s.isOpen(atom.Template) && !s.isOpen(atom.Caption))
	if depth := s.depthOf(tag); table >= 0 && depth >= table {
		s.closeFrom(depth)
	}
}

func (s *scanner) endInline(t tag) {
	for i := len(s.open) - 1; !s.open[i].has(special); i-- {
		if s.names(s.open[i], t) {
			s.closeFrom(i)
			return
		}
	}
}
