package importer

import (
	"strings"
	"testing"
)

func TestAWatchOfAPDFReadsItsText(t *testing.T) {
	for _, data := range []string{
		"url: https://harbour.example/list\nfilter: [pdf2text, {grep: Kayak}]",
		`{"watching": {"a": {"url": "https://harbour.example/List.PDF?v=2", "subtractive_selectors": ["nav"]}}}`,
	} {
		file := mustRead(t, data, Options{})
		if got := describe(t, file); !strings.Contains(got, "document: true") || strings.Contains(got, "paused") {
			t.Errorf("%s gives\n%s", data, got)
		}
	}
}
