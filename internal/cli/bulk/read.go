// Package bulk reads files of many items: JSON Lines, a JSON array, or CSV
// with a header. It tells them apart by content, and streams, so a file may be
// of any length and a pipe need never end.
package bulk

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"

	"github.com/peercq/peercq/internal/text/textfile"
)

// MaxRow bounds one row in bytes.
const MaxRow = 2 << 20

const fence = "```"

var errTooLong = fmt.Errorf("the item is longer than %d MiB", MaxRow>>20)

// Read yields the rows of r. An error comes with a Row that holds only its
// line. Reading goes on after it wherever the next row can be found.
func Read(r io.Reader) iter.Seq2[Row, error] {
	return func(yield func(Row, error) bool) {
		in := &input{Reader: bufio.NewReaderSize(textfile.NewReader(r), 64<<10), line: 1}
		first, err := in.firstByte()
		switch {
		case err != nil:
		case first == '{' || first == '[':
			err = readJSON(in, yield)
		default:
			err = readCSV(in, yield)
		}
		if err != nil && !errors.Is(err, io.EOF) {
			yield(Row{Line: in.line}, err)
		}
	}
}

// Count is the number of rows in r, bad ones included.
func Count(r io.Reader) (rows int) {
	Read(r)(func(Row, error) bool {
		rows++
		return true
	})
	return rows
}

// input is decoded text that knows which line it stands on.
type input struct {
	*bufio.Reader
	line int
}

// firstByte looks past white space, but leaves a tab that may end an empty cell.
func (in *input) firstByte() (byte, error) {
	first, err := in.skipSpace(" \n")
	for err == nil && in.skipRemark() {
		first, err = in.skipSpace(" \n")
	}
	if first == '\t' {
		start, _ := in.Peek(in.Buffered())
		if start = bytes.TrimSpace(start); len(start) > 0 {
			first = start[0]
		}
	}
	return first, err
}

// skipRemark passes over a comment, or the fence of a pasted code block.
func (in *input) skipRemark() bool {
	start, _ := in.Peek(in.Buffered())
	for _, mark := range []string{"# ", "//", fence} {
		if bytes.HasPrefix(start, []byte(mark)) {
			_, err := in.readLine()
			return err == nil
		}
	}
	return false
}

// skipSpace passes over the bytes in space and returns the next, unread.
func (in *input) skipSpace(space string) (byte, error) {
	for {
		b, err := in.ReadByte()
		if err != nil {
			return 0, err
		}
		if bytes.IndexByte([]byte(space), b) < 0 {
			return b, in.UnreadByte()
		}
		if b == '\n' {
			in.line++
		}
	}
}

// readLine returns the next line without its end. It passes over one that is
// too long.
func (in *input) readLine() ([]byte, error) {
	var line []byte
	for {
		part, err := in.ReadSlice('\n')
		if len(line) <= MaxRow {
			line = append(line, part...)
		}
		if errors.Is(err, bufio.ErrBufferFull) {
			continue
		}
		if err != nil && (!errors.Is(err, io.EOF) || len(line) == 0) {
			return nil, err
		}
		if in.line++; len(line) > MaxRow {
			return nil, errTooLong
		}
		return bytes.TrimSuffix(line, []byte("\n")), nil
	}
}
