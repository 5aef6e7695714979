package spec

import (
	"cmp"
	"strings"
	"time"

	"github.com/peercq/peercq/internal/cq/schedule"
	"github.com/peercq/peercq/internal/text/duration"
	"github.com/peercq/peercq/internal/text/field"
	"github.com/peercq/peercq/internal/text/zone"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const (
	// DefaultEvery is the interval of a query that names no schedule.
	DefaultEvery = 5 * time.Minute
	// MinEvery is the shortest interval.
	MinEvery = time.Second
)

// Schedule is when a query is checked.
func Schedule(q *peercqv1.QuerySpec) (schedule.Schedule, error) {
	zone, err := timeZone(q.Timezone)
	if err != nil {
		return nil, err
	}
	if q.Cron != "" {
		const example = `"0 9 * * mon-fri"`
		if q.Every != "" {
			return nil, field.Errorf("cron", example, "cannot be given together with every")
		}
		cron, err := schedule.ParseCron(q.Cron, zone)
		if err != nil {
			return nil, field.Errorf("cron", example, "%v", err)
		}
		return cron, nil
	}
	every, err := optionalDuration("every", q.Every, "5m")
	if err != nil {
		return nil, err
	}
	if q.Every != "" && every < MinEvery {
		return nil, field.Errorf("every", "5m", "must be at least %v", MinEvery)
	}
	return schedule.Every(cmp.Or(every, DefaultEvery)), nil
}

// Interval is the usual time between a query's checks. A schedule that only a
// later version can read counts as the default.
func Interval(q *peercqv1.QuerySpec) time.Duration {
	when, err := Schedule(q)
	if err != nil {
		return DefaultEvery
	}
	return when.Interval()
}

// Timeout is the time that a query gives one fetch, or zero for the default.
func Timeout(q *peercqv1.QuerySpec) (time.Duration, error) {
	return optionalDuration("timeout", q.Timeout, "30s")
}

// Deadline is the earlier of stop.after and stop.at, with the key that gave it.
// It is the zero time for a query that has neither.
func Deadline(q *peercqv1.QuerySpec, created time.Time) (deadline time.Time, key string, err error) {
	if text := q.Stop.GetAfter(); text != "" {
		after, err := optionalDuration("stop.after", text, "60d")
		if err != nil {
			return time.Time{}, "", err
		}
		if after == 0 {
			return time.Time{}, "", field.Errorf("stop.after", "60d", "must be longer than zero")
		}
		deadline = created.Add(after)
		key = "after"
	}
	if text := q.Stop.GetAt(); text != "" {
		at, err := moment(text, q.Timezone)
		if err != nil {
			return time.Time{}, "", err
		}
		if key == "" || at.Before(deadline) {
			deadline = at
			key = "at"
		}
	}
	return deadline, key, nil
}

var momentLayouts = []string{time.RFC3339, "2006-01-02T15:04Z07:00", "2006-01-02T15:04:05", "2006-01-02T15:04", time.DateOnly}

func moment(text, zoneName string) (time.Time, error) {
	zone, err := timeZone(zoneName)
	if err != nil {
		return time.Time{}, err
	}
	compact := strings.ReplaceAll(strings.Replace(strings.TrimSpace(text), " ", "T", 1), " ", "")
	for _, layout := range momentLayouts {
		if t, err := time.ParseInLocation(layout, compact, zone); err == nil {
			return t, nil
		}
	}
	return time.Time{}, field.Errorf("stop.at", "2027-03-01 09:00", "%q is not a date written year-month-day, with or without a time", text)
}

func timeZone(name string) (*time.Location, error) {
	location, err := zone.Load(name)
	if err != nil {
		return nil, field.Errorf("timezone", "Europe/Oslo", "%v", err)
	}
	return location, nil
}

func optionalDuration(key, text, example string) (time.Duration, error) {
	if text == "" {
		return 0, nil
	}
	d, err := duration.Parse(text)
	if err != nil {
		return 0, field.Errorf(key, example, "%v", err)
	}
	return d, nil
}
