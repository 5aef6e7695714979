package template

import (
	"fmt"
	"strings"
	"testing"
)

var camera = Data{
	Name: "camera", Kind: "change", Time: "2027-07-01T10:30:00Z", ItemID: "7", Text: "Größe:\n 95 €", Link: "https://shop.example/",
	Value: new(95.5), ChangePercent: new(0.0), Labels: map[string]string{"team": "ops", "a-b": "c"},
}

// written puts each value in brackets.
func written(text string, data Data) (string, error) {
	parsed, err := Parse(text)
	if err != nil {
		return "", err
	}
	pieces, err := parsed.Body(data)
	var out strings.Builder
	for _, piece := range pieces {
		out.WriteString(piece.Literal)
		if piece.Literal == "" {
			out.WriteString("[" + piece.Value.Text + "]")
		}
	}
	return out.String(), err
}

func TestValuesStayApartFromTheAuthorsText(t *testing.T) {
	for text, want := range map[string]string{
		"\n {{.name}} is {{.value}}\n":                                             "[camera] is [95.5]",
		"{{.Name}}{{$.ItemID}}{{.Labels.team}}{{.labels.none}}":                    "[camera][7][ops][]",
		`{{index .labels "a-b"}}{{index .fields "x"}}`:                             "[c][]",
		"{{range $k, $v := .labels}}{{$k}}={{$v}} {{end}}":                         "[a-b]=[c] [team]=[ops]",
		"{{$t := .text | line | upper}}{{truncate 6 $t}}":                          "[GRÖßE…]",
		"{{with .link}}<{{.}}>{{end}}{{with .reason}}no{{else}}!{{end}}":           "<[https://shop.example/]>!",
		"{{fixed 2 .value}} {{fixed 2 .previous_value}}":                           "[95.50] []",
		`{{.previous_value | default "none"}} {{default 1 .change_pct}}`:           "[none] [0]",
		"{{lt .value 100}} {{lt .previous_value 100}} {{ge .item_id 7}}":           "[true] [false] [true]",
		`{{if .change_pct}}zero is a number{{end}}{{if .previous_value}}?{{end}}`:  "zero is a number",
		`{{eq .kind "event" "change"}} {{ne .value 95.5}} {{contains "95" .text}}`: "[true] [false] [true]",
		`{{date "2 Jan 15:04" "Europe/Oslo" .time}}`:                               "[1 Jul 12:30]",
		"{{define \"title\"}}T{{end}}\nbody":                                       "body",
	} {
		got, err := written(text, camera)
		if err != nil || got != want {
			t.Errorf("%s gives %q, %v; want %q", text, got, err, want)
		}
	}
}

func TestMistakesAreNamedWithTheirLine(t *testing.T) {
	for text, want := range map[string]string{
		"a\n{{.txet}}":                                      "line 2: there is no field .txet; the nearest is .text",
		"{{if .value}}{{.namee}}{{end}}":                    "line 1: there is no field .namee",
		"a\n\n{{.text":                                      "line 3: unclosed action",
		"{{shout .text}}":                                   `line 1: function "shout" not defined`,
		"{{_emit .text}}":                                   `line 1: function "_emit" not defined`,
		`{{printf "%999999d" 1}}`:                           "line 1: the function printf is not available",
		`{{(print .text).x}}`:                               "line 1: the function print is not available",
		"{{range 1000000000}}{{end}}":                       "line 1: range goes over .fields or .labels only",
		"{{range .fields | len}}{{end}}":                    "line 1: range goes over .fields or .labels only",
		`{{template "template" .}}`:                         "line 1: a template cannot call another",
		`{{define "other"}}x{{end}}y`:                       `only "title" can be defined`,
		`{{define "title"}}x{{end}}`:                        "it writes no message",
		" {{/* nothing */}}\n":                              "it writes no message",
		"{{.}}":                                             "line 1: this cannot be written",
		"{{upper .details}}":                                "line 1: at <upper .details>: error calling upper: .details, ",
		`{{date "15" "Mars/Base" .time}}`:                   `line 1: at <date`,
		"{{range .fields}}{{range $.labels}}{{end}}{{end}}": "line 1: one range cannot be inside another",
	} {
		_, err := written(text, camera)
		if err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%s gives %v, want %s", text, err, want)
		}
	}
}

func TestWorkIsBounded(t *testing.T) {
	large := Data{Text: strings.Repeat("x", 1<<20), Fields: map[string]string{}}
	for i := range 5000 {
		large.Fields[fmt.Sprint(i)] = ""
	}
	for _, text := range []string{
		strings.Repeat("{{.text}}", 9),
		strings.Repeat("{{.details}}", 9),
		"{{.text" + strings.Repeat("|upper", 600) + "|len}}",
		"{{range .fields}}" + strings.Repeat("{{if 1}}{{end}}", 250) + "{{end}}",
		`{{range .fields}}{{if contains "y" $.text}}{{end}}{{end}}`,
	} {
		_, err := written(text, large)
		if err == nil || !strings.Contains(err.Error(), errTooMuchWork.Error()) {
			t.Errorf("%.60s gives %.200v", text, err)
		}
	}
}
