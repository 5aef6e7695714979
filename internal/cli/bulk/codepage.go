package bulk

import (
	"errors"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/peercq/peercq/internal/text/textfile"
)

var errOtherCodePage = errors.New(`the text is neither UTF-8 nor Windows-1252; save the file as "CSV UTF-8"`)

// codePage follows which encoding a CSV file has. Excel's plain "CSV" is in the
// system's code page, which for western languages is Windows-1252.
type codePage struct {
	state encodingState
	noted bool
}

type encodingState uint8

const (
	onlyASCII encodingState = iota
	isUTF8
	isWindows1252
	isOtherCodePage
)

// decode turns a row's cells into UTF-8, in place.
func (c *codePage) decode(cells []string) error {
	for i, cell := range cells {
		if utf8.ValidString(cell) {
			if c.state == onlyASCII && utf8.RuneCountInString(cell) < len(cell) {
				c.state = isUTF8
			}
			continue
		}
		if c.state == isUTF8 || c.state == onlyASCII && hasUTF8(cell) {
			return textfile.ErrEncoding
		}
		decoded, err := charmap.Windows1252.NewDecoder().String(cell)
		if err != nil || c.state == isOtherCodePage || !looksWestern(decoded) {
			c.state = isOtherCodePage
			return errOtherCodePage
		}
		c.state = isWindows1252
		cells[i] = decoded
	}
	return nil
}

// hasUTF8 finds a cell that is UTF-8 but for a stray byte. It goes by accented letters
// and punctuation, since other sequences occur in Windows-1252 by chance, as ß” does.
func hasUTF8(cell string) bool {
	return strings.ContainsFunc(cell, func(r rune) bool { return r >= 0xa0 && r < 0x180 || r >= '‐' && r <= '€' })
}

// looksWestern tells real text from what another script becomes when it is read as
// Windows-1252: long runs of accented letters, or signs that nobody types.
func looksWestern(text string) bool {
	const maxRun = 3
	run := 0
	for _, r := range text {
		if r < 'À' || r > 'ÿ' {
			run = 0
		} else {
			run++
		}
		isControl := r >= 0x80 && r < 0xa0
		if run > maxRun || isControl || strings.ContainsRune("\ufffd‚ƒˆ˜‡", r) {
			return false
		}
	}
	return true
}

// takeNote tells of the guess once, since code pages such as Windows-1250 look the same.
func (c *codePage) takeNote() string {
	if c.state != isWindows1252 || c.noted {
		return ""
	}
	c.noted = true
	return `The file is not UTF-8, so it is read as Windows-1252. If its language is not a western European one, save it as "CSV UTF-8".`
}
