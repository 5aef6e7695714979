package queryfile

import (
	"strings"

	"go.yaml.in/yaml/v3"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/text/field"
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
		known := make([]string, fields.Len())
		for i := range known {
			known[i] = string(fields.Get(i).Name())
		}
		nearest = field.Nearest(wanted, known)
	}
	return errorAt(key, "unknown key %q; the nearest is %q", path+typed, path+nearest)
}
