package document

import "slices"

// readWordDocument gives the headers, the body, the notes and the footers, each once.
func (a *archive) readWordDocument(main string) error {
	links, err := a.linksOf(main)
	if err != nil {
		return err
	}
	parts := slices.Concat(links.ofKind("header"), []string{main}, links.ofKind("footnotes"), links.ofKind("endnotes"), links.ofKind("footer"))
	for _, part := range parts {
		if err := a.walk(part, a.paragraphs()); err != nil {
			return err
		}
	}
	return nil
}

// readPresentation gives the slides that are shown, in their order.
func (a *archive) readPresentation(main string) error {
	links, err := a.linksOf(main)
	if err != nil {
		return err
	}
	var slides []string
	err = a.walk(main, visitor{skipped: []string{"extLst"}, start: func(e element) {
		if e.Name.Local == "sldId" {
			slides = append(slides, links.byID(e.link()).target)
		}
	}})
	for _, slide := range slides {
		if err == nil {
			err = a.walk(slide, a.paragraphs())
		}
	}
	return err
}

func isOff(value string) bool { return value == "0" || value == "false" || value == "off" }

// paragraphs writes the text of Word and PowerPoint, whose elements have the same names.
func (a *archive) paragraphs() visitor {
	out := &a.out
	var hiddenRun, hiddenSlide bool
	return visitor{
		// A fallback repeats its choice, and tracked changes keep what was there before.
		// A paragraph's properties have tab stops, and ruby has the readings of its base.
		skipped: []string{"Fallback", "del", "moveFrom", "rPrChange", "pPr", "rt"},
		start: func(e element) {
			switch e.Name.Local {
			case "sld":
				hiddenSlide = isOff(e.attribute("show"))
			case "vanish":
				hiddenRun = !isOff(e.attribute("val"))
			case "tr":
				out.startRow()
			case "p", "br", "cr":
				out.endLine()
			case "tab", "ptab":
				out.endCell()
			case "noBreakHyphen":
				out.write("-")
			}
		},
		text: func(within, text string) {
			if within == "t" && !hiddenRun && !hiddenSlide {
				out.write(text)
			}
		},
		end: func(name string) {
			switch name {
			case "r", "sdtPr":
				hiddenRun = false
			case "p":
				out.endLine()
			case "tc":
				out.endCell()
			case "tr":
				out.endRow()
			}
		},
	}
}
