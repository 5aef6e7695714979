package markup

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// Cascadia lacks :is(), :where(), :has() with a combinator and :nth-child(… of S),
// and cannot be extended. So a selector that has one is taken apart here, as far as
// its simple selectors, and cascadia reads and matches those.

// levelFour finds the selectors that are worth a second try.
var levelFour = regexp.MustCompile(`(?i):(?:is|where|has|nth-(?:last-)?child)\(`)

// maxCSSDepth bounds the nesting of pseudo-classes.
const maxCSSDepth = 32

type cssParser struct {
	rest  string
	depth int
	parts []*plainCSS
}

func parseLevelFour(selector string) (*CSS, error) {
	p := &cssParser{rest: selector}
	list, err := p.list(false)
	if err != nil {
		return nil, err
	}
	if p.rest != "" {
		return nil, p.unexpected()
	}
	return &CSS{matcher: list, parts: p.parts}, nil
}

func (p *cssParser) unexpected() error {
	if p.rest == "" {
		return errors.New("it ends too early")
	}
	return fmt.Errorf("unexpected %.20q", p.rest)
}

// take passes over a match of a pattern that begins with ^, and gives it with its groups.
func (p *cssParser) take(pattern *regexp.Regexp) []string {
	match := pattern.FindStringSubmatch(p.rest)
	if match != nil {
		p.rest = p.rest[len(match[0]):]
	}
	return match
}

const (
	cssSpace = `(?:\s|/\*(?s:.*?)\*/)`
	cssName  = `(?:[\w-]|[^\x00-\x7f]|\\[0-9a-fA-F]{1,6}\s?|\\.)+`
)

var (
	cssGap        = regexp.MustCompile(`^` + cssSpace + `*`)
	cssComma      = regexp.MustCompile(`^,`)
	cssClose      = regexp.MustCompile(`^\)`)
	cssCombinator = regexp.MustCompile(`^([>+~])` + cssSpace + `*`)
	cssScope      = regexp.MustCompile(`^(?i::scope)` + cssSpace + `*([>+~]|` + cssSpace + `)` + cssSpace + `*`)
	cssType       = regexp.MustCompile(`^(?:\*|` + cssName + `)`)
	cssQualifier  = regexp.MustCompile(`^(?:[.#]|::?)` + cssName)
	cssLogical    = regexp.MustCompile(`^(?i):(is|where|not|has)\(`)
	cssNthOf      = regexp.MustCompile(`^(?i):nth-(last-)?child\(([\s\d+n-]+?|\s*odd|\s*even)\s+of\b`)
	// cssFormula is An+B or B, without spaces.
	cssFormula = regexp.MustCompile(`^(?:([+-]?)(\d{0,9})n([+-]\d{1,9})?|([+-]?\d{1,9}))$`)
	// cssPattern begins a part whose brackets hold a regular expression, and so no strings.
	cssPattern = regexp.MustCompile(`^(?i::matches|\[[^\]"']*#=)`)
)

// list reads selectors with commas between them. Relative ones are those of :has().
func (p *cssParser) list(relative bool) (anyOf, error) {
	var list anyOf
	for {
		links, err := p.chain(relative)
		if err != nil {
			return nil, err
		}
		if relative {
			list = append(list, onwards(links))
		} else {
			list = append(list, backwards(links))
		}
		if p.take(cssComma) == nil {
			return list, nil
		}
	}
}

func (p *cssParser) chain(relative bool) ([]link, error) {
	var links []link
	p.take(cssGap)
	for {
		next := link{combinator: ' '}
		if relative || len(links) > 0 {
			next.combinator = p.combinator(len(links) == 0)
		}
		var err error
		next.compound, err = p.compound()
		if err != nil {
			return nil, err
		}
		links = append(links, next)
		spaced := p.take(cssGap)[0] != ""
		if p.rest == "" || p.rest[0] == ',' || p.rest[0] == ')' {
			return links, nil
		}
		if !spaced && !cssCombinator.MatchString(p.rest) {
			return nil, p.unexpected()
		}
	}
}

func (p *cssParser) combinator(isFirst bool) byte {
	match := p.take(cssCombinator)
	if match == nil && isFirst {
		// Older scripts write :has(:scope > b) for :has(> b).
		match = p.take(cssScope)
	}
	if match == nil || !strings.Contains(">+~", match[1]) {
		return ' '
	}
	return match[1][0]
}

// compound gives the plain parts first, since they are cheap and rule out most elements.
func (p *cssParser) compound() (allOf, error) {
	var plain string
	var others allOf
	if tag := p.take(cssType); tag != nil {
		plain = tag[0]
	}
	for p.rest != "" && strings.IndexByte(".#:[", p.rest[0]) >= 0 {
		other, err := p.pseudoClass()
		if err != nil {
			return nil, err
		}
		if other != nil {
			others = append(others, other)
			continue
		}
		simple := p.simple()
		if simple == "" {
			return nil, p.unexpected()
		}
		plain += simple
	}
	if plain == "" && len(others) == 0 {
		return nil, p.unexpected()
	}
	part, err := compilePlain(cmp.Or(plain, "*"))
	if err != nil {
		return nil, err
	}
	part.index = len(p.parts)
	p.parts = append(p.parts, part)
	return append(allOf{part}, others...), nil
}

// simple cuts off a class, an id, an attribute or a plain pseudo-class.
func (p *cssParser) simple() string {
	text := p.rest
	end := len(cssQualifier.FindString(text))
	if text[0] == '[' || end > 0 && strings.HasPrefix(text[end:], "(") {
		end += bracketed(text[end:], !cssPattern.MatchString(text))
	}
	p.rest = text[end:]
	return text[:end]
}

// bracketed is the length of text up to the bracket that closes its first, or all of it.
func bracketed(text string, hasStrings bool) int {
	depth := 0
	var quote byte
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '\\':
			i++
		case c == quote:
			quote = 0
		case quote != 0:
		case hasStrings && (c == '"' || c == '\''):
			quote = c
		case c == '(' || c == '[':
			depth++
		case c == ')' || c == ']':
			depth--
			if depth == 0 {
				return i + 1
			}
		}
	}
	return len(text)
}

// pseudoClass reads one that holds selectors, and gives nil at any other.
func (p *cssParser) pseudoClass() (matcher, error) {
	if match := p.take(cssNthOf); match != nil {
		return p.nthOf(match[2], match[1] != "")
	}
	match := p.take(cssLogical)
	if match == nil {
		return nil, nil
	}
	name := strings.ToLower(match[1])
	list, err := p.argument(name == "has")
	if name == "not" {
		return noneOf(list), err
	}
	return list, err
}

func (p *cssParser) argument(relative bool) (anyOf, error) {
	if p.depth == maxCSSDepth {
		return nil, fmt.Errorf("its brackets are nested deeper than the limit of %d", maxCSSDepth)
	}
	p.depth++
	list, err := p.list(relative)
	p.depth--
	if err == nil && p.take(cssClose) == nil {
		err = errors.New("a ) is missing")
	}
	return list, err
}

var namedFormulas = strings.NewReplacer("odd", "2n+1", "even", "2n")

func (p *cssParser) nthOf(formula string, fromEnd bool) (matcher, error) {
	compact := strings.Join(strings.Fields(strings.ToLower(formula)), "")
	match := cssFormula.FindStringSubmatch(namedFormulas.Replace(compact))
	if match == nil {
		return nil, fmt.Errorf("%q is not a position such as 2, odd or 3n+1", formula)
	}
	nth := &nthOf{fromEnd: fromEnd}
	// The pattern admits only numbers that fit.
	nth.offset, _ = strconv.Atoi(cmp.Or(match[3], match[4], "0"))
	if match[4] == "" {
		nth.step, _ = strconv.Atoi(match[1] + cmp.Or(match[2], "1"))
	}
	var err error
	nth.among, err = p.argument(false)
	return nth, err
}
