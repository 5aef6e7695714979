package queryfile

import (
	"strings"

	"go.yaml.in/yaml/v3"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/peercq/peercq/internal/cq/spec"
)

// synonyms are what other monitors call our keys.
var synonyms = map[string]string{
	"interval": "every", "frequency": "every", "schedule": "cron", "selector": "css", "filter": "css",
	"condition": "when", "if": "when", "tags": "labels", "webhook": "notify", "data": "body", "tz": "timezone",
	"title": "name", "link": "url", "until": "at", "repl": "with", "jsonpath": "jq",
}

func unknownKey(key *yaml.Node, fields protoreflect.FieldDescriptors, path string) error {
	typed := spec.Clip(key.Value, 40)
	wanted := strings.ToLower(typed)
	nearest := synonyms[wanted]
	if fields.ByName(protoreflect.Name(nearest)) == nil {
		nearest = string(fields.Get(0).Name())
		for i := range fields.Len() {
			if name := string(fields.Get(i).Name()); editDistance(wanted, name) < editDistance(wanted, nearest) {
				nearest = name
			}
		}
	}
	return errorAt(key, "unknown key %q; the nearest is %q", path+typed, path+nearest)
}

// editDistance counts insertions, deletions, substitutions and swaps of neighbours.
func editDistance(a, b string) int {
	d := make([][]int, len(a)+1)
	for i := range d {
		d[i] = make([]int, len(b)+1)
		for j := range d[i] {
			if i == 0 || j == 0 {
				d[i][j] = i + j
				continue
			}
			d[i][j] = 1 + min(d[i-1][j], d[i][j-1], d[i-1][j-1])
			if a[i-1] == b[j-1] {
				d[i][j] = d[i-1][j-1]
			} else if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
				d[i][j] = min(d[i][j], 1+d[i-2][j-2])
			}
		}
	}
	return d[len(a)][len(b)]
}
