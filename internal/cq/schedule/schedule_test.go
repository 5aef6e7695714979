package schedule

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
)

var noon = time.Date(2027, time.March, 1, 12, 0, 0, 0, time.UTC)

func TestGroupsAreSpreadAndTheirIntervalsAligned(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var perMinute [5]int
	for range 5000 {
		phase := random.Uint64()
		slow := Every(5*time.Minute).Next(noon, phase)
		if fast := Every(time.Minute).Next(slow.Add(-time.Millisecond), phase); !fast.Equal(slow) {
			t.Fatalf("the 1m query runs at %v, and the 5m one at %v", fast, slow)
		}
		if gap := Every(5*time.Minute).Next(slow, phase).Sub(slow); gap != 5*time.Minute {
			t.Fatalf("a gap of %v", gap)
		}
		perMinute[(slow.Sub(noon)-1)/time.Minute]++
	}
	if slices.Min(perMinute[:]) < 900 {
		t.Errorf("checks in each minute: %v", perMinute)
	}
}

func TestBackoff(t *testing.T) {
	for _, c := range []struct {
		every    time.Duration
		failures int
		want     time.Duration
	}{
		{time.Second, 3, time.Second},
		{time.Second, 4, 2 * time.Second},
		{time.Second, 1000, 8 * time.Second},
		{20 * time.Minute, 1000, time.Hour},
		{12 * time.Hour, 1000, 12 * time.Hour},
	} {
		if got := AfterFailures(Every(c.every), noon, 0, c.failures).Sub(noon); got != c.want {
			t.Errorf("every %v after %d failures: waits %v, want %v", c.every, c.failures, got, c.want)
		}
	}
}

func TestOnlyARareCheckIsMadeUpFor(t *testing.T) {
	now := noon.Add(3 * time.Second)
	for _, c := range []struct {
		every, gap time.Duration
		want       bool
	}{
		{time.Hour, 10 * time.Second, true},
		{time.Hour, time.Second, false},
		{time.Minute, time.Hour, false},
	} {
		if got := Missed(Every(c.every), now, 0, c.gap); got != c.want {
			t.Errorf("every %v after a gap of %v: missed is %v", c.every, c.gap, got)
		}
	}
}

func TestCron(t *testing.T) {
	const layout = "2006-01-02 15:04 -0700"
	for _, c := range []struct {
		line, zone, from string
		want             []string
	}{
		{"0 9 * * mon-fri", "Asia/Kolkata", "2027-03-05 09:00 +0530", []string{"2027-03-08 09:00 +0530"}},
		{"0 0 * * 6-7", "UTC", "2027-03-05 09:00 +0000", []string{"2027-03-06 00:00 +0000", "2027-03-07 00:00 +0000", "2027-03-13 00:00 +0000"}},
		{"30 2 * * *", "Europe/Oslo", "2027-03-27 12:00 +0100", []string{"2027-03-28 03:00 +0200", "2027-03-29 02:30 +0200"}},
		{"30 2 * * *", "Europe/Oslo", "2027-10-30 12:00 +0200", []string{"2027-10-31 02:30 +0200", "2027-11-01 02:30 +0100"}},
		{"30 2 * * *", "Europe/Oslo", "2027-10-31 02:10 +0100", []string{"2027-11-01 02:30 +0100"}},
		{"30 * * * *", "Europe/Oslo", "2027-10-31 02:00 +0200", []string{"2027-10-31 02:30 +0200", "2027-10-31 02:30 +0100", "2027-10-31 03:30 +0100"}},
		{"30 * * * *", "Europe/Oslo", "2027-03-28 01:00 +0100", []string{"2027-03-28 01:30 +0100", "2027-03-28 03:30 +0200"}},
		{"@daily", "America/Santiago", "2027-09-04 12:00 -0400", []string{"2027-09-05 01:00 -0300", "2027-09-06 00:00 -0300"}},
		{"0 0 29 2 *", "America/New_York", "2096-03-01 00:00 -0500", []string{"2104-02-29 00:00 -0500"}},
	} {
		zone, _ := time.LoadLocation(c.zone)
		cron, err := ParseCron(c.line, zone)
		if err != nil {
			t.Fatalf("%s: %v", c.line, err)
		}
		at, _ := time.Parse(layout, c.from)
		for _, want := range c.want {
			if at = cron.Next(at, 0); at.In(zone).Format(layout) != want {
				t.Errorf("%s in %s: got %v, want %s", c.line, c.zone, at.In(zone), want)
			}
		}
	}
}

func TestBadCron(t *testing.T) {
	for line, want := range map[string]string{
		"* * * *": "5 fields", "0 0 30 2 *": "never comes", "@every 5m": "key every", "TZ=UTC": "timezone", "61 * * * *": "above maximum",
	} {
		if _, err := ParseCron(line, time.UTC); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", line, err, want)
		}
	}
}
