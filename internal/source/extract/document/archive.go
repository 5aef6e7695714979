package document

import (
	"archive/zip"
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"path"
	"slices"
	"strings"

	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// archive is an office file that is being read.
type archive struct {
	// parts has their names in lower case, since Office ignores case.
	parts map[string]*zip.File
	// unpacked counts the bytes of the parts that have been opened.
	unpacked uint64
	out      writer
}

func readArchive(file []byte) (Text, error) {
	zipped, err := zip.NewReader(bytes.NewReader(file), int64(len(file)))
	if err != nil {
		return Text{}, damaged("its ZIP archive is cut short or broken")
	}
	a := &archive{parts: map[string]*zip.File{}}
	for _, part := range zipped.File {
		a.parts[partKey(part.Name)] = part
	}
	if a.has("encrypted-package") || a.has("content.xml") {
		return a.readOpenDocument()
	}
	links, err := a.linksOf("")
	if err != nil {
		return Text{}, err
	}
	var text Text
	main := links.ofKind("officeDocument")
	switch {
	case len(main) == 0:
		err = errors.New("the source is a ZIP archive, but no DOCX, XLSX, PPTX or ODT file")
	case strings.HasPrefix(main[0], "xl/"):
		text.Computed = true
		err = a.readWorkbook(main[0])
	case strings.HasPrefix(main[0], "ppt/"):
		err = a.readPresentation(main[0])
	default:
		err = a.readWordDocument(main[0])
	}
	text.Lines = a.out.String()
	return text, err
}

func partKey(name string) string {
	return strings.ToLower(strings.TrimPrefix(strings.ReplaceAll(name, `\`, "/"), "/"))
}

func (a *archive) has(name string) bool { return a.parts[partKey(name)] != nil }

// element is a start tag. Names are taken without their namespaces, which differ
// between the editions of each format.
type element struct{ xml.StartElement }

func (e element) attribute(name string) string {
	for _, a := range e.Attr {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}

// link is the id of the part that an element refers to.
func (e element) link() string {
	for _, a := range e.Attr {
		if a.Name.Local == "id" && a.Name.Space != "" {
			return a.Value
		}
	}
	return ""
}

// visitor takes the tokens of a part. Any of its functions may be nil.
type visitor struct {
	// skipped names the elements that are passed over, with all that they hold.
	skipped []string
	start   func(e element)
	// text is given the name of the element that it is directly in.
	text func(within, text string)
	end  func(name string)
}

// maxDepth bounds how deep a part's elements are nested.
const maxDepth = 512

// walk streams one part.
func (a *archive) walk(name string, v visitor) error {
	part := a.parts[partKey(name)]
	if part == nil {
		return damaged("its part %.80q is missing", name)
	}
	if part.Flags&1 != 0 {
		return errEncrypted
	}
	// The archive's reader gives no more than this size.
	a.unpacked += min(part.UncompressedSize64, maxUnpackedBytes+1)
	if a.unpacked > maxUnpackedBytes {
		return errUnpacked
	}
	content, err := part.Open()
	if err == nil {
		defer content.Close()
		err = a.visit(newDecoder(content), v)
	}
	if err != nil && !errors.Is(err, errTooLong) {
		return damaged("its part %.80q cannot be read: %.100v", name, err)
	}
	return err
}

func newDecoder(content io.Reader) *xml.Decoder {
	decoder := xml.NewDecoder(transform.NewReader(content, unicode.BOMOverride(transform.Nop)))
	decoder.CharsetReader = func(label string, input io.Reader) (io.Reader, error) {
		if strings.HasPrefix(strings.ToLower(label), "utf") {
			// Its byte-order mark has had it decoded already.
			return input, nil
		}
		declared, err := htmlindex.Get(label)
		if err != nil {
			return nil, err
		}
		return declared.NewDecoder().Reader(input), nil
	}
	return decoder
}

func (a *archive) visit(decoder *xml.Decoder, v visitor) error {
	var open []string
	hasRoot := false
	for !a.out.full() {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) && !hasRoot {
			return errors.New("it is empty")
		}
		if errors.Is(err, io.EOF) {
			return nil
		}
		switch t := token.(type) {
		case xml.StartElement:
			hasRoot = true
			if slices.Contains(v.skipped, t.Name.Local) {
				err = decoder.Skip()
				break
			}
			open = append(open, t.Name.Local)
			if v.start != nil {
				v.start(element{t})
			}
		case xml.CharData:
			if v.text != nil && len(open) > 0 {
				v.text(open[len(open)-1], string(t))
			}
		case xml.EndElement:
			open = open[:len(open)-1]
			if v.end != nil {
				v.end(t.Name.Local)
			}
		}
		if err != nil {
			return err
		}
		if len(open) > maxDepth {
			return errors.New("its elements are nested too deeply")
		}
	}
	return errTooLong
}

// link leads from one part of an Office file to another.
type link struct{ id, kind, target string }

type links []link

// linksOf lists a part's links. The empty name stands for the file itself.
func (a *archive) linksOf(name string) (links, error) {
	folder, base := path.Split(name)
	listing := folder + "_rels/" + base + ".rels"
	if !a.has(listing) {
		return nil, nil
	}
	var found links
	err := a.walk(listing, visitor{start: func(e element) {
		target := e.attribute("Target")
		if !strings.HasPrefix(target, "/") {
			target = path.Join(folder, target)
		}
		found = append(found, link{id: e.attribute("Id"), kind: path.Base(e.attribute("Type")), target: partKey(target)})
	}})
	return found, err
}

// ofKind lists the parts of one kind, by name.
func (l links) ofKind(kind string) []string {
	var targets []string
	for _, link := range l {
		if link.kind == kind {
			targets = append(targets, link.target)
		}
	}
	slices.Sort(targets)
	return targets
}

func (l links) byID(id string) link {
	for _, link := range l {
		if link.id == id {
			return link
		}
	}
	return link{}
}
