package importer

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/peercq/peercq/internal/source/extract/translate"
)

var cssRules = translate.NewRules(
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
	path, ok := cssRules.Apply(strings.TrimSpace(selector))
	return namedStep.ReplaceAllString("//*"+path, "$1"), ok
}

var xpathRules = translate.NewRules(
	`\s*\|\s*//([\w-]+|\*)`, `, $1`,
	`//([\w-]+|\*)`, ` $1`,
	`/([\w-]+|\*)`, ` > $1`,
	`\[@([\w-]+)\]`, `[$1]`,
	`\[@([\w-]+)\s*=\s*("[^"\\]*"|'[^'\\]*')\]`, `[$1=$2]`,
	`\[contains\(@([\w-]+),\s*("[^"\\]*"|'[^'\\]*')\)\]`, `[$1*=$2]`,
)

// xpathToCSS takes paths that test only tags and attributes.
func xpathToCSS(path string) (string, bool) {
	selector, ok := xpathRules.Apply(strings.TrimSpace(path))
	return strings.TrimLeft(selector, " >"), ok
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
