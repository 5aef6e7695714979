package kinds_test

import (
	"archive/zip"
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/source"
	"github.com/peercq/peercq/internal/source/items"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// priceList is an ODT file. Files with another stamp have other bytes, and the same text.
func priceList(stamp string) []byte {
	var file bytes.Buffer
	writer := zip.NewWriter(&file)
	part, _ := writer.CreateHeader(&zip.FileHeader{Name: "content.xml", Comment: stamp})
	fmt.Fprint(part, "<text><p>Prices</p><table-row><table-cell><p>Kayak</p></table-cell><table-cell><p>3</p></table-cell><table-cell><p>100</p></table-cell></table-row></text>")
	_ = writer.Close()
	return file.Bytes()
}

func findIn(t *testing.T, file []byte, q *peercqv1.QuerySpec) source.Finding {
	t.Helper()
	item, err := items.Reader{}.Compile(q, source.NewestRules)
	if err != nil {
		t.Fatal(err)
	}
	return items.Reader{}.Open(&source.Response{Body: file}).Find(item)
}

func TestADocumentIsItsText(t *testing.T) {
	q := &peercqv1.QuerySpec{Document: true, Keep: []string{"^Kayak"}}
	monday := findIn(t, priceList("Monday"), q)
	if monday.Seen.Text != "Kayak 3 100" || monday.Seen.GetValue() != 3 {
		t.Errorf("got %v", monday.Seen)
	}
	if friday := findIn(t, priceList("Friday"), q); friday.Digest != monday.Digest {
		t.Errorf("a file made anew gives %v", friday.Seen)
	}
}

func TestLookingForWordsInAHashDrawsAWarning(t *testing.T) {
	for _, x := range []struct {
		q     *peercqv1.QuerySpec
		warns bool
	}{
		{&peercqv1.QuerySpec{}, false},
		{&peercqv1.QuerySpec{When: "changed"}, false},
		{&peercqv1.QuerySpec{When: `text contains "Kayak"`}, true},
		{&peercqv1.QuerySpec{Stop: &peercqv1.StopSpec{When: `added contains "Kayak"`}}, true},
		{&peercqv1.QuerySpec{Keep: []string{"Kayak"}}, true},
		{&peercqv1.QuerySpec{Regex: "Canoe"}, true},
	} {
		seen := findIn(t, priceList(""), x.q).Seen
		said := seen.Error + spec.Doubt(x.q, seen.Text, seen.Doubt)
		if strings.Contains(said, "add document: true") != x.warns {
			t.Errorf("%v gives %v", x.q, seen)
		}
	}
}
