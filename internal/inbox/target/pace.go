package target

import (
	"strings"
	"time"
)

// Pace is how fast a service takes messages for one target: Burst at once, and
// after those one in each Every. The zero Pace sets no limit.
type Pace struct {
	Burst int
	Every time.Duration
}

// Pace is the limit that the target's service documents.
func (t Target) Pace() Pace {
	switch t.Kind {
	case Slack:
		return Pace{Burst: 1, Every: time.Second}
	case Discord:
		return Pace{Burst: 1, Every: time.Second / 2}
	case Ntfy:
		return Pace{Burst: 60, Every: 5 * time.Second}
	case Telegram:
		// A person's id is positive. Groups and channels take 20 messages a minute.
		if strings.IndexAny(t.URL.Query().Get("chat_id"), "-@") == 0 {
			return Pace{Burst: 1, Every: 3 * time.Second}
		}
		return Pace{Burst: 1, Every: time.Second}
	}
	return Pace{}
}
