package translate

import (
	"regexp"
	"strings"
)

const (
	quoted = `(?:'([^'"\\]*)'|"([^"\\]*)")`
	// A filter tests a member of each element. RFC 9535 needs no round brackets.
	filterStart = `\.?\[\?\s*\(?\s*@((?:\.[a-zA-Z_]\w*)+)\s*`
	filterEnd   = `\s*\)?\s*\]`
	integer     = `(?:0|-?[1-9]\d*)`
)

var jsonPathRules = NewRules(
	`\.\.([\pL_][\pL\d_-]*)`, ` | .. | objects | select(has("$1")) | .["$1"]`,
	`\.?\[\*\]|\.\*`, `[]`,
	`\.length\(\)$`, ` | length`,
	`\.([\pL\d_@][\pL\d_@-]*)`, `["$1"]`,
	`\.?\[`+quoted+`\]`, `["$1$2"]`,
	`\.?\[(`+integer+`(?:\s*,\s*`+integer+`)*)\]`, `[$1]`,
	`\.?\[\(@\.length\s*-\s*([1-9]\d*)\)\]`, `[-$1]`,
	`\.?\[(`+integer+`:`+integer+`?|:`+integer+`)\]`, `[$1][]`,
	filterStart+`(==|!=)\s*`+quoted+filterEnd, `[] | select($1 $2 "$3$4") | .`,
	filterStart+`(==|!=|<=|>=|<|>)\s*(-?\d+(?:\.\d+)?|true|false|null)`+filterEnd, `[] | select($1 $2 $3) | .`,
	filterStart+filterEnd, `[] | select($1 != null) | .`,
)

var plainKey = regexp.MustCompile(`\.?\["([a-zA-Z_]\w*)"\]`)

// JSONPathToJQ gives the jq program that selects what a JSONPath does.
func JSONPathToJQ(path string) (string, bool) {
	path = strings.TrimPrefix(strings.TrimSpace(path), "$")
	if path != "" && path[0] != '.' && path[0] != '[' {
		path = "." + path
	}
	program, ok := jsonPathRules.Apply(path)
	return strings.TrimSuffix(plainKey.ReplaceAllString("."+program, ".$1"), " | ."), ok
}
