package skim

import (
	"strings"

	"golang.org/x/net/html/atom"
)

// traits are the categories of the HTML standard's tree construction.
type traits uint16

const (
	special traits = 1 << iota
	formatting
	void
	rawText
	closesParagraph
	// closesInScope marks an end tag that also closes what is open inside.
	closesInScope
	boundsScope
	belongsInHead
	heading
	tablePart
	holdsRows
	optionalEnd
	// leavesSVG marks a start tag that ends an svg element.
	leavesSVG
	// ownRule marks a start tag with a case in beforeStart.
	ownRule
	unsupported
)

var traitLists = map[traits]string{
	special: `address applet area article aside base basefont bgsound blockquote body br button caption center col
		colgroup dd details dir div dl dt embed fieldset figcaption figure footer form frame frameset h1 h2 h3 h4 h5 h6
		head header hgroup hr html iframe img input keygen li link listing main marquee menu meta nav noembed noframes
		noscript object ol p param plaintext pre script section select source style summary table tbody td template
		textarea tfoot th thead title tr track ul wbr xmp`,
	formatting: `a b big code em font i s small strike strong tt u`,
	void:       `area base br col embed hr img input link meta param source track wbr`,
	rawText:    `iframe noembed noframes noscript script style textarea title`,
	closesParagraph: `address article aside blockquote center dd details dialog dir div dl dt fieldset figcaption figure
		footer form h1 h2 h3 h4 h5 h6 header hgroup hr li main menu nav ol p pre search section summary ul`,
	closesInScope: `address article aside blockquote button center dd details dialog dir div dl dt fieldset figcaption
		figure footer h1 h2 h3 h4 h5 h6 header hgroup li main menu nav ol p pre search section select summary ul`,
	boundsScope:   `caption html object select table td template th`,
	belongsInHead: `base link meta noframes noscript script style template title`,
	heading:       `h1 h2 h3 h4 h5 h6`,
	tablePart:     `caption col colgroup tbody td tfoot th thead tr`,
	holdsRows:     `colgroup table tbody tfoot thead tr`,
	optionalEnd:   `dd dt li optgroup option p rp rt`,
	leavesSVG: `b big blockquote body br center code dd div dl dt em embed font h1 h2 h3 h4 h5 h6 head hr i img li
		listing menu meta nobr ol p pre ruby s small span strike strong sub sup table tt u ul var`,
	ownRule:     `a body button dd dt form head hr html input li optgroup option rp rt select table template`,
	unsupported: `applet basefont bgsound frame frameset image keygen listing marquee math nobr plaintext rb rtc xmp`,
}

var traitsOf = func() map[atom.Atom]traits {
	table := map[atom.Atom]traits{}
	for trait, names := range traitLists {
		for name := range strings.FieldsSeq(names) {
			table[atom.Lookup([]byte(name))] |= trait
		}
	}
	return table
}()

func (t traits) has(oneOf traits) bool { return t&oneOf != 0 }
