package bulk

import (
	"io"
	"strings"
	"testing"
)

// firstColumn gives the numerals of the first column, with ? for one in doubt.
func firstColumn(t *testing.T, file string, options NumberOptions) string {
	t.Helper()
	var numerals []string
	for row, err := range DecideNumbers(Read(strings.NewReader(file)), options) {
		if err != nil {
			t.Fatalf("%q: %v", file, err)
		}
		numeral, doubt := row.Fields[0].Numeral()
		if doubt != nil {
			numeral = "?"
		}
		numerals = append(numerals, numeral)
	}
	return strings.Join(numerals, " | ")
}

func TestNumbersAreDecidedByTheirColumn(t *testing.T) {
	for file, want := range map[string]string{
		"a;b\n1.200;\n3,5;":                   "1200 | 3.5",
		"a;b\n1.200;\n3.5;":                   "1.200 | 3.5",
		"a;b\n1.200;3,5":                      "1200",
		"a;b\n1.200;\n950;":                   "1200 | 950",
		"a;b\n1.200;":                         "?",
		"a;b\n1.200;2.1":                      "?",
		"a;b\n1.200;\n3,5;\n3.5;":             "? | 3.5 | 3.5",
		"a;b\n1,200;\n-1,50;\n1,2,3;":         "1.200 | -1.50 | 1,2,3",
		"a;b\n1,200;\n1,200.5;":               "1200 | 1200.5",
		"a;b\n-1.234,5;\n1.200.000;\n0,125;":  "-1234.5 | 1200000 | 0.125",
		"a;b\n1\u00a0234\u00a0567,5;\n1'200;": "1234567.5 | 1200",
		"a;b\n1\xa0200;":                      "1200",

		"a,b\n1.200,":                       "1.200",
		"a,b\n\"1,200\",":                   "?",
		"a,b\n\"1,200\",\n950,\nn/a,":       "1200 | 950 | n/a",
		"a,b\n\"1,200\",2.5":                "1200",
		"a,b\n\"1,200\",\n\"3,5\",\n1.300,": "1.200 | 3.5 | 1300",
		"a,b\n\"1,200\",\n\"12,34,567\",":   "1200 | 1234567",
		"a,b\n１２３４．５,\n－１７,\n１番,":           "1234.5 | -17 | １番",
		"a,b\n1 200,\n\"1,234.25\",":        "1200 | 1234.25",
		"a\tb\n1.200\t3,5":                  "1200",

		"a,b\n\"1,200\",\n\"1,5\",\n\"1,2,3\",": "1,200 | 1,5 | 1,2,3",
		"a,b\n10.100.100.200,\n10.0.0.1,":       "10.100.100.200 | 10.0.0.1",
		"a,b\n555 123 456,\n555123457,":         "555 123 456 | 555123457",
		"a,b\n+47 123 456,":                     "+47 123 456",
		"a,b\n555 123 456,\n1 200,":             "555123456 | 1200",
		"a,b\n1.200.300,\n1.2.3,":               "1.200.300 | 1.2.3",
		`{"a":"1,5"} {"a":"1,234.5"}`:           "1,5 | 1,234.5",
	} {
		if got := firstColumn(t, file, NumberOptions{}); got != want {
			t.Errorf("%q gives %s, want %s", file, got, want)
		}
	}
}

func TestTheUserMayNameTheMark(t *testing.T) {
	const file = "a;b\n1.200;\n1,200;"
	for mark, want := range map[string]string{",": "1200 | 1.200", ".": "1.200 | 1200"} {
		if got := firstColumn(t, file, NumberOptions{Mark: mark}); got != want {
			t.Errorf("with %s: got %s, want %s", mark, got, want)
		}
	}
}

func TestADoubtNamesItsCell(t *testing.T) {
	file := "id;price\na;1.200\n" + strings.Repeat("b;\n", maxRowsAhead) + "c;3,5\n"
	for row, err := range DecideNumbers(Read(strings.NewReader(file)), NumberOptions{}) {
		if err != nil {
			t.Fatal(err)
		}
		_, doubt := row.Fields[1].Numeral()
		if row.Line != 2 || doubt == nil || !strings.HasPrefix(doubt.Error(), `1.200 in the column "price" may be 1200 or 1.200`) {
			t.Errorf("line %d: %v", row.Line, doubt)
		}
		break
	}
}

func TestOnAPipeARowWaitsOnlyUntilItCanBeRead(t *testing.T) {
	for start, want := range map[string]string{"a,b\n1.125,x\n": "1.125", "a;b\n1.200;x\n3,5;y\n": "1200"} {
		r, w := io.Pipe()
		go func() { _, _ = io.WriteString(w, start) }()
		for row, err := range DecideNumbers(Read(r), NumberOptions{Live: true}) {
			if err != nil {
				t.Fatal(err)
			}
			if got, doubt := row.Fields[0].Numeral(); got != want {
				t.Errorf("%q gives %q, %v", start, got, doubt)
			}
			break
		}
	}
}

func TestWindows1252IsPointedOutOnce(t *testing.T) {
	var lines []int
	for row, err := range Read(strings.NewReader("a\nplain\nS\xe3o\nK\xf6ln\n")) {
		if err != nil || row.Note != "" {
			lines = append(lines, row.Line)
		}
	}
	if len(lines) != 1 || lines[0] != 3 {
		t.Errorf("notes on the lines %v", lines)
	}
}
