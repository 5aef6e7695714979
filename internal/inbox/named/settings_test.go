package named

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func TestDefaultsServeEveryoneOrTheirLabels(t *testing.T) {
	set := Set{
		{Name: "all", Default: true},
		{Name: "both", Match: map[string]string{"team": "ops", "level": "high"}},
		{Name: "blank", Match: map[string]string{"team": ""}},
		{Name: "narrowed", Default: true, Match: map[string]string{"team": "ops"}},
		{Name: "plain"},
	}
	for _, c := range []struct {
		labels map[string]string
		want   []string
	}{
		{nil, []string{"all"}},
		{map[string]string{"team": "sales"}, []string{"all"}},
		{map[string]string{"team": ""}, []string{"all", "blank"}},
		{map[string]string{"team": "ops"}, []string{"all", "narrowed"}},
		{map[string]string{"team": "ops", "level": "high", "x": "y"}, []string{"all", "both", "narrowed"}},
	} {
		if got := set.Defaults(c.labels).Names(); !slices.Equal(got, c.want) {
			t.Errorf("%v is served by %v, want %v", c.labels, got, c.want)
		}
	}
}

func TestQuietHoursFollowTheZonesClock(t *testing.T) {
	for _, c := range []struct{ why, quiet, zone, now, want string }{
		{"before", "22:00-07:00", "", "2027-01-10T21:59:59Z", ""},
		{"at the start", "22:00-07:00", "", "2027-01-10T22:00:00Z", "2027-01-11T07:00:00Z"},
		{"after midnight", "22-7", "", "2027-01-11T06:59:59.5Z", "2027-01-11T07:00:00Z"},
		{"at the end", "22:00-07:00", "", "2027-01-11T07:00:00Z", ""},
		{"to midnight", "18:00-24:00", "Asia/Kathmandu", "2027-01-11T13:00:00Z", "2027-01-12T00:00:00+05:45"},
		{"a short night", "22:00-07:00", "Europe/Oslo", "2027-03-27T23:00:00+01:00", "2027-03-28T07:00:00+02:00"},
		{"a long night", "22:00-07:00", "Europe/Oslo", "2027-10-30T23:00:00+02:00", "2027-10-31T07:00:00+01:00"},
		{"an end that is skipped", "22:00-02:30", "Europe/Oslo", "2027-03-27T23:00:00+01:00", "2027-03-28T03:00:00+02:00"},
		{"an end that comes twice", "22:00-02:30", "Europe/Oslo", "2027-10-30T23:00:00+02:00", "2027-10-31T02:30:00+02:00"},
		{"its second time", "22:00-02:30", "Europe/Oslo", "2027-10-31T02:10:00+01:00", "2027-10-31T02:30:00+01:00"},
	} {
		now, _ := time.Parse(time.RFC3339, c.now)
		want, _ := time.Parse(time.RFC3339, c.want)
		if got := QuietUntil(&peercqv1.Target{Quiet: c.quiet, Timezone: c.zone}, now); !got.Equal(want) {
			t.Errorf("%s: quiet until %v, want %v", c.why, got, want)
		}
	}
}

func TestQuietHoursEndWhereWatchingTheClockWouldEndThem(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, name := range []string{"Europe/Oslo", "America/Santiago", "Australia/Lord_Howe", "America/Havana", "Antarctica/Troll"} {
		location, err := time.LoadLocation(name)
		if err != nil {
			t.Fatal(err)
		}
		for range 200 {
			_, change := time.Date(2025+random.IntN(20), time.Month(1+random.IntN(12)), 1, 0, 0, 0, 0, location).ZoneBounds()
			now := change.Truncate(time.Minute).Add(time.Duration(random.IntN(1800)-1500) * time.Minute)
			start := fmt.Sprintf("%02d:%02d", random.IntN(24), 15*random.IntN(4))
			end := fmt.Sprintf("%02d:%02d", random.IntN(5), 5+15*random.IntN(4))
			var want time.Time
			for at := now; ; at = want {
				clock := at.Format("15:04")
				quiet := start <= clock && clock < end
				if end < start {
					quiet = start <= clock || clock < end
				}
				if !quiet {
					break
				}
				want = at.Add(time.Minute)
			}
			if got := QuietUntil(&peercqv1.Target{Quiet: start + "-" + end, Timezone: name}, now); !got.Equal(want) {
				t.Fatalf("%s-%s at %v: quiet until %v, want %v", start, end, now, got, want)
			}
		}
	}
}

func TestCheckNamesTheFieldAndRepeatsNoSecret(t *testing.T) {
	for want, spoil := range map[string]func(*peercqv1.Target){
		"name: must be":                   func(t *peercqv1.Target) { t.Name = t.Url },
		"url: ":                           func(t *peercqv1.Target) { t.Url = "hooks.example/SECRET" },
		"url: was copied":                 func(t *peercqv1.Target) { t.Url = "https://hooks.example/***1234" },
		"webhook_secret: ":                func(t *peercqv1.Target) { t.WebhookSecret = "SECRET!" },
		"match: no query":                 func(t *peercqv1.Target) { t.Match = map[string]string{"": "x"} },
		"digest: must be between":         func(t *peercqv1.Target) { t.Digest = "8d" },
		"digest: ":                        func(t *peercqv1.Target) { t.Digest = "often" },
		"quiet: \"10pm-7am\" is not":      func(t *peercqv1.Target) { t.Quiet = "10pm-7am" },
		"quiet: 22:60 is not":             func(t *peercqv1.Target) { t.Quiet = "22:60-07:00" },
		"quiet: the hours end when":       func(t *peercqv1.Target) { t.Quiet = "00:00-24:00" },
		"timezone: \"Local\" is not":      func(t *peercqv1.Target) { t.Timezone = "Local" },
		"template: has 4097 bytes; the l": func(t *peercqv1.Target) { t.Template = strings.Repeat("x", MaxTemplate+1) },
	} {
		spoilt := &peercqv1.Target{Name: "phone", Url: "https://hooks.example/SECRET"}
		spoil(spoilt)
		err := Check(spoilt)
		if err == nil || !strings.HasPrefix(err.Error(), want) || strings.Contains(err.Error(), "SECRET") {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
