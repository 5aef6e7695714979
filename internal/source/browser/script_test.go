package browser_test

import (
	"bytes"
	"strings"
	"testing"

	"github.com/peercq/peercq/internal/text/queryfile"
	"github.com/peercq/peercq/internal/text/validate"
)

func TestAMistakeInRenderIsNamed(t *testing.T) {
	for keys, want := range map[string]string{
		"render: maybe":                                              "must be true, false, or keys",
		"render:\n  wait_for: #price":                                "YAML takes # for the start of a comment",
		"render: {wait_for: 'a['}":                                   "render.wait_for: is no valid selector",
		"render: {wait: soon}":                                       "render.wait:",
		"render: {wait: 30s}":                                        "longer than the waits",
		"render: {viewport: 10x10}":                                  "render.viewport",
		"render: {steps: [{}]}":                                      "step 1 must have exactly one",
		"render: {steps: [wait: 1s, {click: a, press: a}]}":          "step 2 must have exactly one",
		"render: {steps: [clik: a]}":                                 "click",
		"render: {steps: [fill: {value: hunter2}]}":                  "needs a selector",
		"render: {steps: [press: hello]}":                            "fill types a text",
		"render: {steps: [goto: 'file:///private.txt']}":             "must be an http or https URL",
		"render: {steps: [goto: 'javascript:1']}":                    "must be an http or https URL",
		"render: {steps: [click: 'a:contains(x)']}":                  "use XPath",
		"render: {steps: [{press: Enter, optional: true}]}":          "only a step with a selector",
		"render: {steps: [" + strings.Repeat("click: a,", 51) + "]}": "the limit is 50",
		"render: true\nbody: x":                                      "takes no method or body",
		"render: true\ndocument: true":                               "does not go with render",
	} {
		entries, err := queryfile.Read([]byte("name: q\nurl: http://shop.example\n" + keys))
		if err == nil {
			err = validate.Query(entries[0].Spec)
		}
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q gives %v", keys, err)
		}
	}
}

func TestRenderIsWrittenAsItIsRead(t *testing.T) {
	const head = "---\nname: q\nurl: http://shop.example\n"
	const steps = "render:\n  wait_for: '#price'\n  steps:\n    - fill:\n        css: '#zip'\n        value: \"0150\"\n"
	for given, want := range map[string]string{"render: true\n": "render: true\n", "render: {}\n": "render: true\n", "render: no\n": "", steps: steps} {
		entries, err := queryfile.Read([]byte(head + given))
		if err != nil {
			t.Fatal(err)
		}
		var written bytes.Buffer
		err = queryfile.Write(&written, entries[0].Spec)
		if err != nil || written.String() != head+want {
			t.Errorf("%q is written as %q: %v", given, &written, err)
		}
	}
}
