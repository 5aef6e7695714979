package importer

import (
	"cmp"
	"maps"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// filter is one step of a urlwatch job.
type filter struct {
	name string
	// argument is a value that was given without the name of its option.
	argument string
	options  mapping
	// strays are keys beside the filter's name, which urlwatch ignores.
	strays []string
}

func (f filter) main(option string) string { return cmp.Or(f.argument, f.options.text(option)) }

func parseFilters(node *yaml.Node) (filters []filter) {
	if text := scalar(node); text != "" {
		for part := range strings.SplitSeq(text, ",") {
			name, argument, _ := strings.Cut(part, ":")
			filters = append(filters, filter{name: strings.TrimSpace(name), argument: argument})
		}
		return filters
	}
	for _, item := range list(node) {
		if item = resolved(item); item.Kind != yaml.MappingNode || len(item.Content) == 0 {
			filters = append(filters, filter{name: scalar(item)})
			continue
		}
		value := resolved(item.Content[1])
		f := filter{name: item.Content[0].Value, argument: scalar(value), options: asMapping(value)}
		for pair := range slices.Chunk(item.Content[2:], 2) {
			f.strays = append(f.strays, pair[0].Value)
		}
		filters = append(filters, f)
	}
	return filters
}

// chain follows a job's data through its filters.
type chain struct {
	*draft
	// markup says that urlwatch would still have the source's tags at this point.
	markup bool
	// layout names a filter that is left out, and whose lines urlwatch would have at this point.
	layout string
}

func (d *draft) filtersFromURLWatch(filters []filter) {
	// With no filter, urlwatch compares the source as it is.
	d.query.Raw = true
	c := chain{draft: d, markup: true}
	for _, f := range filters {
		c.apply(f)
		for _, option := range slices.Sorted(maps.Keys(f.options)) {
			d.note("the option %.40s of %.40s is left out", option, f.name)
		}
		for _, stray := range f.strays {
			d.note("%.40s is not indented under %.40s, so urlwatch ignored it and it is left out", stray, f.name)
		}
	}
	if c.selectsElements() {
		d.note("urlwatch compared the markup of the selected elements; their text is compared now")
	}
}

var selectsStrings = regexp.MustCompile(`(/@[\w:*-]+|text\(\))(\[[^\]]*\])?\)?(\[[^\]]*\])?\s*$|^\s*(string|count|normalize-space|concat|substring[\w-]*)\(`)

func (c *chain) selectsElements() bool {
	return c.markup && (c.query.Css != "" || c.query.Xpath != "" && !selectsStrings.MatchString(c.query.Xpath))
}

func (c *chain) apply(f filter) {
	q := c.query
	switch f.name {
	case "css":
		c.selectBy(f, f.main("selector"), "")
	case "xpath":
		c.selectBy(f, "", f.main("path"))
	case "element-by-id", "element-by-class", "element-by-style":
		attribute := strings.TrimPrefix(f.name, "element-by-")
		c.selectBy(f, attributeSelector(attribute, f.main(attribute)), "")
	case "element-by-tag":
		c.selectBy(f, f.main("tag"), "")
	case "html2text":
		if method := f.main("method"); method == "pyhtml2text" || method == "html2text" || method == "lynx" {
			c.note("html2text gives plain text now, without the links and layout of %s", method)
		}
		if q.Raw && c.hasLineSteps() {
			c.replace(`<[^>]*>`, "")
		} else {
			q.Raw = false
		}
		c.markup, c.layout = false, ""
	case "jq":
		c.selectJSON(f.main("query"))
		c.layout = ""
	case "format-json":
		clear(f.options)
		if q.Jq == "" {
			c.selectJSON(".")
		}
		c.layout = f.name
	case "grep", "keep_lines_containing":
		if pattern, ok := c.pattern(f, lineTest(f), true); ok {
			c.keepLines(pattern)
		}
	case "grepi", "delete_lines_containing":
		if pattern, ok := c.pattern(f, lineTest(f), true); ok {
			c.dropLines(pattern)
		}
	case "re.sub":
		template := fromPythonTemplate(f.options.text("repl"), 0)
		if pattern, ok := c.pattern(f, f.main("pattern"), false); ok {
			c.replace(pattern, template)
		}
	case "re.findall":
		template := cmp.Or(f.options.text("repl"), `\g<0>`)
		if pattern, ok := c.pattern(f, f.main("pattern"), false); ok {
			c.keepMatches(pattern, template)
		}
	case "sort", "remove-duplicate-lines":
		if separator := f.main("separator"); separator != "" && separator != "\n" {
			c.note("%s works on lines now, not on its separator", f.name)
		}
		q.Sort, q.Unique = q.Sort || f.name == "sort", q.Unique || f.name != "sort"
	case "strip", "striplines":
		// Lines are always trimmed.
	case "reverse", "beautify", "pretty-xml", "sha1sum", "hexdump", "csv2text", "ical2text":
		clear(f.options)
		c.note("%s is left out: the same changes are found, but shown in another form", f.name)
		if f.name == "sha1sum" || f.name == "hexdump" {
			q.Raw = q.Raw && c.hasLineSteps()
		}
		if f.name != "reverse" {
			c.layout = f.name
		}
	case "shellpipe", "execute":
		c.skip("its filter %s runs a command, and peers run none", f.name)
	case "pdf2text", "pypdf":
		if f.main("password") != "" {
			c.skip("its filter %s has a password, and a query reads no encrypted document", f.name)
		}
		q.Document = true
		q.Raw = false
		q.Charset = ""
		c.markup = false
	case "ocr":
		c.skip("its filter ocr reads images, which a query cannot")
	default:
		clear(f.options)
		c.pause("the filter %.40q is not one of urlwatch's own, and is left out", f.name)
	}
}

// lineTest is a line filter's pattern. Those of webchanges take plain text too.
func lineTest(f filter) string {
	if strings.HasPrefix(f.name, "grep") {
		return f.main("re")
	}
	return cmp.Or(regexp.QuoteMeta(f.main("text")), f.options.text("re"))
}

func (c *chain) pattern(f filter, python string, byLine bool) (string, bool) {
	pattern, err := fromPython(python, byLine)
	switch {
	case err != nil:
		c.pause("%s %q is left out: %v", f.name, python, err)
	case pattern == "":
		c.pause("%s has no pattern", f.name)
	case c.selectsElements() && strings.ContainsAny(python, `<>="`):
		c.pause("%s %q is left out: it was matched against markup, and patterns see only text", f.name, python)
	case c.layout == "format-json" || c.query.Jq == ".":
		c.pause("%s %q is left out: it was matched against indented JSON; select with jq instead", f.name, python)
	case c.layout != "":
		c.pause("%s %q is left out: it was matched against the lines that %s made", f.name, python, c.layout)
	default:
		return pattern, true
	}
	return "", false
}

func (c *chain) selectJSON(program string) {
	switch q := c.query; {
	case c.hasLineSteps():
		c.pause("jq %q is left out: it cannot follow a step that works on lines", program)
	case q.Jq == "" || q.Jq == ".":
		q.Jq, q.Raw, c.markup = program, false, false
	default:
		q.Jq = "(" + q.Jq + ") | " + program
	}
}

var cssNamespace = regexp.MustCompile(`\b[\w-]+\|([a-zA-Z])`)

// selectBy takes a CSS selector or an XPath.
func (c *chain) selectBy(f filter, css, path string) {
	q := c.query
	c.layout = ""
	// The format and the namespaces are told from the document.
	f.options.take("method")
	if isSet(f.options.take("namespaces")) {
		css = cssNamespace.ReplaceAllString(css, "$1")
	}
	q.Sort = isSet(f.options.take("sort")) || q.Sort
	if exclude := f.options.text("exclude"); exclude != "" {
		c.remove(exclude, path != "")
	}
	given := css + path
	skip, count := f.options.text("skip"), f.options.text("maxitems")
	limited := skip+count != "" && strings.Trim(skip+count, "0") != ""

	ok := given != "" && c.markup && !c.hasLineSteps()
	switch {
	case !ok:
	case css != "" && !limited && q.Xpath == "" && (q.Css == "" || !strings.Contains(q.Css+css, ",")):
		q.Css, q.Raw = strings.TrimSpace(q.Css+" "+css), false
		return
	default:
		path, ok = c.pathWithin(css, path)
	}
	switch {
	case ok && limited:
		q.Css, q.Xpath, q.Raw = "", window(path, skip, count), false
	case ok:
		q.Css, q.Xpath, q.Raw = "", path, false
	case css != "" && q.Raw && !c.hasLineSteps():
		q.Css, q.Raw = css, false
		c.pause("skip and maxitems are left out: they can be kept only for an XPath or a simple selector")
	default:
		c.pause("%s %q is left out: it cannot follow the filters before it", f.name, given)
	}
}

// pathWithin is an XPath that selects inside what has been selected so far.
func (c *chain) pathWithin(css, path string) (_ string, ok bool) {
	outer := c.query.Xpath
	if c.query.Css != "" {
		if outer, ok = cssToXPath(c.query.Css); !ok {
			return "", false
		}
	}
	if css != "" {
		if path, ok = cssToXPath(css); !ok {
			return "", false
		}
	}
	if outer == "" {
		return path, true
	}
	return "(" + outer + ")" + path, strings.HasPrefix(path, "//") && !strings.Contains(path, "|")
}

func (d *draft) remove(selector string, isXPath bool) {
	if isXPath {
		css, ok := xpathToCSS(selector)
		if !ok {
			d.pause("%q is no longer removed: only a CSS selector can remove elements", selector)
			return
		}
		selector = css
	}
	d.query.Remove = append(d.query.Remove, selector)
}
