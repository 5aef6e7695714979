package schedule

import (
	"errors"
	"regexp"
	"strings"
	"time"
	_ "time/tzdata" // Every peer must know every zone, also in an empty container.

	"github.com/robfig/cron/v3"
)

const allHours = 1<<24 - 1

// Cron follows a crontab line in a time zone. As in Vixie cron, a job at fixed
// hours runs once when the clocks go back, and right after the gap when they go
// forward past it. One that runs every hour just follows the clock.
type Cron struct {
	fields   cron.SpecSchedule
	zone     *time.Location
	interval time.Duration
}

// ParseCron reads five fields, or a name such as @daily.
func ParseCron(line string, zone *time.Location) (Cron, error) {
	if strings.Contains(line, "TZ=") {
		return Cron{}, errors.New("give the time zone with the key timezone")
	}
	parsed, err := cron.ParseStandard(sundayAsZero(line))
	if err != nil {
		return Cron{}, err
	}
	fields, ok := parsed.(*cron.SpecSchedule)
	if !ok {
		return Cron{}, errors.New("give an interval with the key every")
	}
	fields.Location = time.UTC
	// A leap year, so that 29 February comes.
	first := fields.Next(time.Date(2024, time.January, 1, 0, 0, 0, 0, time.UTC))
	if first.IsZero() {
		return Cron{}, errors.New("names a day that never comes")
	}
	const sample = 4
	last := first
	for range sample {
		last = fields.Next(last)
	}
	return Cron{fields: *fields, zone: zone, interval: last.Sub(first) / sample}, nil
}

var toSeven = regexp.MustCompile(`^(\d-)?7$`)

// sundayAsZero respells day 7, which crontabs allow and the parser does not.
func sundayAsZero(line string) string {
	fields := strings.Fields(line)
	if len(fields) == 5 {
		days := strings.Split(fields[4], ",")
		for i, day := range days {
			if day == "7" || day == "7-7" {
				days[i] = "0"
			} else if toSeven.MatchString(day) {
				days[i] = day[:2] + "6,0"
			}
		}
		fields[4] = strings.Join(days, ",")
	}
	return strings.Join(fields, " ")
}

// Interval implements Schedule.
func (c Cron) Interval() time.Duration { return c.interval }

// Next implements Schedule. It takes one stretch of constant offset at a time.
func (c Cron) Next(t time.Time, _ uint64) time.Time {
	fixedHours := c.fields.Hour&allHours != allHours
	for stretch := t.In(c.zone); ; {
		start, end := stretch.ZoneBounds()
		offset := offsetAt(stretch)
		// Wall-clock readings are written as times in UTC.
		after := t.UTC().Add(offset)
		if !start.IsZero() {
			justBefore := start.Add(-time.Second)
			entered := justBefore.UTC().Add(offset)
			if fixedHours {
				// The last reading before the clocks were changed.
				entered = justBefore.UTC().Add(offsetAt(justBefore))
			}
			if t.Before(start) || entered.After(after) {
				after = entered
			}
		}
		reading := c.fields.Next(after)
		next := reading.Add(-offset)
		switch {
		case reading.IsZero():
			// The parser looks five years ahead; 29 February can be eight away.
			return c.Next(t.AddDate(4, 0, 0), 0)
		case next.Before(start):
			return start
		case end.IsZero() || next.Before(end):
			return next
		}
		stretch = end
	}
}

func offsetAt(t time.Time) time.Duration {
	_, seconds := t.Zone()
	return time.Duration(seconds) * time.Second
}
