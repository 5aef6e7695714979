package lease

import "time"

// A doubt is kept for this long, which outlasts the moves that follow its cause.
const doubtLasts = 5 * time.Minute

// Doubt is how far back checks may have been missed.
//
// A quiet check is written nowhere, so whoever leases a query anew cannot see
// whether its last one was made. Executors therefore tell owners how far behind
// they are or have lately been, and a query that fell due since then is checked once more.
type Doubt struct {
	// behind is the length as of noted.
	behind time.Duration
	noted  time.Time
}

// Raise notes that checks may have been missed in the last stretch of this length.
func (d *Doubt) Raise(behind time.Duration, now time.Time) {
	if behind > 0 && behind >= d.Behind(now) {
		d.behind = behind
		d.noted = now
	}
}

// Behind is the length of the doubtful stretch that ends now, or zero.
func (d *Doubt) Behind(now time.Time) time.Duration {
	age := now.Sub(d.noted)
	if d.behind == 0 || age > doubtLasts {
		return 0
	}
	return d.behind + age
}
