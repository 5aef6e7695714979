package extract

import (
	"cmp"
	"strings"

	"github.com/peercq/peercq/internal/source/extract/document"
	"github.com/peercq/peercq/internal/source/extract/number"
)

// binaryWarning is for patterns that can match no text, since there is none.
const binaryWarning = "the source is a binary file, so patterns see none of its text; for a PDF, DOCX, XLSX, PPTX or ODT, add document: true"

// textOfFile is the text of a document file, as a source of its own.
type textOfFile struct {
	*Document
	warning string
}

// extractFromFile reads a file once for all its items, which then work on its text.
func (e *Extractor) extractFromFile(doc *Document) (Result, error) {
	file := &doc.file
	if !file.done {
		var text document.Text
		text, file.err = document.Read(doc.source.Body)
		source := Source{Body: []byte(text.Lines), ContentType: "text/plain; charset=utf-8", Language: doc.source.Language, URL: doc.source.URL, Computed: text.Computed}
		file.value = textOfFile{NewDocument(source), text.Warning}
		file.done = true
	}
	if file.err != nil {
		return Result{}, file.err
	}
	result, err := e.extractBounded(file.value.Document, "")
	result.Warning = cmp.Or(file.value.warning, result.Warning)
	return result, err
}

// documentSelector takes all of a textOfFile.
type documentSelector struct{}

func (documentSelector) find(v *view, _ job) (selection, error) {
	found := selection{text: v.plainText(), cells: string(v.text)}
	if v.doc.source.Computed {
		found.decimalMark = '.'
	}
	return found, nil
}

// valueInCells is number.Value for a text from a document, in which the cells 3 and
// 100 must not be read as 3 100. Cells has the document with tabs between its cells.
func valueInCells(text, cells string, locale number.Locale) (number.Choice, bool) {
	choice, ok := number.Value(text, locale)
	if !ok {
		return choice, false
	}
	written := text[choice.Start:choice.End]
	if !strings.Contains(written, " ") || strings.Contains(cells, written) {
		return choice, true
	}
	return number.Value(text[:choice.Start]+strings.ReplaceAll(written, " ", "\n")+text[choice.End:], locale)
}
