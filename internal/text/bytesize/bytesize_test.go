package bytesize

import "testing"

func TestSizesAreReadAsPeopleWriteThem(t *testing.T) {
	for text, want := range map[string]int64{
		"0": 0, "4096": 4096, "10b": 10, "500MB": 500e6, "500m": 500e6, "2GiB": 2 << 30, "2Gi": 2 << 30, " 1.5 kib ": 1536, "1TB": 1e12,
	} {
		got, err := Parse(text)
		if got != want || err != nil {
			t.Errorf("%q gives %d and %v, not %d", text, got, err, want)
		}
	}
	for _, text := range []string{"", "-1", "MB", "1,5GB", "5 parsecs", "1iB", "0.1", "99999999TB"} {
		_, err := Parse(text)
		if err == nil {
			t.Errorf("%q is taken for a size", text)
		}
	}
	for size, want := range map[int64]string{0: "0 B", 1023: "1023 B", 1536: "1.5 KiB", 1 << 30: "1 GiB"} {
		if got := Format(size); got != want {
			t.Errorf("%d is written %q, not %q", size, got, want)
		}
	}
}
