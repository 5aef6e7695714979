package document

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"golang.org/x/text/unicode/norm"
)

// These tests read what other programs have written.

// need skips a test that lacks a program or a file, unless CI should have installed it.
func need(t *testing.T, err error) {
	t.Helper()
	switch {
	case testing.Short():
		t.Skip("runs other programs")
	case err != nil && os.Getenv("CI") != "":
		t.Fatal(err)
	case err != nil:
		t.Skip(err)
	}
}

// written has LibreOffice convert some files of testdata, and gives their folder.
func written(t *testing.T, profile, format string, names ...string) string {
	t.Helper()
	folder := t.TempDir()
	args := []string{"-env:UserInstallation=file://" + profile, "--headless", "--convert-to", format, "--outdir", folder}
	for _, name := range names {
		args = append(args, filepath.Join("testdata", name))
	}
	if out, err := exec.CommandContext(t.Context(), "soffice", args...).CombinedOutput(); err != nil {
		t.Fatalf("soffice: %v: %s", err, out)
	}
	return folder
}

func textOf(t *testing.T, path ...string) string {
	t.Helper()
	file, err := os.ReadFile(filepath.Join(path...))
	if err != nil {
		t.Fatal(err)
	}
	text, err := read(file)
	if err != nil {
		t.Fatalf("%s: %v", path, err)
	}
	return text.Lines
}

// token is a word, or one character of a script without spaces.
var token = regexp.MustCompile(`[\p{Han}\p{Hiragana}\p{Katakana}]|[\p{Latin}\p{Greek}\p{Cyrillic}\p{Hangul}\pN]+`)

// agreement is the share of pdftotext's runs of some words that our text has too.
func agreement(t *testing.T, path string, length int) float64 {
	t.Helper()
	theirs, err := exec.CommandContext(t.Context(), "pdftotext", path, "-").Output()
	if err != nil {
		t.Fatal(err)
	}
	runs := func(text string) (all []string) {
		words := token.FindAllString(norm.NFKC.String(text), -1)
		for i := length; i <= len(words); i++ {
			all = append(all, strings.Join(words[i-length:i], " "))
		}
		return all
	}
	ours := map[string]int{}
	for _, run := range runs(textOf(t, path)) {
		ours[run]++
	}
	wanted := runs(string(theirs))
	shared := 0
	for _, run := range wanted {
		if ours[run] > 0 {
			ours[run]--
			shared++
		}
	}
	return float64(shared) / float64(len(wanted))
}

func TestWhatLibreOfficeWrites(t *testing.T) {
	_, err := exec.LookPath("soffice")
	need(t, err)
	_, err = exec.LookPath("pdftotext")
	need(t, err)
	profile := t.TempDir()
	expect := func(text string, wanted ...string) {
		t.Helper()
		for _, lines := range wanted {
			if !strings.Contains(text, lines) {
				t.Errorf("%q is not in\n%s", lines, text)
			}
		}
	}
	for _, format := range []string{"pdf", "docx", "odt"} {
		folder := written(t, profile, format, "table.fodt", "columns.fodt", "cjk.fodt")
		const rows = "Item\tNotes\tQty\tPrice\nKayak\tred\t3\t100.50\n" +
			"Touring paddle with a long carbon shaft\tSold in pairs only, and never on a Sunday or a holiday\t12\t89.00\nRope\t7\t4.25\n" +
			"Anchor\tA heavy thing that keeps the boat where you left it\t1\t310.00\n"
		expect(textOf(t, folder, "table."+format), "Harbour Office", "efficient office: fine flags, waffles and fjords.\n"+rows, "follow.\n"+rows)
		expect(textOf(t, folder, "columns."+format), "Short line three\nShort line four")
		expect(textOf(t, folder, "cjk."+format), "東京の天気は晴れです。", "长江大桥，人民日报", "한국어 문서입니다", "品名\t数量\t価格")
		if format != "pdf" {
			continue
		}
		for name, length := range map[string]int{"table.pdf": 1, "cjk.pdf": 1, "columns.pdf": 2} {
			if got := agreement(t, filepath.Join(folder, name), length); got < 0.98 {
				t.Errorf("%s agrees with pdftotext on %.3f", name, got)
			}
		}
	}
	expect(textOf(t, written(t, profile, "xlsx", "sheet.fods"), "sheet.xlsx"),
		"Stock\nItem\tQty\tPrice\tVAT\tSince\nKayak\t3\t1299.90 €\t25.5%\t2026-03-01\n緑茶\t2\t2\t1.299\t0.3\nNotes\nClosed on Sundays")
	expect(textOf(t, written(t, profile, "pptx", "slides.fodp"), "slides.pptx"),
		"Slide number 2\nItem\tNotes\tQty\tPrice\nKayak\tred\t3\t100.50\nSlide number 3", "Slide number 9\nSlide number 10")
}

func TestAManualThatTeXHasSetAgreesWithPdftotext(t *testing.T) {
	const manual = "/usr/share/doc/libtasn1-doc/libtasn1.pdf"
	_, err := os.Stat(manual)
	need(t, err)
	_, err = exec.LookPath("pdftotext")
	need(t, err)
	words := agreement(t, manual, 1)
	pairs := agreement(t, manual, 2)
	if words < 0.99 || pairs < 0.95 {
		t.Errorf("it agrees on %.3f of the words, and %.3f of their pairs", words, pairs)
	}
}
