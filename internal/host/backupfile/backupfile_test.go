package backupfile

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/peercq/peercq/internal/wire/replicapb"
)

// sample gives a file of three frames of records, and where each ends.
func sample(t *testing.T) (file []byte, ends []int) {
	var out bytes.Buffer
	w, err := NewWriter(&out, &replicapb.BackupFrame_Header{Id: 7, Ring: "default"})
	for i := 0; i < 3 && err == nil; i++ {
		err = w.Write([]*replicapb.Entry{{Key: fmt.Append(nil, "key", i), Data: []byte("data")}})
		ends = append(ends, out.Len())
	}
	if err != nil || w.Close() != nil {
		t.Fatal(err)
	}
	return out.Bytes(), ends
}

func TestASoundFileIsRead(t *testing.T) {
	file, _ := sample(t)
	r, err := Verify(bytes.NewReader(file))
	if err != nil || r.Records != 3 || r.Header.Id != 7 {
		t.Fatalf("got %+v and %v", r, err)
	}
}

func TestNoCutOrChangedFileIsTakenForSound(t *testing.T) {
	file, ends := sample(t)
	spoiled := map[string][]byte{
		"more at its end": append(bytes.Clone(file), 0),
		"a frame missing": slices.Concat(file[:ends[0]], file[ends[1]:]),
		"frames swapped":  slices.Concat(file[:ends[0]], file[ends[1]:ends[2]], file[ends[0]:ends[1]], file[ends[2]:]),
	}
	for i := range file {
		spoiled[fmt.Sprint("cut at ", i)] = file[:i]
		changed := bytes.Clone(file)
		changed[i] ^= 1 << (i % 8)
		spoiled[fmt.Sprint("a bit changed at ", i)] = changed
	}
	for how, data := range spoiled {
		_, err := Verify(bytes.NewReader(data))
		if !errors.Is(err, ErrDamaged) && !errors.Is(err, ErrIncomplete) && !errors.Is(err, ErrNotABackup) {
			t.Errorf("%s: got %v", how, err)
		}
	}
}
