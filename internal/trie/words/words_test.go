package words

import (
	"strings"
	"testing"
)

func TestSplit(t *testing.T) {
	for text, want := range map[string]string{
		"Peer-to-peer, NETWORKS!":       "peer|to|peer|networks",
		"don't don’t":                   "don't|don't",
		"v1.2 of example.org: 3,000":    "v1.2|of|example.org|3,000",
		"Straße STRASSE":                "strasse|strasse",
		"ΟΔΟΣ οδος":                     "οδοσ|οδοσ",
		"İstanbul":                      "istanbul",
		"caf\u00e9 cafe\u0301":          "caf\u00e9|caf\u00e9",
		"ﬁle ＡＢＣ H₂O":                   "file|abc|h2o",
		"Acme™ hy\u00adphen a\u200bb":   "acme|hyphen|a|b",
		"\ufeffone\u00a0two\r\nthree":   "one|two|three",
		"北京大学":                          "北|京|大|学",
		"Goのデータベース":                     "go|の|デ|ー|タ|ベ|ー|ス",
		"ﾃﾞｰﾀ":                          "デ|ー|タ",
		"한국어 검색":                        "한국어|검색",
		"हिन्दी भाषा":                   "हिन्दी|भाषा",
		"... — 🔥 _ ":                    "",
		"broken\xffbytes \xe4\xb8":      "broken|bytes",
		strings.Repeat("x", 500) + " y": strings.Repeat("x", 500) + "|y",
	} {
		if got := strings.Join(Split(text), "|"); got != want {
			t.Errorf("Split(%q) = %q, want %q", text, got, want)
		}
	}
}
