package document

import (
	"slices"
	"strconv"
	"strings"
)

// maxRepeats bounds how often one cell or row is written out.
const maxRepeats = 1024

// readOpenDocument reads ODT, and with it ODS and ODP, which have the same elements.
func (a *archive) readOpenDocument() (Text, error) {
	encrypted := a.has("encrypted-package")
	if manifest := "META-INF/manifest.xml"; a.has(manifest) {
		err := a.walk(manifest, visitor{start: func(e element) { encrypted = encrypted || e.Name.Local == "encryption-data" }})
		if err != nil {
			return Text{}, err
		}
	}
	if encrypted {
		return Text{}, errEncrypted
	}
	body := &openReader{out: &a.out}
	err := a.walk("content.xml", body.visitor())
	if err == nil && body.isText && a.has("styles.xml") {
		// The headers and footers of a text are among its styles.
		err = a.walk("styles.xml", (&openReader{out: &a.out}).visitor())
	}
	return Text{Lines: a.out.String()}, err
}

// openReader writes the text of one part.
type openReader struct {
	out    *writer
	isText bool
	// paragraphs counts those that are open. Text outside them is only layout.
	paragraphs int
	// The open cell and row are there so many times. The cell began at firstCell.
	cellRepeats, rowRepeats int
	firstCell               int
}

func (r *openReader) visitor() visitor {
	return visitor{
		skipped: []string{
			"tracked-changes", "annotation", "notes", "note-citation", "ruby-text", "automatic-styles", "styles",
			"title", "desc", "binary-data", "content-validations",
		},
		start: r.start,
		text: func(_, text string) {
			if r.paragraphs > 0 {
				r.out.write(text)
			}
		},
		end: r.end,
	}
}

func repeats(e element, attribute string) int {
	count, _ := strconv.Atoi(e.attribute(attribute))
	return min(count, maxRepeats)
}

func (r *openReader) start(e element) {
	switch e.Name.Local {
	case "text":
		r.isText = true
	case "p", "h":
		r.paragraphs++
		r.out.endLine()
	case "line-break":
		r.out.endLine()
	case "s":
		r.out.write(" ")
	case "tab":
		r.out.endCell()
	case "table-row":
		r.out.startRow()
		r.rowRepeats = repeats(e, "number-rows-repeated")
	case "table-cell":
		r.cellRepeats = repeats(e, "number-columns-repeated")
		r.firstCell = len(r.out.cells)
	}
}

func (r *openReader) end(name string) {
	out := r.out
	switch name {
	case "p", "h":
		r.paragraphs--
		out.endLine()
	case "table-cell":
		out.endCell()
		cell := slices.Clone(out.cells[min(r.firstCell, len(out.cells)):])
		for ; r.cellRepeats > 1 && len(cell) > 0; r.cellRepeats-- {
			out.cells = append(out.cells, cell...)
		}
	case "table-row":
		row := strings.Join(out.cells, "\t")
		out.endRow()
		for ; r.rowRepeats > 1 && row != "" && out.rows == 0 && !out.full(); r.rowRepeats-- {
			out.cells = append(out.cells, row)
			out.endLine()
		}
	}
}
