package named

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"time"

	"github.com/peercq/peercq/internal/text/zone"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const day = 24 * time.Hour

// QuietUntil gives the time at which a target's quiet hours end, or the zero time
// if they do not hold at now.
//
// The hours are those on the clock of the target's zone. So they end early when
// the clock jumps past their end, and if it is put back into them they hold again.
// Hours that this peer cannot read hold nothing back.
func QuietUntil(t *peercqv1.Target, now time.Time) time.Time {
	if t.GetQuiet() == "" {
		return time.Time{}
	}
	hours, err := parseQuietHours(t.Quiet)
	if err != nil {
		return time.Time{}
	}
	location, err := zone.Load(t.Timezone)
	if err != nil {
		return time.Time{}
	}
	at := now.In(location)
	if !hours.contain(at) {
		return time.Time{}
	}
	// Each step goes to the end of the hours or to the next change of the zone's
	// offset, whichever is first. In between, the clock runs evenly.
	for hours.contain(at) {
		end := at.Add((hours.end - timeOfDay(at) + day) % day)
		_, change := at.ZoneBounds()
		if change.After(at) && change.Before(end) {
			end = change
		}
		at = end
	}
	return at
}

// quietHours are times of day, from start up to but not including end. They pass
// midnight if end is before start.
type quietHours struct{ start, end time.Duration }

func (q quietHours) contain(at time.Time) bool {
	clock := timeOfDay(at)
	if q.start < q.end {
		return q.start <= clock && clock < q.end
	}
	return q.start <= clock || clock < q.end
}

// timeOfDay is what the clock shows, which need not be the time since midnight.
func timeOfDay(at time.Time) time.Duration {
	hour, minute, second := at.Clock()
	return time.Duration((hour*60+minute)*60+second)*time.Second + time.Duration(at.Nanosecond())
}

var quietSyntax = regexp.MustCompile(`^\s*(\d\d?)(?::(\d\d))?\s*[-–]\s*(\d\d?)(?::(\d\d))?\s*$`)

func parseQuietHours(text string) (quietHours, error) {
	parts := quietSyntax.FindStringSubmatch(text)
	if parts == nil {
		return quietHours{}, fmt.Errorf("%.40q is not two times on the 24-hour clock, joined by a hyphen", text)
	}
	start, err := parseTimeOfDay(parts[1], parts[2])
	if err != nil {
		return quietHours{}, err
	}
	end, err := parseTimeOfDay(parts[3], parts[4])
	if err != nil {
		return quietHours{}, err
	}
	if start == end {
		return quietHours{}, errors.New("the hours end when they start, so nothing would ever be sent")
	}
	return quietHours{start: start, end: end}, nil
}

// parseTimeOfDay reads digits. The minutes may be empty, and 24:00 is midnight.
func parseTimeOfDay(hourDigits, minuteDigits string) (time.Duration, error) {
	hour, _ := strconv.Atoi(hourDigits)
	minute, _ := strconv.Atoi(minuteDigits)
	clock := time.Duration(hour*60+minute) * time.Minute
	if minute > 59 || clock > day {
		return 0, fmt.Errorf("%02d:%02d is not a time of day", hour, minute)
	}
	return clock % day, nil
}
