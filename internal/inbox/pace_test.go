package inbox_test

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/inbox"
)

const (
	ntfy          = "ntfy+https://ntfy.example/SECRET"
	telegramGroup = "telegram+https://api.telegram.org/botSECRET/sendMessage?chat_id=-100"
)

func TestHungHostsWithManyURLsHoldUpNoOther(t *testing.T) {
	for _, hosts := range []int{1, 50} {
		r := newRing(t, 1)
		r.respond = func(m inbox.Message) (time.Duration, error) {
			if m.Target == hook {
				return accept(m)
			}
			return inbox.SendTimeout, errors.New("no answer")
		}
		const urls = 1500
		var items []inbox.Item
		for n := range urls {
			items = append(items, events(n, n+1, fmt.Sprintf("https://hung%d.example/%d", n%hosts, n))...)
		}
		r.append(items)
		// The healthy one has its turn while the others are new, and when they have failed.
		for round := range 4 {
			r.RunFor(time.Second)
			r.append(events(urls+round, urls+round+1, hook))
			r.RunFor(100 * time.Millisecond)
			if got := r.accepted(hook); got != numbers(urls, urls+round+1) {
				t.Fatalf("with %d hung hosts, the healthy one has only %q in round %d", hosts, got, round)
			}
			r.RunFor(4 * time.Minute)
		}
		tried := map[string]bool{}
		for _, a := range r.attempts {
			tried[a.Target] = true
		}
		if len(tried) != urls+1 {
			t.Errorf("%d of the URLs at %d hosts had a turn", len(tried)-1, hosts)
		}
	}
}

// wantWithinLimit plays the service's side: a bucket that holds burst messages,
// and gains one in each period.
func (r *ring) wantWithinLimit(burst float64, period time.Duration) {
	r.t.Helper()
	tokens := burst
	for i, a := range r.attempts {
		if i > 0 {
			tokens = min(burst, tokens+float64(a.at.Sub(r.attempts[i-1].at))/float64(period))
		}
		tokens--
		if tokens < -0.001 {
			r.t.Fatalf("message %d of %d is over the limit", i+1, len(r.attempts))
		}
	}
}

func TestNtfysTopicsShareTheirServersLimit(t *testing.T) {
	r := newRing(t, 1)
	for n := range 100 {
		r.append(events(n, n+1, fmt.Sprint(ntfy, n)))
	}
	r.RunFor(time.Second)
	if len(r.attempts) != 60 {
		t.Errorf("%d went at once", len(r.attempts))
	}
	r.RunFor(205 * time.Second)
	if len(r.attempts) != 100 {
		t.Errorf("%d went in all", len(r.attempts))
	}
	r.wantWithinLimit(60, 5*time.Second)
}

func TestATelegramGroupGetsTwentyAMinute(t *testing.T) {
	r := newRing(t, 1)
	for n := range 100 {
		r.append(events(n, n+1, telegramGroup))
		r.RunFor(time.Second)
	}
	r.RunFor(15 * time.Second)
	r.wantWithinLimit(1, 3*time.Second)
	if got := r.accepted(telegramGroup); got != numbers(0, 100) {
		t.Errorf("the group got %q", got)
	}
}

func TestABurstIsFoldedForAChatButNotForAWebhook(t *testing.T) {
	r := newRing(t, 3)
	r.append(events(0, 100, ntfy, hook))
	r.RunFor(5 * time.Second)
	if r.accepted(ntfy) != numbers(0, 100) || len(r.attemptsAt(ntfy)) != 1 {
		t.Errorf("ntfy got %q in %d messages", r.accepted(ntfy), len(r.attemptsAt(ntfy)))
	}
	for _, a := range r.attemptsAt(hook) {
		if a.Notification.Kind != "event" {
			t.Fatalf("the webhook got a %s", a.Notification.Kind)
		}
	}
	if c := r.counts(); c.Pending != 0 || c.Unread != 100 || len(r.attemptsAt(hook)) != 100 {
		t.Errorf("the webhook got %d, leaving %v", len(r.attemptsAt(hook)), c)
	}
}
