package importer

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/source/extract/translate"
)

// pdfURL is all that a backup says of a source whose text is that of a PDF.
var pdfURL = regexp.MustCompile(`(?i)^[^?#]*\.pdf(?:$|[?#])`)

func (d *draft) itemFromWatch(w watch) {
	q := d.query
	var selectors, paths, programs []string
	for _, filter := range distinct(w.Filters) {
		switch kind, rest, _ := strings.Cut(filter, ":"); {
		case filter[0] == '/':
			paths = append(paths, filter)
		case kind == "xpath" || kind == "xpath1":
			paths = append(paths, rest)
		case kind == "jq" || kind == "jqraw":
			programs = append(programs, rest)
		case kind == "json":
			if program, ok := translate.JSONPathToJQ(rest); ok {
				programs = append(programs, program)
			} else {
				d.pause("the JSONPath %q is left out: write it in jq", rest)
			}
		default:
			selectors = append(selectors, fromSoupSieve(filter))
		}
	}
	switch {
	case len(programs) > 0:
		if q.Jq = programs[0]; len(programs) > 1 {
			q.Jq = "(" + strings.Join(programs, "), (") + ")"
		}
		if len(selectors)+len(paths) > 0 {
			d.pause("the filters %q are left out: a query has one item", append(selectors, paths...))
		}
	case len(paths) > 0:
		for _, selector := range selectors {
			if path, ok := cssToXPath(selector); ok {
				paths = append(paths, path)
			} else {
				d.pause("the filter %q is left out: it cannot be joined to an XPath", selector)
			}
		}
		q.Xpath = strings.Join(paths, " | ")
	case len(selectors) > 0:
		q.Css = strings.Join(selectors, ", ")
	case w.FollowsOffers == "accepted":
		q.Price, q.Raw = true, false
	case !q.Raw && w.Processor != "restock_diff" && pdfURL.MatchString(q.Url):
		q.Document = true
	}
	if q.Raw && q.Css+q.Xpath+q.Jq != "" {
		q.Raw = false
		d.note("source: compared the markup of the selected elements; their text is compared now")
	}
	for _, selector := range distinct(w.Subtractive) {
		if q.Raw {
			d.pause("subtractive_selectors are left out: nothing can be removed from the raw source")
		} else if q.Jq == "" && !q.Price && !q.Document {
			path := strings.TrimPrefix(strings.TrimPrefix(selector, "xpath:"), "xpath1:")
			d.remove(fromSoupSieve(path), path != selector || path[0] == '/')
		}
	}

	var literals []string
	for _, text := range distinct(w.KeepLines) {
		literals = append(literals, "(?i)"+regexp.QuoteMeta(text))
	}
	d.keepLines(literals...)
	if patterns := d.textRules("extract_text", w.ExtractText, false); len(patterns) > 0 {
		template := `\g<0>`
		if len(patterns) == 1 && regexp.MustCompile(patterns[0]).NumSubexp() == 1 {
			template = `\1`
		}
		d.keepMatches(anyOf(patterns), template)
	}
	d.dropLines(d.textRules("ignore_text", w.IgnoreText, true)...)
	if q.Jq != "" && len(distinct(slices.Concat(w.KeepLines, w.IgnoreText))) > 0 {
		d.pause("its rules for lines saw indented JSON, and each result is one line now; check it with 'peerctl cq check', or select with jq instead")
	}
	q.Sort, q.Unique = w.Sort, w.Unique
}

func distinct(texts []string) (kept []string) {
	for _, text := range texts {
		if text = strings.TrimSpace(text); text != "" && !slices.Contains(kept, text) {
			kept = append(kept, text)
		}
	}
	return kept
}

var slashed = regexp.MustCompile(`^/(.+)/([a-z]*)$`)

// textRules converts entries that are plain text or /pattern/flags.
func (d *draft) textRules(key string, entries []string, byLine bool) (patterns []string) {
	for _, entry := range distinct(entries) {
		match := slashed.FindStringSubmatch(entry)
		if match == nil {
			patterns = append(patterns, "(?i)"+regexp.QuoteMeta(strings.Join(strings.Fields(entry), " ")))
			continue
		}
		flags := strings.ReplaceAll(match[2], "g", "")
		if match[2] == "" {
			flags = "i"
		}
		if pattern, err := fromPython(strings.TrimPrefix("(?"+flags+")", "(?)")+match[1], byLine); err != nil {
			d.pause("%s %q is left out: %v", key, entry, err)
		} else {
			patterns = append(patterns, pattern)
		}
	}
	return patterns
}

// conditionFromWatch writes rules that hold a change back. None fires by itself.
func (d *draft) conditionFromWatch(w watch) {
	off := func(setting *bool) bool { return setting != nil && !*setting }
	terms := []string{"changed"}
	switch {
	case w.OnlyNewLines:
		terms[0] = `added != ""`
		d.note("check_unique_lines now compares with the previous check, not with all history")
	case off(w.CountAdded) && off(w.CountRemoved):
		terms[0] = `added != "" && removed != ""`
	case off(w.CountRemoved):
		terms[0] = `added != ""`
	case off(w.CountAdded):
		terms[0] = `removed != ""`
	}
	if off(w.CountReplaced) {
		d.note("filter_text_replaced is left out: a replaced line counts as removed and added")
	}
	if patterns := d.textRules("trigger_text", w.Triggers, true); len(patterns) > 0 {
		terms = append(terms, textMatches(anyOf(patterns)))
	}
	if patterns := d.textRules("text_should_not_be_present", w.Blockers, true); len(patterns) > 0 {
		terms = append(terms, "not ("+textMatches(anyOf(patterns))+")")
	}

	var tests []string
	for _, c := range w.Conditions {
		if slices.ContainsFunc([]string{c.Field, c.Operator, string(c.Value)}, func(part string) bool { return part == "" || part == "None" }) {
			continue
		}
		if test, ok := c.expression(); ok {
			tests = append(tests, test)
		} else {
			d.pause("the condition %s %s %q is left out", c.Field, c.Operator, c.Value)
		}
	}
	if w.Logic == "ALL" || w.Logic == "" || len(tests) < 2 {
		terms = append(terms, tests...)
	} else {
		terms = append(terms, "("+strings.Join(tests, " || ")+")")
	}
	if when := strings.Join(terms, " && "); when != "changed" {
		d.query.When = when
	}
}

func textMatches(pattern string) string {
	if strings.ContainsAny(pattern, "^$") {
		pattern = "(?m)" + pattern
	}
	return "text matches " + strconv.Quote(pattern)
}

type condition struct {
	Field    string    `json:"field"`
	Operator string    `json:"operator"`
	Value    looseText `json:"value"`
}

func (c condition) expression() (string, bool) {
	number, isNumber := numeral(c.Value)
	compares := slices.Contains([]string{">", "<", ">=", "<=", "==", "!="}, c.Operator)
	switch {
	case c.Field == "extracted_number":
		return "value " + c.Operator + " " + number, compares && isNumber
	case c.Field == "word_count":
		return `len(split(replace(text, "\n", " "), " ")) ` + c.Operator + " " + number, compares && isNumber
	case c.Field != "page_filtered_text":
		return "", false
	}
	quoted := strconv.Quote(string(c.Value))
	lower := strings.ToLower(quoted)
	switch operator, negated := strings.CutPrefix(c.Operator, "!"); {
	case c.Operator == "==" || c.Operator == "!=":
		return "text " + c.Operator + " " + quoted, true
	case negated:
		test, ok := condition{c.Field, operator, c.Value}.expression()
		return "not (" + test + ")", ok
	case operator == "in":
		return "text contains " + quoted, true
	case operator == "starts_with":
		return "lower(text) startsWith " + lower, true
	case operator == "ends_with":
		return "lower(text) endsWith " + lower, true
	case operator == "length_min":
		return "len(text) >= " + number, isNumber
	case operator == "length_max":
		return "len(text) <= " + number, isNumber
	case operator == "contains_regex":
		pattern, err := fromPython("(?i)"+string(c.Value), false)
		return textMatches(pattern), err == nil
	}
	return "", false
}

func numeral(text looseText) (string, bool) {
	value, err := strconv.ParseFloat(strings.TrimSpace(string(text)), 64)
	return strconv.FormatFloat(value, 'f', -1, 64), err == nil && !math.IsNaN(value) && !math.IsInf(value, 0)
}

// restock is the settings of a watch on price and stock.
type restock struct {
	Stock        string    `json:"in_stock_processing"`
	FollowsPrice *bool     `json:"follow_price_changes"`
	Below        looseText `json:"price_change_min"`
	Above        looseText `json:"price_change_max"`
	Percent      looseText `json:"price_change_threshold_percent"`
}

// fromRestock gives the price and the stock a query each. They share their fetch.
func (d *draft) fromRestock(r *restock) {
	price, stock := d.query, proto.CloneOf(d.query)
	price.Raw, price.Price, stock.Raw, stock.Stock = false, true, false, true
	if r.Stock != "all_changes" {
		stock.When = `changed && text == "in stock"`
	}
	var limits []string
	if below, ok := numeral(r.Below); ok && below != "0" {
		limits = append(limits, "value < "+below)
	}
	if above, ok := numeral(r.Above); ok && above != "0" {
		limits = append(limits, "value > "+above)
	}
	if len(limits) > 0 {
		price.When = fmt.Sprintf("changed && (%s)", strings.Join(limits, " || "))
	}
	if percent, ok := numeral(r.Percent); ok && percent != "0" {
		price.When = strings.TrimPrefix(price.When+" && abs(change_pct) > "+percent, " && ")
		d.note("the percentage is now measured from the last notification, not from the previous check")
	}
	switch followsPrice := r.FollowsPrice == nil || *r.FollowsPrice; {
	case followsPrice && r.Stock != "off":
		price.Name, stock.Name, d.extra = " (price)", " (stock)", stock
	case r.Stock != "off":
		d.query = stock
	case !followsPrice:
		d.skip("it follows neither the price nor the stock")
	}
}
