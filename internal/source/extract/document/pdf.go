package document

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"

	"golang.org/x/text/unicode/norm"
)

const (
	// A file of more pages than this is worth the time that machine code takes to make.
	maxInterpretedPages = 8

	// What FPDF_GetLastError gives.
	errorPassword = 4
	errorSecurity = 5

	// A line reaches this far above and below its baseline, in sizes of its font.
	ascent  = 0.9
	descent = 0.25

	// lineEndHyphen is how PDFium gives a hyphen that ends a line.
	lineEndHyphen = 2
)

// pdf is a PDF file that PDFium has opened.
type pdf struct {
	*pdfium
	handle uint32
	pages  int
	// scratch is room for PDFium to write a rectangle or a matrix to.
	scratch uint32
}

func readPDF(file []byte) (Text, error) {
	warning, err := checkPDF(file)
	if err != nil {
		return Text{}, err
	}
	// Most files list their pages in the open, which spares a long one the interpreter.
	listed := bytes.Count(file, []byte("/MediaBox"))
	d, err := openPDF(file, listed > maxInterpretedPages+1)
	if err == nil && d.pages > maxInterpretedPages && !loaded.native {
		d.close()
		d, err = openPDF(file, true)
	}
	if err != nil {
		return Text{}, err
	}
	defer d.close()
	text, err := d.read()
	text.Warning = cmp.Or(warning, text.Warning)
	return text, err
}

func openPDF(file []byte, native bool) (*pdf, error) {
	e, err := loadEngine(native)
	if err != nil {
		return nil, err
	}
	p, err := e.instantiate()
	if err != nil {
		return nil, err
	}
	d := &pdf{pdfium: p, scratch: p.put(make([]byte, 24))}
	d.handle = p.call("FPDF_LoadMemDocument", p.put(file), uint32(len(file)), 0)
	if d.handle != 0 {
		d.pages = int(int32(p.call("FPDF_GetPageCount", d.handle)))
		return d, nil
	}
	defer p.close()
	if code := p.call("FPDF_GetLastError"); code == errorPassword || code == errorSecurity {
		return nil, errEncrypted
	}
	return nil, cmp.Or(p.err, damaged("its structure is not that of a PDF file"))
}

func (d *pdf) read() (Text, error) {
	var out writer
	// pictures is the numbers of the pages that show something, but no text.
	var pictures []string
	for number := range d.pages {
		page := d.call("FPDF_LoadPage", d.handle, uint32(number))
		if page == 0 {
			return Text{}, cmp.Or(d.err, damaged("page %d cannot be read", number+1))
		}
		words := d.wordsOf(page)
		if len(words) == 0 && d.call("FPDFPage_CountObjects", page) > 0 {
			pictures = append(pictures, strconv.Itoa(number+1))
		}
		d.call("FPDF_ClosePage", page)
		writeRows(&out, arrange(words))
		if out.full() {
			return Text{}, errTooLong
		}
	}
	text := Text{Lines: out.String()}
	switch {
	case d.err != nil:
		return Text{}, d.err
	case len(pictures) > 0 && text.Lines == "":
		return Text{}, errors.New("the document has no text: it seems to be a scan, and PeerCQ reads no pictures; without document, any change of the file is told")
	case len(pictures) > 0:
		text.Warning = fmt.Sprintf("changes will be missed on the pages that have only pictures: %.80s", strings.Join(pictures, ", "))
	}
	return text, nil
}

// wordsOf lists a page's words in the order in which they are drawn. PDFium puts a
// space wherever there is a gap.
func (d *pdf) wordsOf(page uint32) []piece {
	text := d.call("FPDFText_LoadPage", page)
	if text == 0 {
		d.err = errPDFium
		return nil
	}
	defer d.call("FPDFText_ClosePage", text)
	var words []piece
	var open []rune
	count := uint32(max(int32(d.call("FPDFText_CountChars", text)), 0))
	spaced := false
	endWord := func(end uint32) {
		if len(open) == 0 {
			return
		}
		word := d.place(text, end-uint32(len(open)), end-1, spell(open))
		word.spaced = spaced
		words = append(words, word)
		open = open[:0]
		spaced = false
	}
	for i := range count {
		char := rune(d.call("FPDFText_GetUnicode", text, i))
		isLigature := texLigatures[char] != "" && d.call("FPDFText_HasUnicodeMapError", text, i) == 1
		if unicode.IsSpace(char) && !isLigature {
			endWord(i)
			spaced = spaced || d.call("FPDFText_IsGenerated", text, i) == 0
			continue
		}
		open = append(open, char)
		if char == lineEndHyphen {
			endWord(i + 1)
		}
	}
	endWord(count)
	return words
}

// texLigatures are the codes that TeX's bitmap fonts give without saying what they mean.
var texLigatures = map[rune]string{
	0x0b: "ff", 0x0c: "fi", 0x0e: "ffi", 0x0f: "ffl", 0x1b: "ff", 0x1c: "fi", 0x1d: "fl", 0x1e: "ffi", 0x1f: "ffl",
}

// spell writes a word as somebody would type it.
func spell(chars []rune) string {
	var word strings.Builder
	for i := 0; i < len(chars); i++ {
		char := chars[i]
		switch {
		case char == lineEndHyphen:
			word.WriteByte('-')
		case char < ' ':
			word.WriteString(texLigatures[char])
		case utf16.IsSurrogate(char) && i+1 < len(chars):
			i++
			word.WriteRune(utf16.DecodeRune(char, chars[i]))
		case char >= 0x2e80 && char <= 0x2fdf || char >= 0xfb50 && char <= 0xfdff || char >= 0xfe70 && char <= 0xfefc:
			// A font has one glyph for a Chinese character and for the radical that looks
			// the same, and several for an Arabic letter.
			word.WriteString(norm.NFKC.String(string(char)))
		default:
			word.WriteRune(char)
		}
	}
	return word.String()
}

// place gives a word its box, turned so that it reads from left to right.
func (d *pdf) place(text, first, last uint32, word string) piece {
	d.call("FPDFText_GetMatrix", text, first, d.scratch)
	forward := math.Atan2(-d.float32At(d.scratch+4), d.float32At(d.scratch))
	scale := math.Hypot(d.float32At(d.scratch+8), d.float32At(d.scratch+12))
	turns := int(math.Round(forward/(math.Pi/2))) & 3
	b := d.boxOf(text, first, turns).with(d.boxOf(text, last, turns))

	// The height of that box depends on the font and on the letters. That of a line
	// follows from its size and baseline, except in TeX's bitmap fonts, which state none.
	size := scale * d.callForFloat("FPDFText_GetFontSize", text, first)
	if size > b.height()/2 && size < b.height()*3 {
		d.call("FPDFText_GetCharOrigin", text, first, d.scratch, d.scratch+8)
		x := d.float64At(d.scratch)
		y := d.float64At(d.scratch + 8)
		baseline := turned(x, y, x, y, turns).top
		b.top = baseline - ascent*size
		b.bottom = baseline + descent*size
	}
	return piece{text: word, turns: turns, box: b}
}

func (d *pdf) boxOf(text, char uint32, turns int) box {
	d.call("FPDFText_GetLooseCharBox", text, char, d.scratch)
	return turned(d.float32At(d.scratch), d.float32At(d.scratch+4), d.float32At(d.scratch+8), d.float32At(d.scratch+12), turns)
}

// turned takes a rectangle of a PDF, in which y rises towards the top.
func turned(left, top, right, bottom float64, turns int) box {
	b := box{left: left, top: -top, right: right, bottom: -bottom}
	for range turns {
		b = box{left: b.top, right: b.bottom, top: -b.right, bottom: -b.left}
	}
	return b
}
