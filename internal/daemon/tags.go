package daemon

import (
	"fmt"
	"strings"

	"github.com/peercq/peercq/internal/cq/spec"
)

// parseTags reads the values of --tag.
func parseTags(words []string) (map[string]string, error) {
	tags := map[string]string{}
	for _, word := range words {
		name, value, isPair := strings.Cut(word, "=")
		if !isPair {
			return nil, fmt.Errorf("%.70q is not KEY=VALUE, as in region=eu", word)
		}
		name = strings.TrimSpace(name)
		if _, repeated := tags[name]; repeated {
			return nil, fmt.Errorf("%.70q is given twice; a key has one value", name)
		}
		tags[name] = strings.TrimSpace(value)
	}
	return tags, spec.CheckTags(tags)
}
