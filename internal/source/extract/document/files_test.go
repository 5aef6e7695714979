package document

import (
	"archive/zip"
	"bytes"
	"compress/zlib"
	"fmt"
	"strings"
	"testing"
)

// pdfOf writes a PDF with one page for each content stream. Extra goes into the trailer.
func pdfOf(extra string, pages ...string) []byte {
	objects := []string{"<</Type/Catalog/Pages 2 0 R>>", "", "<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>"}
	var kids string
	for _, content := range pages {
		var packed bytes.Buffer
		writer := zlib.NewWriter(&packed)
		fmt.Fprint(writer, content)
		_ = writer.Close()
		kids += fmt.Sprint(len(objects)+1, " 0 R ")
		objects = append(objects,
			fmt.Sprintf("<</Type/Page/Parent 2 0 R/MediaBox[0 0 595 842]/Resources<</Font<</F 3 0 R>>>>/Contents %d 0 R>>", len(objects)+2),
			fmt.Sprintf("<</Filter/FlateDecode/Length %d>>\nstream\n%s\nendstream", packed.Len(), packed.Bytes()))
	}
	objects[1] = fmt.Sprintf("<</Type/Pages/Kids[%s]/Count %d>>", kids, len(pages))
	file := []byte("%PDF-1.4\n")
	table := fmt.Sprintf("xref\n0 %d\n0000000000 65535 f \n", len(objects)+1)
	for i, object := range objects {
		table += fmt.Sprintf("%010d 00000 n \n", len(file))
		file = fmt.Appendf(file, "%d 0 obj\n%s\nendobj\n", i+1, object)
	}
	return fmt.Appendf(file, "%strailer\n<</Size %d/Root 1 0 R%s>>\nstartxref\n%d\n%%%%EOF\n", table, len(objects)+1, extra, len(file))
}

// column draws lines of 10 points, one below the other.
func column(x, y int, lines ...string) string {
	var content strings.Builder
	for i, line := range lines {
		fmt.Fprintf(&content, "BT /F 10 Tf %d %d Td (%s) Tj ET\n", x, y-12*i, line)
	}
	return content.String()
}

// zipOf takes names and contents in turn.
func zipOf(parts ...string) []byte {
	var file bytes.Buffer
	writer := zip.NewWriter(&file)
	for i := 0; i < len(parts); i += 2 {
		part, _ := writer.Create(parts[i])
		fmt.Fprint(part, parts[i+1])
	}
	_ = writer.Close()
	return file.Bytes()
}

func docxOf(body string) []byte {
	return zipOf("_rels/.rels", `<Relationships><Relationship Id="1" Type="x/officeDocument" Target="/word/document.xml"/></Relationships>`,
		"word/document.xml", `<document><body>`+body+`</body></document>`)
}

func expectText(t *testing.T, name string, file []byte, want string) {
	t.Helper()
	if got, err := read(file); got.Lines != want || err != nil {
		t.Errorf("%s: got %v and\n%s\nwant\n%s", name, err, got.Lines, want)
	}
}
