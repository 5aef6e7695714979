// Package duration reads and writes lengths of time as people type them.
package duration

import (
	"fmt"
	"math"
	"regexp"
	"strings"
	"time"
)

// Day is 24 hours, whatever the calendar does.
const Day = 24 * time.Hour

var units = map[time.Duration][]string{
	time.Nanosecond:  {"ns"},
	time.Microsecond: {"us", "µs", "μs"},
	time.Millisecond: {"ms", "msec", "millisecond", "milliseconds"},
	time.Second:      {"s", "sec", "secs", "second", "seconds"},
	time.Minute:      {"m", "min", "mins", "minute", "minutes"},
	time.Hour:        {"h", "hr", "hrs", "hour", "hours"},
	Day:              {"d", "day", "days"},
	7 * Day:          {"w", "wk", "week", "weeks"},
}

var term = regexp.MustCompile(`^(\d+\.?\d*|\.\d+)[\s\p{Zs}]*(\pL+)[\s\p{Zs},]*`)

// Parse reads Go's forms ("1h30m"), days and weeks ("1d", "2w") and spelled
// units ("5 min", "2 hours"). It refuses negative lengths, and a number
// without a unit unless that is zero.
func Parse(text string) (time.Duration, error) {
	rest := strings.TrimSpace(text)
	if rest == "0" {
		return 0, nil
	}
	var total time.Duration
	for ok := false; !ok; ok = rest == "" {
		match := term.FindStringSubmatch(rest)
		if match == nil {
			return 0, fmt.Errorf("%q is not a duration; write a number and a unit, as in 30s, 5m, 2h or 7d", text)
		}
		if match[2] == "M" {
			return 0, fmt.Errorf("%q may mean minutes or months; write m for minutes, or days as in 30d", text)
		}
		unit, known := unitOf(strings.ToLower(match[2]))
		if !known {
			return 0, fmt.Errorf("%q has the unknown unit %q; use ms, s, m, h, d or w, as in 5m", text, match[2])
		}
		part, fits := scale(match[1], unit)
		if total += part; !fits || total < 0 {
			return 0, fmt.Errorf("%q is too long; the limit is 290 years", text)
		}
		rest = rest[len(match[0]):]
	}
	return total, nil
}

func unitOf(name string) (time.Duration, bool) {
	for unit, names := range units {
		for _, known := range names {
			if name == known {
				return unit, true
			}
		}
	}
	return 0, false
}

// scale multiplies a decimal numeral by unit without rounding through a float.
func scale(numeral string, unit time.Duration) (time.Duration, bool) {
	base := min(unit, time.Hour)
	d, err := time.ParseDuration(numeral + map[time.Duration]string{
		time.Nanosecond: "ns", time.Microsecond: "us", time.Millisecond: "ms", time.Second: "s", time.Minute: "m", time.Hour: "h",
	}[base])
	factor := int64(unit / base)
	return time.Duration(int64(d) * factor), err == nil && int64(d) <= math.MaxInt64/factor
}

// Format writes d in the shortest exact form that Parse reads back, as in
// "5m", "1h30m" or "7d".
func Format(d time.Duration) string {
	if d <= 0 {
		return d.String()
	}
	var text strings.Builder
	for i, unit := range []time.Duration{Day, time.Hour, time.Minute} {
		if d >= unit {
			fmt.Fprintf(&text, "%d%c", d/unit, "dhm"[i])
			d %= unit
		}
	}
	if d > 0 {
		text.WriteString(d.String())
	}
	return text.String()
}

// Value is a duration as a command-line flag.
type Value time.Duration

// Flag sets *d to its default and returns it as a flag's value.
func Flag(d *time.Duration, initial time.Duration) *Value {
	*d = initial
	return (*Value)(d)
}

// Set implements pflag.Value.
func (v *Value) Set(text string) error {
	d, err := Parse(text)
	if err == nil {
		*v = Value(d)
	}
	return err
}

func (v *Value) String() string {
	if *v == 0 {
		return "0" // which the help leaves out as a default
	}
	return Format(time.Duration(*v))
}

// Type implements pflag.Value.
func (*Value) Type() string { return "duration" }
