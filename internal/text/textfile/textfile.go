// Package textfile decodes text as editors, spreadsheets and shells save it:
// UTF-8 with or without a byte order mark, UTF-16 or UTF-32, with any line ends.
package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// MaxSize bounds a file that is read whole, in bytes.
const MaxSize = 256 << 20

// ErrEncoding reports bytes that are not Unicode. A legacy code page does not
// say which one it is, and a guess would silently change names and values.
var ErrEncoding = errors.New("the text is not UTF-8 (a legacy code page such as Windows-1252?); save the file as UTF-8")

// ReadFile returns a whole file as UTF-8 with "\n" line ends.
func ReadFile(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	text, err := ReadAll(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}

// Decode returns data as UTF-8 with "\n" line ends.
func Decode(data []byte) ([]byte, error) { return ReadAll(bytes.NewReader(data)) }

// ReadAll returns all of r as UTF-8 with "\n" line ends.
func ReadAll(r io.Reader) ([]byte, error) {
	text, err := io.ReadAll(io.LimitReader(NewReader(r), MaxSize+1))
	if err != nil {
		return nil, err
	}
	if len(text) > MaxSize {
		return nil, fmt.Errorf("the file is larger than %d MiB; split it", MaxSize>>20)
	}
	number := 0
	for line := range bytes.Lines(text) {
		if number++; !utf8.Valid(line) {
			return nil, fmt.Errorf("line %d: %w", number, ErrEncoding)
		}
	}
	return text, nil
}

// NewReader decodes a stream, and waits for its first bytes to do so. Bytes of
// a legacy code page pass through: the caller checks what it reads with
// utf8.Valid and reports ErrEncoding.
func NewReader(r io.Reader) io.Reader {
	buffered := bufio.NewReader(r)
	head, _ := buffered.Peek(4) // A failure shows again at the first Read.
	wide, mark := detect(head)
	_, _ = buffered.Discard(mark)
	if wide == nil {
		return &lineEnds{r: buffered}
	}
	return &lineEnds{r: wide.NewDecoder().Reader(buffered)}
}

// detect returns the encoding, nil for UTF-8, and the length of its mark.
func detect(head []byte) (encoding.Encoding, int) {
	little := unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	big := unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	starts := func(mark string) bool { return bytes.HasPrefix(head, []byte(mark)) }
	switch {
	case starts("\xef\xbb\xbf"):
		return nil, 3
	case starts("\xff\xfe\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), 4
	case starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM), 4
	case starts("\xff\xfe"):
		return little, 2
	case starts("\xfe\xff"):
		return big, 2
	// Without a mark, UTF-16 shows by the zero byte of a first ASCII character.
	case len(head) >= 2 && head[0] != 0 && head[1] == 0:
		return little, 0
	case len(head) >= 2 && head[0] == 0 && head[1] != 0:
		return big, 0
	}
	return nil, 0
}

// lineEnds turns "\r\n" and a lone "\r" into "\n".
type lineEnds struct {
	r       io.Reader
	afterCR bool
}

func (l *lineEnds) Read(p []byte) (int, error) {
	n, err := l.r.Read(p)
	if !l.afterCR && bytes.IndexByte(p[:n], '\r') < 0 {
		return n, err
	}
	kept := p[:0]
	for _, b := range p[:n] {
		switch {
		case b == '\r':
			kept = append(kept, '\n')
		case b != '\n' || !l.afterCR:
			kept = append(kept, b)
		}
		l.afterCR = b == '\r'
	}
	return len(kept), err
}
