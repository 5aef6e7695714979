package importer

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// translate rewrites text piece by piece with the first rule that matches at each
// place, and fails if none does.
func translate(text string, rules []rule) (string, bool) {
	var out []byte
pieces:
	for text != "" {
		for _, r := range rules {
			if match := r.pattern.FindStringSubmatchIndex(text); match != nil {
				out, text = r.pattern.ExpandString(out, r.template, text, match), text[match[1]:]
				continue pieces
			}
		}
		return "", false
	}
	return string(out), true
}

type rule struct {
	pattern  *regexp.Regexp
	template string
}

func rules(pairs ...string) (list []rule) {
	for i := 0; i < len(pairs); i += 2 {
		list = append(list, rule{regexp.MustCompile(`^(?:` + pairs[i] + `)`), pairs[i+1]})
	}
	return list
}

var cssRules = rules(
	`\s*,\s*`, ` | //*`,
	`\s*>\s*`, `/*`,
	`\s+`, `//*`,
	`([a-zA-Z][\w-]*)`, `[local-name()="$1"]`,
	`\.([\w-]+)`, `[contains(concat(" ", normalize-space(@class), " "), " $1 ")]`,
	`#([\w-]+)`, `[@id="$1"]`,
	`\[([\w-]+)\]`, `[@$1]`,
	`\[([\w-]+)=(?:"([^"\\]*)"|'([^'"\\]*)'|([\w-]+))\]`, `[@$1="$2$3$4"]`,
)

var namedStep = regexp.MustCompile(`\*\[local-name\(\)="([\w-]+)"\]`)

// cssToXPath takes tags, classes, ids and attributes, as descendants or children.
func cssToXPath(selector string) (string, bool) {
	path, ok := translate(strings.TrimSpace(selector), cssRules)
	return namedStep.ReplaceAllString("//*"+path, "$1"), ok
}

var xpathRules = rules(
	`\s*\|\s*//([\w-]+|\*)`, `, $1`,
	`//([\w-]+|\*)`, ` $1`,
	`/([\w-]+|\*)`, ` > $1`,
	`\[@([\w-]+)\]`, `[$1]`,
	`\[@([\w-]+)\s*=\s*("[^"\\]*"|'[^'\\]*')\]`, `[$1=$2]`,
	`\[contains\(@([\w-]+),\s*("[^"\\]*"|'[^'\\]*')\)\]`, `[$1*=$2]`,
)

// xpathToCSS takes paths that test only tags and attributes.
func xpathToCSS(path string) (string, bool) {
	selector, ok := translate(strings.TrimSpace(path), xpathRules)
	return strings.TrimLeft(selector, " >"), ok
}

const jsonPathValue = `(?:'([^'"\\]*)'|"([^"\\]*)")`

var jsonPathRules = rules(
	`\.\.([\pL_][\pL\d_-]*)`, ` | .. | objects | select(has("$1")) | .["$1"]`,
	`\.?\[\*\]|\.\*`, `[]`,
	`\.([\pL\d_@][\pL\d_@-]*)`, `["$1"]`,
	`\.?\[`+jsonPathValue+`\]`, `["$1$2"]`,
	`\.?\[(-?\d+)\]`, `[$1]`,
	`\.?\[(-?\d+:-?\d*|:-?\d+)\]`, `[$1][]`,
	`\.?\[\?\(@((?:\.[a-zA-Z_]\w*)+)\s*(==|!=)\s*`+jsonPathValue+`\)\]`, `[] | select($1 $2 "$3$4") | .`,
	`\.?\[\?\(@((?:\.[a-zA-Z_]\w*)+)\s*(==|!=|<=|>=|<|>)\s*(-?[\d.]+|true|false)\)\]`, `[] | select($1 $2 $3) | .`,
)

var plainKey = regexp.MustCompile(`\.?\["([a-zA-Z_]\w*)"\]`)

func jsonPathToJQ(path string) (string, bool) {
	path = strings.TrimPrefix(strings.TrimSpace(path), "$")
	if path != "" && path[0] != '.' && path[0] != '[' {
		path = "." + path
	}
	program, ok := translate(path, jsonPathRules)
	return strings.TrimSuffix(plainKey.ReplaceAllString("."+program, ".$1"), " | ."), ok
}

// fromSoupSieve respells the pseudo-classes of the library that changedetection.io selects with.
var fromSoupSieve = strings.NewReplacer(":-soup-contains(", ":contains(", ":-soup-contains-own(", ":containsOwn(").Replace

func attributeSelector(name, value string) string {
	return "[" + name + `="` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(value) + `"]`
}

// window keeps, of a path's nodes, at most count after the first skip.
func window(path, skip, count string) string {
	from, _ := strconv.Atoi(skip)
	if length, _ := strconv.Atoi(count); length > 0 {
		return fmt.Sprintf("(%s)[position() > %d and position() <= %d]", path, from, from+length)
	}
	return fmt.Sprintf("(%s)[position() > %d]", path, from)
}
