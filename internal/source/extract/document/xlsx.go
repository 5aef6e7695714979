package document

import (
	"cmp"
	"regexp"
	"strconv"
	"strings"
)

// workbook is what the sheets of an XLSX file refer to.
type workbook struct {
	*archive
	sheets []sheet
	// shared is the texts of cells, and formats the number format of each style.
	shared  []string
	formats []numberFormat
	// from1904 says that its dates count from that year, as on old Macs.
	from1904 bool
}

type sheet struct{ name, part string }

// readWorkbook gives each sheet that is shown: its name, and then its rows.
func (a *archive) readWorkbook(main string) error {
	links, err := a.linksOf(main)
	if err != nil {
		return err
	}
	w := &workbook{archive: a}
	err = w.readSheetList(main, links)
	for _, part := range links.ofKind("sharedStrings") {
		err = cmp.Or(err, w.readShared(part))
	}
	for _, part := range links.ofKind("styles") {
		err = cmp.Or(err, w.readFormats(part))
	}
	for _, s := range w.sheets {
		if err == nil {
			err = w.readSheet(s)
		}
	}
	return err
}

func (w *workbook) readSheetList(main string, links links) error {
	return w.walk(main, visitor{skipped: []string{"extLst"}, start: func(e element) {
		switch e.Name.Local {
		case "workbookPr":
			w.from1904 = !isOff(cmp.Or(e.attribute("date1904"), "0"))
		case "sheet":
			if cmp.Or(e.attribute("state"), "visible") == "visible" {
				w.sheets = append(w.sheets, sheet{e.attribute("name"), links.byID(e.link()).target})
			}
		}
	}})
}

// escaped is how a cell holds a character that XML cannot.
var escaped = regexp.MustCompile(`_x[0-9A-Fa-f]{4}_`)

func unescape(text string) string {
	return escaped.ReplaceAllStringFunc(text, func(escape string) string {
		code, _ := strconv.ParseUint(escape[2:6], 16, 16)
		return string(rune(code))
	})
}

func (w *workbook) readShared(part string) error {
	var open strings.Builder
	return w.walk(part, visitor{
		// These are the readings of Japanese words.
		skipped: []string{"rPh"},
		text: func(within, text string) {
			if within == "t" {
				open.WriteString(text)
			}
		},
		end: func(name string) {
			if name == "si" {
				w.shared = append(w.shared, unescape(open.String()))
				open.Reset()
			}
		},
	})
}

func (w *workbook) readFormats(part string) error {
	codes := map[string]string{}
	return w.walk(part, visitor{skipped: []string{"cellStyleXfs", "dxfs", "extLst"}, start: func(e element) {
		id := e.attribute("numFmtId")
		switch e.Name.Local {
		case "numFmt":
			codes[id] = e.attribute("formatCode")
		case "xf":
			w.formats = append(w.formats, parseFormat(cmp.Or(codes[id], builtInFormats[id])))
		}
	}})
}

// sheetCell is one cell as it is stored.
type sheetCell struct {
	kind, style string
	value       strings.Builder
}

func (w *workbook) readSheet(s sheet) error {
	out := &w.out
	named := false
	var c sheetCell
	var mistake error
	err := w.walk(s.part, visitor{
		skipped: []string{"rPh", "extLst"},
		start: func(e element) {
			if e.Name.Local == "c" {
				c = sheetCell{kind: e.attribute("t"), style: e.attribute("s")}
			}
		},
		text: func(within, text string) {
			if within == "v" || within == "t" {
				c.value.WriteString(text)
			}
		},
		end: func(name string) {
			if name == "row" {
				out.endLine()
			}
			if name != "c" || c.value.Len() == 0 {
				return
			}
			// An empty sheet is left out, and so is the name of an only one, whose
			// digit would pass for the query's value.
			if !named && len(w.sheets) > 1 {
				out.write(s.name)
				out.endLine()
				named = true
			}
			text, err := w.show(&c)
			mistake = cmp.Or(mistake, err)
			out.write(text)
			out.endCell()
		},
	})
	return cmp.Or(err, mistake)
}

// show gives a formula's stored result, and never computes one.
func (w *workbook) show(c *sheetCell) (string, error) {
	value := strings.TrimSpace(c.value.String())
	switch c.kind {
	case "s":
		index, err := strconv.Atoi(value)
		if err != nil || index < 0 || index >= len(w.shared) {
			return "", damaged("a cell refers to a text that is not there")
		}
		return w.shared[index], nil
	case "b":
		return strings.ToUpper(strconv.FormatBool(!isOff(value))), nil
	case "", "n":
		number, err := strconv.ParseFloat(value, 64)
		if err != nil {
			break
		}
		format := parseFormat("")
		if style, _ := strconv.Atoi(c.style); style >= 0 && style < len(w.formats) {
			format = w.formats[style]
		}
		return format.show(number, w.from1904), nil
	}
	return unescape(value), nil
}
