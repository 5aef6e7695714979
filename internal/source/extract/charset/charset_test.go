package charset

import (
	"strings"
	"testing"
)

func TestDecode(t *testing.T) {
	late := "<head><script>" + strings.Repeat(" ", 2000) + "</script><meta charset=koi8-r>"
	for name, x := range map[string]struct{ body, contentType, override, want string }{
		"header":                   {"\xcd\xbc", "text/html; charset=GB2312", "", "图"},
		"repeated and quoted":      {"\xb3", `text/plain; charset=none; charset="iso-8859-2"`, "", "ł"},
		"latin1 means 1252":        {"\x80", "text/html;charset=iso-8859-1", "", "€"},
		"mark beats header":        {"\xef\xbb\xbfé", "text/html; charset=gbk", "", "é"},
		"header beats meta":        {"<meta charset=gbk>é", "text/html; charset=utf-8", "", "é"},
		"override beats header":    {"\xe0", "text/html; charset=utf-8", "cp1251", "а"},
		"meta":                     {"<meta charset='Shift_JIS'>\x93\xfa", "text/html", "", "日"},
		"http-equiv":               {"<META content='text/html; charset=euc-kr' HTTP-EQUIV=Content-Type>\xc7\xd1", "", "", "한"},
		"late meta":                {late + "\xc1", "text/html", "", "а"},
		"meta in a comment":        {"<!-- <meta charset=gbk> -->é", "text/html", "", "é"},
		"meta cannot mean UTF-16":  {"<meta charset=utf-16>é", "text/html", "", "é"},
		"XML declaration":          {"<?xml version='1.0' encoding='ISO-8859-15'?>\xa4", "text/xml", "", "€"},
		"UTF-16 with a mark":       {"\xfe\xff\x00a\x00\xe9", "", "", "aé"},
		"UTF-16 without":           {"a\x00\xe9\x00", "text/csv", "", "aé"},
		"UTF-32":                   {"\xff\xfe\x00\x00\xe9\x00\x00\x00", "", "", "é"},
		"UTF-8 late in the text":   {strings.Repeat("a", 2000) + "é", "", "", "aé"},
		"one stray byte":           {"éé\xff", "", "", "éé\ufffd"},
		"undeclared":               {"caf\xe9", "", "", "café"},
		"a server's blanket label": {"caf\xe9", "text/csv; charset=utf-8", "", "café"},
		"a page is held to it":     {"caf\xe9", "text/html; charset=utf-8", "", "caf\ufffd"},
		"JSON":                     {`"é"`, "application/json; charset=iso-8859-1", "", `"é"`},
	} {
		text, _ := Decode([]byte(x.body), x.contentType, x.override)
		got := string(text)
		if !strings.HasSuffix(got, x.want) || strings.HasPrefix(got, "\ufeff") {
			t.Errorf("%s: got %.80q, want it to end in %q", name, got, x.want)
		}
	}
}
