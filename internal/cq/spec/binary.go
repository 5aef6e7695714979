package spec

import (
	"regexp"
	"strings"

	"github.com/peercq/peercq/internal/cq/condition"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// fileHash is the text of a binary source.
var fileHash = regexp.MustCompile(`^binary file, \d+ bytes, SHA-256 [0-9a-f]{64}$`)

const hashWarning = "the source is a binary file, so the condition sees only its hash; for a PDF, DOCX, XLSX, PPTX or ODT, add document: true"

// Doubt adds to the reader's doubt about a text what only the conditions can show: that
// they look for words in a file's hash, and would stay silent for ever.
func Doubt(q *peercqv1.QuerySpec, text, doubt string) string {
	if !fileHash.MatchString(text) || strings.Contains(doubt, "binary file") {
		return doubt
	}
	for _, source := range []string{q.When, q.Stop.GetWhen()} {
		compiled, err := condition.Compile(source)
		if err == nil && compiled.UsesText() {
			return strings.TrimPrefix(doubt+"; "+hashWarning, "; ")
		}
	}
	return doubt
}
