package duration

import (
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestParse(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"0": 0, "0s": 0, "5m": 5 * time.Minute, " 5 min ": 5 * time.Minute, "2 Hours": 2 * time.Hour, "5\u00a0min": 5 * time.Minute,
		"1d": Day, "1.5d": 36 * time.Hour, "2w": 14 * Day, "1h30m": 90 * time.Minute, "1 day, 2 hours": 26 * time.Hour,
		".5s": 500 * time.Millisecond, "250ms": 250 * time.Millisecond, "1.000000001s": time.Second + 1,
	} {
		if got, err := Parse(text); got != want || err != nil {
			t.Errorf("Parse(%q) = %v, %v; want %v", text, got, err, want)
		}
	}
}

func TestParseSaysWhatIsWrong(t *testing.T) {
	for text, want := range map[string]string{
		"": "a number and a unit", "5": "a number and a unit", "-5m": "a number and a unit", "1h30": "a number and a unit",
		"1,5h": "a number and a unit", "soon": "a number and a unit", "3 fortnights": `unknown unit "fortnights"`,
		"1M": "minutes or months", "999999999w": "too long", "15000w15000w": "too long", "99999999999999999999s": "too long",
	} {
		if _, err := Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Parse(%q) fails with %v; want %q", text, err, want)
		}
	}
}

func TestParseReadsWhatFormatAndGoWrite(t *testing.T) {
	if got := Format(36*time.Hour + 5*time.Second); got != "1d12h5s" {
		t.Errorf("got %q", got)
	}
	rapid.Check(t, func(t *rapid.T) {
		want := time.Duration(rapid.Int64Min(0).Draw(t, "ns"))
		for _, text := range []string{Format(want), want.String()} {
			if got, err := Parse(text); got != want || err != nil {
				t.Fatalf("Parse(%q) = %v, %v", text, got, err)
			}
		}
	})
}
