package importer

import (
	"errors"
	"regexp"
	"regexp/syntax"
	"strconv"
	"strings"

	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

var (
	pythonPiece = regexp.MustCompile(`(?s)\[\^?\]?(?:\\.|[^\]\\])*\]|\\u[0-9a-fA-F]{4}|\\.|\(\?#[^)]*\)|\(\?[aiLmsu]+\)|\{,\d+\}|[$^]`)
	classEscape = regexp.MustCompile(`\\u[0-9a-fA-F]{4}|\\.`)
)

// fromPython rewrites a Python pattern as RE2. Unless it is matched line by line,
// its ^ and $ stay with the ends of the whole text.
func fromPython(pattern string, byLine bool) (string, error) {
	anchored := false
	converted := pythonPiece.ReplaceAllStringFunc(pattern, func(piece string) string {
		switch {
		case piece == "^" || piece == "$":
			anchored = true
		case piece == `\Z`:
			return `\z`
		case piece == `\w`:
			return "[" + unicodeEscape(piece) + "]"
		case piece == `\W`:
			return "[^" + unicodeEscape(`\w`) + "]"
		case piece[0] == '[' || piece[0] == '\\':
			return classEscape.ReplaceAllStringFunc(piece, unicodeEscape)
		case piece[0] == '{':
			return "{0" + piece[1:]
		case strings.HasPrefix(piece, "(?#"):
			return ""
		default:
			byLine = byLine || strings.Contains(piece, "m")
			return strings.TrimSuffix(strings.NewReplacer("a", "", "L", "", "u", "").Replace(piece), "(?)")
		}
		return piece
	})
	if anchored && !byLine {
		converted = "(?-m)" + converted
	}
	_, err := syntax.Parse(converted, syntax.Perl)
	if problem, ok := errors.AsType[*syntax.Error](err); ok {
		return "", errors.New("RE2 has no " + strconv.Quote(problem.Expr[:min(len(problem.Expr), 4)]))
	}
	return converted, err
}

// unicodeEscape widens \w, which in Python takes the letters of every script.
func unicodeEscape(escape string) string {
	switch {
	case escape == `\w`:
		return `\pL\pN_`
	case len(escape) == len(`\u0000`):
		return `\x{` + escape[2:] + `}`
	}
	return escape
}

var templatePiece = regexp.MustCompile(`\\g<\w+>|\\\d\d?|\\[ntr\\]|\$`)

// fromPythonTemplate rewrites a replacement whose groups have moved up by shift.
func fromPythonTemplate(template string, shift int) string {
	return templatePiece.ReplaceAllStringFunc(template, func(piece string) string {
		if plain, ok := map[string]string{"$": "$$", `\n`: "\n", `\t`: " ", `\r`: "\n", `\\`: `\`}[piece]; ok {
			return plain
		}
		group := strings.TrimSuffix(strings.TrimPrefix(piece[1:], "g<"), ">")
		if index, err := strconv.Atoi(group); err == nil {
			group = strconv.Itoa(index + shift)
		}
		return "${" + group + "}"
	})
}

// Other monitors apply steps in any order, and a query applies them in one:
// regex, keep, drop, replace. A step that comes too late for its own key is
// written as a replacement that does the same.

func (d *draft) replace(pattern, with string) {
	d.query.Replace = append(d.query.Replace, &peercqv1.Replacement{Pattern: pattern, With: with})
}

// keepLines keeps the lines that match any of the patterns.
func (d *draft) keepLines(patterns ...string) {
	switch q := d.query; {
	case len(patterns) == 0:
	case len(q.Keep)+len(q.Replace) == 0:
		q.Keep = patterns
	default:
		d.replace(`^(.*(?:`+anyOf(patterns)+`).*)$|^.*$`, "${1}")
	}
}

func (d *draft) dropLines(patterns ...string) {
	if len(d.query.Replace) == 0 {
		d.query.Drop = append(d.query.Drop, patterns...)
	} else if len(patterns) > 0 {
		d.replace(`^.*(?:`+anyOf(patterns)+`).*$`, "")
	}
}

// keepMatches gives each match a line, written by a Python template.
func (d *draft) keepMatches(pattern, template string) {
	compiled, err := regexp.Compile(pattern)
	switch first := err == nil && !d.hasLineSteps(); {
	case first && template == `\g<0>` && compiled.NumSubexp() > 0:
		d.query.Regex = "(" + pattern + ")"
	case first && (template == `\g<0>` || template == `\1` || template == `\g<1>`):
		d.query.Regex = pattern
	default:
		// Replace each match with what leads up to it, then drop what follows the last.
		d.replace(`(?s:.*?)(`+pattern+`)`, fromPythonTemplate(template, 1)+endOfMatch)
		d.replace(`[^`+endOfMatch+`]+\z`, "")
		d.replace(endOfMatch, "\n")
	}
}

// endOfMatch is a symbol that pages have no use for.
const endOfMatch = "␞"

func (d *draft) hasLineSteps() bool {
	q := d.query
	return q.Regex != "" || len(q.Keep)+len(q.Drop)+len(q.Replace) > 0
}

func anyOf(patterns []string) string {
	if len(patterns) == 1 {
		return patterns[0]
	}
	return "(?:" + strings.Join(patterns, ")|(?:") + ")"
}
