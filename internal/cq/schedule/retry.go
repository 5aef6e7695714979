package schedule

import "time"

// FirstRetry is about how soon a failed check is made again, at the latest.
const FirstRetry = time.Minute

// retries are the waits after the first, second and third failed check in a row.
// Each applies to the queries whose interval is longer.
var retries = [...]time.Duration{FirstRetry, 5 * time.Minute, 15 * time.Minute}

// Retry is how long after a failed check the next is made, or zero if that is
// left to the schedule. Failures counts those in a row.
func Retry(interval time.Duration, failures uint32, phase uint64) time.Duration {
	if failures == 0 || int(failures) > len(retries) || retries[failures-1] >= interval {
		return 0
	}
	// Up to a twentieth sooner or later, or all of a host's queries would come back at once.
	wait := retries[failures-1]
	return wait - wait/20 + Spread(phase, wait/10)
}

// FailingAfter is how many failed checks in a row make a query failing: three,
// or four if the last retry applies, so that its user is told only after that.
func FailingAfter(interval time.Duration) uint32 {
	if interval > retries[len(retries)-1] {
		return uint32(len(retries)) + 1
	}
	return uint32(len(retries))
}
