package document

import (
	"bytes"
	"strings"
	"testing"
)

func TestPagesAreReadInOrderHoweverTheyAreDrawn(t *testing.T) {
	left := []string{"The ferry leaves at nine", "and calls at every island", "on its way to the cape", "when the sea is calm."}
	right := []string{"It returns in the evening", "with the post and the fish", "that the islanders have", "caught since the day before."}
	prose := strings.Join(left, "\n") + "\n" + strings.Join(right, "\n")
	var lineByLine string
	for i := range left {
		lineByLine += column(50, 700-12*i, left[i]) + column(300, 700-12*i, right[i])
	}
	header := column(50, 700, "Item") + column(200, 700, "Price")
	for name, x := range map[string]struct{ content, want string }{
		"two columns":              {column(50, 700, left...) + column(300, 700, right...), prose},
		"two columns line by line": {lineByLine, prose},
		"a table column by column": {column(50, 700, "Item", "Tea", "Rye") + column(150, 700, "From", "Assam", "Oslo") + column(250, 700, "Price", "4.50", "12"), "Item\tFrom\tPrice\nTea\tAssam\t4.50\nRye\tOslo\t12"},
		"a cell that wraps":        {header + column(50, 680, "Long", "pad-", "dle") + column(200, 680, "89", "each"), "Item\tPrice\nLong paddle\t89 each"},
		"cells set at the bottom":  {header + column(50, 680, "Long", "paddle") + column(200, 668, "89"), "Item\tPrice\nLong paddle\t89"},
		"a footer drawn first":     {column(50, 30, "Page 1") + column(50, 700, "Body", "text"), "Body\ntext\nPage 1"},
		"a parted word":            {column(50, 700, "a water-", "proof hull"), "a waterproof\nhull"},
		"a page on its side":       {"0 1 -1 0 800 0 cm " + header + column(50, 680, "Tea") + column(200, 680, "4"), "Item\tPrice\nTea\t4"},
		"a ligature":               {column(50, 700, `of\256ce`), "office"},
	} {
		expectText(t, name, pdfOf("", x.content), x.want)
	}
}

const picture = "0 0 100 100 re f"

func TestAPageWithOnlyAPictureDrawsAWarning(t *testing.T) {
	text, err := read(pdfOf("", column(50, 700, "Cover"), "", picture))
	if err != nil || !strings.HasSuffix(text.Warning, "only pictures: 3") {
		t.Errorf("got %+v, %v", text, err)
	}
}

func TestFilesWithoutTextSayWhy(t *testing.T) {
	good := pdfOf("", column(50, 700, "One"), column(50, 700, "Two"))
	corrupt := bytes.Clone(good)
	corrupt[bytes.Index(good, []byte("stream\n"))+9] = 0xff
	key := strings.Repeat("ab", 32)
	word := docxOf("<p><r><t>Text</t></r></p>")
	for _, x := range []struct {
		file []byte
		want string
	}{
		{pdfOf("", picture), "seems to be a scan"},
		{pdfOf("/ID[<00><00>]/Encrypt<</Filter/Standard/V 1/R 2/P -4/O<"+key+">/U<"+key+">>>", picture), "encrypted"},
		{good[:len(good)-200], "damaged: it is cut short"},
		{corrupt, "damaged: a compressed part"},
		{[]byte("%PDF-1.4\nnothing\n%%EOF"), "damaged: its structure"},
		{word[:len(word)-30], "damaged: its ZIP archive"},
		{docxOf("<p><r>"), "damaged: its part"},
		{docxOf(strings.Repeat("<p>", 600)), "nested too deeply"},
		{zipOf("content.xml", ""), "damaged: its part"},
		{docxOf("<p/>"), "has no text"},
		{zipOf("content.xml", "x", "META-INF/manifest.xml", "<m><encryption-data/></m>"), "encrypted"},
		{[]byte("\xd0\xcf\x11\xe0E\x00n\x00c\x00r\x00y\x00p\x00t\x00e\x00d\x00P\x00a\x00c\x00k"), "encrypted"},
		{[]byte("\xd0\xcf\x11\xe0"), "before Office 2007"},
		{zipOf("notes.txt", "x"), "a ZIP archive, but no"},
		{[]byte("<!doctype html>"), "is a page"},
		{docxOf("<p><r><t>" + strings.Repeat("a", maxTextBytes+1) + "</t></r></p>"), "more text than the limit"},
	} {
		if text, err := read(x.file); err == nil || !strings.Contains(err.Error(), x.want) {
			t.Errorf("got %.40q, %v; want %q", text.Lines, err, x.want)
		}
	}
}

func TestWordGivesOnlyWhatItShows(t *testing.T) {
	expectText(t, "docx", docxOf(`<p><pPr><tabs><tab/></tabs></pPr><r><t>Pri</t></r><r><t>ce </t></r><del><r><delText>9</delText></r></del>`+
		`<ins><r><t>8</t></r></ins><r><rPr><vanish/></rPr><t>hidden</t></r><r><instrText>PAGE</instrText></r></p>`+
		`<AlternateContent><Choice><p><r><t>Box</t></r></p></Choice><Fallback><p><r><t>Box</t></r></p></Fallback></AlternateContent>`+
		`<tbl><tr><tc><p><r><t>a</t></r></p><p><r><t>b</t></r></p></tc><tc><tbl><tr><tc><p><r><t>c</t></r></p></tc></tr></tbl></tc></tr></tbl>`),
		"Price 8\nBox\na b\tc")
}

func TestNumbersAreWrittenAsTheirCellsMeanThem(t *testing.T) {
	for _, x := range []struct {
		code   string
		number float64
		want   string
	}{
		{"General", 0.30000000000000004, "0.3"},
		{"0.00", 1.005, "1.01"},
		{`#,##0.00\ [$€-407];[RED]\-#,##0.00`, -1299.9, "-1299.90 €"},
		{`_("$"* #,##0_)`, 12, "$12"},
		{`0.0" days"`, 2, "2.0 days"},
		{"0.0%", 0.255, "25.5%"},
		{"0000", 150, "0150"},
		{"0.00E+00", 12345, "12345"},
		{`#,##0,"k"`, 12345, "12345"},
		{`[$-409]d\-mmm\-yy`, 46082, "2026-03-01"},
		{"m/d/yy h:mm AM/PM", 46082.75, "2026-03-01 18:00"},
		{"[h]:mm", 1.5, "36:00:00"},
	} {
		if got := parseFormat(x.code).show(x.number, false); got != x.want {
			t.Errorf("%v as %s is %q, want %q", x.number, x.code, got, x.want)
		}
	}
}

func TestAChildProcessReadsAPDF(t *testing.T) {
	if text, err := Read(pdfOf("", column(50, 700, "Hello"))); text.Lines != "Hello" {
		t.Errorf("got %+v, %v", text, err)
	}
}
