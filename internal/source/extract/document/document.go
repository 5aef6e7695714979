// Package document gives the text of a PDF, DOCX, XLSX, PPTX or OpenDocument file, in
// reading order and with a table's row on one line.
//
// A file is read in a child process that can open no other, under limits of time and
// memory. PDF is left to PDFium, as WebAssembly with no file system; layout.go makes
// lines of its words. The office formats are ZIP archives of XML, of which the text
// needs only a few elements. A library for them would add megabytes to each program,
// and would hold a whole workbook in memory.
package document

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/cespare/xxhash/v2"
	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/peercq/peercq/internal/source/extract/markup"
	"github.com/peercq/peercq/internal/source/extract/sandbox"
)

// Limits on reading one file.
const (
	MaxTime   = time.Minute
	MaxMemory = 768 << 20
	// maxTextBytes bounds its text, before any clean-up.
	maxTextBytes = 16 << 20
	// maxUnpackedBytes bounds what is unpacked of it.
	maxUnpackedBytes = 256 << 20

	// So many files that gave no text are remembered, each for this long.
	maxFailures  = 256
	failureLasts = 10 * time.Minute
)

// Text is what a file says.
type Text struct {
	// Lines has a tab between the cells of a row. All other space is in the normal form
	// of markup.Lines.
	Lines string
	// Computed says that its numbers were written here, with a decimal point.
	Computed bool
	// Warning names what may be missing, or is empty.
	Warning string
}

var (
	errEncrypted = errors.New("the document is encrypted, and cannot be read without its password")
	errTooLong   = fmt.Errorf("the document has more text than the limit of %d MB", maxTextBytes>>20)
	errUnpacked  = fmt.Errorf("the document unpacks to more than the limit of %d MB", maxUnpackedBytes>>20)
)

func damaged(format string, args ...any) error {
	return fmt.Errorf("the document is damaged: "+format, args...)
}

type reply struct {
	Text    Text
	Problem string
}

var children = &sandbox.Pool[[]byte, reply]{Name: "document", Size: 2, Time: MaxTime, Memory: MaxMemory, NoFiles: true}

func init() {
	children.ServeIfChild(func(file []byte) reply {
		text, err := read(file)
		if err != nil {
			return reply{Problem: err.Error()}
		}
		return reply{Text: text}
	})
}

// failure is why a file gave no text. A failing query has its source read at every
// check, which must not keep a core busy with the same scan.
type failure struct {
	err   error
	until time.Time
}

// The error is only for a size that is not positive.
var failures, _ = lru.New[uint64, failure](maxFailures)

// Read gives a file's text. It blocks for at most MaxTime once it has its turn.
func Read(file []byte) (Text, error) {
	if _, err := readerOf(file); err != nil {
		return Text{}, err
	}
	id := xxhash.Sum64(file) | 1
	if known, ok := failures.Get(id); ok && time.Now().Before(known.until) {
		return Text{}, known.err
	}
	answer, err := children.Do(id, func(bool) []byte { return file })
	limit, overran := errors.AsType[*sandbox.LimitError](err)
	switch {
	case overran:
		err = fmt.Errorf("reading the document %w", limit)
	case err != nil:
		return Text{}, err
	case answer.Problem != "":
		err = errors.New(answer.Problem)
	default:
		return answer.Text, nil
	}
	failures.Add(id, failure{err, time.Now().Add(failureLasts)})
	return Text{}, err
}

func read(file []byte) (Text, error) {
	reader, err := readerOf(file)
	if err != nil {
		return Text{}, err
	}
	text, err := reader(file)
	if err == nil && text.Lines == "" {
		err = errors.New("the document has no text; if it shows some, that is a picture, such as a scan")
	}
	return text, err
}

// readerOf goes by the content, since servers label downloads as they please.
func readerOf(file []byte) (func([]byte) (Text, error), error) {
	const notOne = "not a PDF, DOCX, XLSX, PPTX or ODT file"
	start := file[:min(len(file), 1024)]
	isCompound := bytes.HasPrefix(start, []byte("\xd0\xcf\x11\xe0"))
	switch {
	case bytes.HasPrefix(start, []byte("PK\x03\x04")):
		return readArchive, nil
	case isCompound && bytes.Contains(file, []byte("E\x00n\x00c\x00r\x00y\x00p\x00t\x00e\x00d\x00P\x00a\x00c\x00k")):
		return nil, errEncrypted
	case isCompound:
		return nil, errors.New("the source is a DOC, XLS or PPT file of before Office 2007, " + notOne)
	case bytes.Contains(start, []byte("%PDF-")):
		return readPDF, nil
	case len(file) == 0:
		return nil, errors.New("the source is empty, " + notOne)
	case bytes.HasPrefix(bytes.TrimLeft(start, " \t\r\n\ufeff"), []byte("<")):
		return nil, errors.New("the source is a page, " + notOne + "; if the page links to one, put that link in the url")
	}
	return nil, errors.New("the source is " + notOne)
}

// writer collects Text.Lines. Within a row, whatever would end a line is a space.
type writer struct {
	done strings.Builder
	// open is the text of the line or the cell that is being written.
	open strings.Builder
	// cells is those of the open row, and rows counts the rows that are open within each other.
	cells []string
	rows  int
}

// unjoined spells ligatures out, so that a search for "office" finds it.
var unjoined = strings.NewReplacer("ﬀ", "ff", "ﬁ", "fi", "ﬂ", "fl", "ﬃ", "ffi", "ﬄ", "ffl", "ﬅ", "st", "ﬆ", "st", "\n", " ", "\r", " ", "\u2028", " ", "\u2029", " ")

func (w *writer) write(text string) { w.open.WriteString(text) }

func (w *writer) endLine() {
	if w.rows > 0 {
		w.write(" ")
		return
	}
	w.endCell()
	if len(w.cells) > 0 && w.done.Len() > 0 {
		w.done.WriteByte('\n')
	}
	w.done.WriteString(strings.Join(w.cells, "\t"))
	w.cells = w.cells[:0]
}

func (w *writer) endCell() {
	cell := markup.Normalize(unjoined.Replace(w.open.String()))
	w.open.Reset()
	if cell != "" {
		w.cells = append(w.cells, cell)
	}
}

func (w *writer) startRow() {
	w.endLine()
	w.rows++
}

func (w *writer) endRow() {
	w.rows--
	w.endLine()
}

func (w *writer) full() bool { return w.done.Len()+w.open.Len() > maxTextBytes }

func (w *writer) String() string {
	w.endLine()
	return w.done.String()
}
