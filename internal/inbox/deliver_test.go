package inbox_test

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/inbox/dispatch"
	"github.com/peercq/peercq/internal/inbox/target"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/inboxpb"
)

const (
	hook  = "https://hooks.example/SECRET"
	slack = "slack+https://slack.example/SECRET"
)

func failWith(err error) func(inbox.Message) (time.Duration, error) {
	return func(inbox.Message) (time.Duration, error) { return 0, err }
}

var down = failWith(errors.New("connection refused"))

func (r *ring) attemptsAt(target string) []attempt {
	return slices.DeleteFunc(slices.Clone(r.attempts), func(a attempt) bool { return a.Target != target })
}

// accepted lists the items that a target has had, alone or in a digest.
func (r *ring) accepted(target string) string {
	var items []string
	for _, a := range r.attemptsAt(target) {
		if a.err != nil {
			continue
		}
		if len(a.Notification.Folded) == 0 {
			items = append(items, a.Notification.ItemId)
		}
		for _, member := range a.Notification.Folded {
			items = append(items, member.ItemId)
		}
	}
	return strings.Join(items, " ")
}

func (r *ring) deliveries(req *inboxpb.ListDeliveriesRequest) (all []*inboxpb.Delivery) {
	for {
		page := call(r, func(s *inbox.Service, done func(*inboxpb.DeliveryPage, error)) { s.ListDeliveries(home, req, done) })
		for _, entry := range page.Deliveries {
			all = append(all, entry.Delivery)
		}
		req.Cursor = page.Cursor
		if len(page.Cursor) == 0 {
			return all
		}
	}
}

func (r *ring) retry(ids ...string) int {
	return call(r, func(s *inbox.Service, done func(int, error)) { s.Retry(home, ids, done) })
}

func TestDeliveriesGoInOrderAndThenForgetTheirSecrets(t *testing.T) {
	r := newRing(t, 3)
	r.append(events(0, 10, hook, slack))
	r.append(events(0, 10, hook, slack))
	r.RunFor(time.Minute)
	if r.accepted(hook) != numbers(0, 10) || r.accepted(slack) != numbers(0, 10) || r.attempts[0].WebhookSecret != "whsec_SECRET" {
		t.Errorf("got %q and %q", r.accepted(hook), r.accepted(slack))
	}
	posts := slices.DeleteFunc(r.attempts, func(a attempt) bool { return a.Target != slack })
	for i := range posts[1:] {
		if gap := posts[i+1].at.Sub(posts[i].at); gap < time.Second || gap > 1100*time.Millisecond {
			t.Errorf("Slack got two messages %s apart", gap)
		}
	}
	r.owner().Records(func(record replica.Record, data []byte) {
		if bytes.Contains(data, []byte("SECRET")) {
			t.Errorf("%s still holds a secret", record.Key.Name)
		}
	})
	if got := r.deliveries(&inboxpb.ListDeliveriesRequest{Limit: 3, State: inboxpb.State_STATE_DELIVERED}); len(got) != 20 {
		t.Errorf("%d are listed as delivered", len(got))
	}
	r.wantMetric("delivery_attempts_total kind slack result delivered", 10)
}

func TestRetriesBackOffForFourDays(t *testing.T) {
	r := newRing(t, 1)
	r.respond = down
	r.append(events(0, 1, hook))
	r.RunFor(5 * day)
	limit := time.Second
	for i := range r.attempts[1:] {
		if gap := r.attempts[i+1].at.Sub(r.attempts[i].at); gap < limit/2-time.Millisecond || gap > limit+time.Millisecond {
			t.Fatalf("wait %d was %s, want half to all of %s", i+1, gap, limit)
		}
		limit = min(2*limit, 10*time.Minute)
	}
	if span := r.attempts[len(r.attempts)-1].at.Sub(r.attempts[0].at); span < 4*day || span > 4*day+limit {
		t.Errorf("attempts went on for %s", span)
	}
	r.wantMetric("delivery_attempts_total kind webhook result gave_up", 1)
	r.wantMetric("deliveries state failed", 1)
}

func TestARefusalEndsRetriesUntilTheUserAsks(t *testing.T) {
	r := newRing(t, 3)
	r.respond = failWith(&inbox.SendError{Reason: "HTTP 410 Gone", Permanent: true})
	r.append(events(0, 3, hook))
	r.RunFor(time.Minute)
	listed := r.deliveries(&inboxpb.ListDeliveriesRequest{Ids: []string{id(1)}})
	if len(r.attempts) != 3 || len(listed) != 1 || listed[0].State != inboxpb.State_STATE_FAILED || listed[0].Error != "HTTP 410 Gone" {
		t.Fatalf("%d attempts, and %v", len(r.attempts), listed)
	}
	if shown := fmt.Sprint(listed, r.log.String()); !strings.Contains(shown, "refused for good") || strings.Contains(shown, "SECRET") {
		t.Errorf("shown: %s", shown)
	}
	r.wantMetric("delivery_attempts_total kind webhook result refused", 3)

	r.respond = accept
	r.markRead(id(1))
	one := r.retry(id(1))
	r.RunFor(time.Second)
	rest := r.retry()
	r.RunFor(time.Second)
	if one != 1 || rest != 2 || r.accepted(hook) != "1 0 2" || r.retry() != 0 || r.attempts[3].Notification.Read {
		t.Errorf("retried %d and %d, and delivered %q", one, rest, r.accepted(hook))
	}
}

func TestRetryAfterPausesTheTargetThroughACrash(t *testing.T) {
	r := newRing(t, 3)
	r.respond = failWith(&inbox.SendError{Reason: "HTTP 429", RetryAfter: time.Minute})
	r.append(events(0, 3, hook))
	r.RunFor(time.Second)
	r.respond = accept
	r.owner().Crash()
	r.RunFor(2 * time.Minute)
	if pause := r.attempts[1].at.Sub(r.attempts[0].at); pause < time.Minute-time.Millisecond || r.accepted(hook) != "0 1 2" {
		t.Errorf("after a pause of %s it got %q", pause, r.accepted(hook))
	}
}

func TestAnOutageIsProbedGentlyAndCaughtUpQuickly(t *testing.T) {
	r := newRing(t, 1)
	r.respond = down
	r.append(events(0, 1000, hook))
	r.RunFor(time.Hour)
	if len(r.attempts) > 300 {
		t.Errorf("%d attempts in an hour", len(r.attempts))
	}
	r.respond = accept
	r.RunFor(35 * time.Second)
	if c := r.counts(); c.Pending > 40 {
		t.Errorf("half a minute later: %v", c)
	}
	r.RunFor(10 * time.Minute)
	if got := len(strings.Fields(r.accepted(hook))); got != 1000 {
		t.Errorf("%d were delivered", got)
	}
}

func TestOneBadNotificationDelaysNoOther(t *testing.T) {
	r := newRing(t, 1)
	r.respond = func(m inbox.Message) (time.Duration, error) {
		if m.Notification.ItemId == "0" {
			return down(m)
		}
		return accept(m)
	}
	r.append(events(0, 1, hook))
	r.RunFor(time.Minute)
	r.append(events(1, 4, hook))
	r.RunFor(100 * time.Millisecond)
	if got := r.accepted(hook); got != "1 2 3" {
		t.Errorf("got %q", got)
	}
}

func TestSilentTargetsLeaveRoomForOthers(t *testing.T) {
	r := newRing(t, 1)
	r.respond = func(m inbox.Message) (time.Duration, error) {
		if m.Target == hook {
			return accept(m)
		}
		return 20 * time.Second, errors.New("no answer")
	}
	const silent = 2 * dispatch.MaxRunning
	var items []inbox.Item
	for n := range silent {
		items = append(items, events(n, n+1, fmt.Sprintf("https://%d.example", n))...)
	}
	r.append(items)
	r.RunFor(time.Second)
	if len(r.attempts) != dispatch.MaxRunning {
		t.Errorf("%d attempts are under way", len(r.attempts))
	}
	r.RunFor(time.Minute)
	r.append(events(silent, silent+1, hook))
	r.RunFor(100 * time.Millisecond)
	if r.accepted(hook) == "" {
		t.Error("the healthy target is kept waiting")
	}
}

func TestAResultThatCannotBeStoredIsTriedAgain(t *testing.T) {
	r := newRing(t, 1)
	r.append(events(0, 1, hook))
	r.owner().Disk.Full = true
	r.RunFor(30 * time.Second)
	r.owner().Disk.Full = false
	r.RunFor(time.Hour)
	if c := r.counts(); r.accepted(hook) != "0 0" || c.Pending != 0 {
		t.Errorf("delivered %q, leaving %v", r.accepted(hook), c)
	}
}

func TestTheDebugLogFollowsANotificationToItsTarget(t *testing.T) {
	r := newRing(t, 3)
	r.owner().Env().Log().SetLevel(hclog.Debug)
	r.respond = down
	r.append(events(0, 1, hook))
	r.append(events(0, 1, hook))
	r.respond = accept
	r.RunFor(time.Minute)

	log := r.log.String()
	redacted := fmt.Sprintf("target=%q", target.Redact(hook))
	for message, wanted := range map[string][]string{
		"notification stored:":    {"name=gales", "notification=" + id(0)},
		"delivery failed:":        {"name=gales", "notification=" + id(0), redacted, "connection refused"},
		"notification delivered:": {"name=gales", "notification=" + id(0), redacted},
	} {
		if n := strings.Count(log, message); n != 1 {
			t.Fatalf("%q was logged %d times in:\n%s", message, n, log)
		}
		_, rest, _ := strings.Cut(log, message)
		line, _, _ := strings.Cut(rest, "\n")
		for _, field := range wanted {
			if !strings.Contains(line, field) {
				t.Errorf("%s%s lacks %s", message, line, field)
			}
		}
	}
	if strings.Contains(log, "SECRET") {
		t.Errorf("a secret shows in:\n%s", log)
	}
}
