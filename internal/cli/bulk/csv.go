package bulk

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

const delimiters = ",;\t|"

// readCSV reads a header and its rows. It does not use encoding/csv, which
// cannot bound a row, and either refuses a quote inside a cell, as searches
// and filters have them, or lets an unclosed one swallow the file unnoticed.
func readCSV(in *input, yield func(Row, error) bool) error {
	var header []string
	var delimiter byte
	// lonely is the header's line until a row follows it.
	lonely := 0
	var sums columnSums
	var encoding codePage
	for {
		row := Row{Line: in.line}
		line, err := in.readLine()
		if errors.Is(err, io.EOF) && lonely > 0 {
			yield(Row{Line: lonely}, errors.New("there is only one line, which was taken for a CSV header; write JSON Lines, a JSON array, or CSV with a header and rows"))
			return nil
		}
		if header == nil && bytes.IndexByte(line, 0) >= 0 {
			yield(row, errors.New("the file is not text; save a spreadsheet as CSV, and unpack an archive"))
			return nil
		}
		if err != nil && !errors.Is(err, errTooLong) {
			return err
		}
		if err == nil && len(bytes.Trim(line, delimiters+` "`)) == 0 || string(line) == fence {
			continue
		}
		if declared, ok := bytes.CutPrefix(line, []byte("sep=")); ok && header == nil && len(declared) == 1 {
			delimiter = declared[0]
			continue
		}
		if delimiter == 0 {
			delimiter = guessDelimiter(line)
		}
		if len(header) == 1 && lonely > 0 && !bytes.HasPrefix(line, []byte(`"`)) && bytes.ContainsAny(bytes.TrimRight(line, delimiters), delimiters) {
			yield(Row{Line: lonely}, errors.New("this line was taken for the header, but the next has more columns; remove any title above the header"))
			return nil
		}
		var cells []string
		if err == nil {
			cells, err = splitRow(in, line, delimiter)
		}
		if err == nil {
			err = encoding.decode(cells)
		}
		switch {
		case header == nil && err != nil:
			yield(row, fmt.Errorf("the header: %w", err))
			return nil
		case header == nil:
			// Spreadsheets pad a title, and a header, to the width of the sheet.
			for len(cells) > 1 && cells[len(cells)-1] == "" {
				cells = cells[:len(cells)-1]
			}
			header, lonely = cells, row.Line
			continue
		case err == nil:
			if sums.isTotal(cells) && in.atEnd() {
				err = errTotals
				break
			}
			sums.add(cells)
			row.Fields, err = nameCells(header, cells, delimiter)
			row.Note = encoding.takeNote()
		}
		if lonely = 0; !yield(row, err) {
			return nil
		}
	}
}

// guessDelimiter picks the one that the header has most of, outside quotes.
func guessDelimiter(header []byte) byte {
	var counts [256]int
	for i, part := range bytes.Split(header, []byte(`"`)) {
		for _, b := range part {
			counts[b] += 1 - i%2
		}
	}
	return slices.MaxFunc([]byte(delimiters), func(a, b byte) int { return counts[a] - counts[b] })
}

// splitRow cuts a row into cells, reading on where a quoted one spans lines.
func splitRow(in *input, line []byte, delimiter byte) ([]string, error) {
	var cells []string
	for more := true; more; {
		var quoted, plain []byte
		var err error
		start := bytes.TrimLeft(line, " ")
		isQuoted := bytes.HasPrefix(start, []byte(`"`))
		if isQuoted {
			if quoted, line, err = cutQuoted(in, start[1:]); err != nil {
				return nil, err
			}
		}
		plain, line, more = bytes.Cut(line, []byte{delimiter})
		if plain = bytes.TrimSpace(plain); isQuoted && len(plain) > 0 {
			return nil, fmt.Errorf(`cell %d goes on after its closing quote; quote the whole cell and double the quotes inside it`, len(cells)+1)
		}
		cells = append(cells, string(quoted)+string(plain))
	}
	return cells, nil
}

func cutQuoted(in *input, line []byte) (cell, rest []byte, err error) {
	for len(cell) <= MaxRow {
		before, after, closed := bytes.Cut(line, []byte(`"`))
		cell = append(cell, before...)
		switch {
		case closed && bytes.HasPrefix(after, []byte(`"`)):
			cell, line = append(cell, '"'), after[1:]
		case closed:
			return cell, after, nil
		default:
			cell = append(cell, '\n')
			if line, err = in.readLine(); errors.Is(err, io.EOF) {
				return nil, nil, errors.New("a quote is never closed, so the rest of the file was not read")
			} else if err != nil {
				return nil, nil, err
			}
		}
	}
	return nil, nil, fmt.Errorf("%w; is a quote left open?", errTooLong)
}

func nameCells(header, cells []string, delimiter byte) ([]Field, error) {
	fields := make([]Field, 0, len(cells))
	for i, cell := range cells {
		if cell == "" {
			continue
		}
		if i >= len(header) || strings.TrimSpace(header[i]) == "" {
			return nil, fmt.Errorf("cell %d has no name in the header; the first line must name every column, and a cell that holds the delimiter needs quotes", i+1)
		}
		fields = append(fields, Field{Name: strings.TrimSpace(header[i]), Kind: Cell, Text: cell, delimiter: delimiter})
	}
	return fields, nil
}
