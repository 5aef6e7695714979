package idf

import (
	"fmt"
	"math"
	"reflect"
	"testing"

	"github.com/peercq/peercq/internal/wire/triepb"
)

func TestMergedTalliesGiveTheSmoothedIDF(t *testing.T) {
	var a, b Tally
	for i := range 50 {
		a.Add([]string{"the", fmt.Sprint("a", i)})
		b.Add([]string{"the", "half"})
	}
	table := a.Table().Merge(b.Table())
	for word, df := range map[string]float64{"the": 100, "half": 50, "a7": 1, "unseen": 0} {
		if got, want := table.Of(word), (1+math.Log(101/(df+1)))/(1+math.Log(101)); math.Abs(got-want) > 1e-12 {
			t.Errorf("idf of %s = %v, want %v", word, got, want)
		}
	}
	if decoded, err := FromProto(table.Proto()); err != nil || !reflect.DeepEqual(decoded, table) {
		t.Errorf("the table does not survive encoding: %v", err)
	}
}

func TestTableKeepsFrequentWordsAndAges(t *testing.T) {
	var tally Tally
	for i := range MaxWords + 100 {
		tally.Add([]string{"the", fmt.Sprint("rare", i)})
	}
	table := tally.Table()
	if len(table.hashes) != MaxWords || table.Of("the") > 0.1 {
		t.Fatalf("%d words, and the idf of the commonest is %v", len(table.hashes), table.Of("the"))
	}
	aged := table.Merge(Table{documents: maxDocuments})
	if _, err := FromProto(aged.Proto()); err != nil || aged.Documents() != (maxDocuments+MaxWords+100)/2 {
		t.Errorf("after ageing: %d documents, %v", aged.Documents(), err)
	}
}

func TestFromProtoRefusesNonsense(t *testing.T) {
	for _, pb := range []*triepb.Frequencies{
		{Documents: 1, Hashes: []uint32{1}},
		{Documents: 1, Hashes: []uint32{2, 1}, Counts: []uint32{1, 1}},
		{Documents: 1, Hashes: []uint32{1}, Counts: []uint32{2}},
		{Documents: math.MaxUint32},
	} {
		if _, err := FromProto(pb); err == nil {
			t.Errorf("accepted %v", pb)
		}
	}
}
