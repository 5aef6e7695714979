package inbox_test

import (
	"strings"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/inbox/notification"
	"github.com/peercq/peercq/internal/inbox/target"
	"github.com/peercq/peercq/internal/wire/inboxpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

var (
	gone     = &inbox.SendError{Reason: "HTTP 410 Gone", Permanent: true, Gone: true}
	notFound = &inbox.SendError{Reason: "HTTP 404 Not Found", Gone: true}
	refused  = &inbox.SendError{Reason: "HTTP 400 Bad Request", Permanent: true}
)

// notices lists what the inbox has told of its own deliveries.
func (r *ring) notices() (found []*peercqv1.Notification) {
	page := call(r, func(s *inbox.Service, done func(*inboxpb.Page, error)) {
		s.List(home, &inboxpb.ListRequest{Limit: 1000}, done)
	})
	all, err := inbox.Notifications(page)
	r.check(err)
	for _, n := range all {
		if n.Kind == notification.KindUndelivered {
			found = append(found, n)
		}
	}
	return found
}

// wantNotice checks that there is just one notice, and what it says.
func (r *ring) wantNotice(parts ...string) {
	r.t.Helper()
	notices := r.notices()
	if len(notices) != 1 || strings.Contains(notices[0].String(), "SECRET") {
		r.t.Fatalf("the notices are %v", notices)
	}
	for _, part := range parts {
		if !strings.Contains(notices[0].Reason, part) {
			r.t.Errorf("%q lacks %q", notices[0].Reason, part)
		}
	}
}

func TestAGoneTargetIsSuspendedUntilTheUserRetries(t *testing.T) {
	r := newRing(t, 3)
	r.respond = failWith(gone)
	r.append(events(0, 100, hook))
	r.RunFor(time.Minute)
	r.owner().Crash()
	r.RunFor(time.Minute)
	r.append(events(100, 101, hook))
	r.RunFor(5 * time.Minute)
	if c := r.counts(); len(r.attempts) != 1 || c.Pending != 100 || c.Failed != 1 {
		t.Fatalf("%d were sent, leaving %v", len(r.attempts), c)
	}
	r.wantNotice(target.Redact(hook), "HTTP 410 Gone", "suspended", "peerctl notify retry")

	r.respond = accept
	retried := r.retry()
	r.RunFor(time.Minute)
	if got := r.accepted(hook); retried != 101 || got != numbers(0, 101) {
		t.Errorf("after retrying %d it got %q", retried, got)
	}
}

func TestAWebhookThatIsNotFoundIsProbedUntilItIsBack(t *testing.T) {
	r := newRing(t, 1)
	r.respond = failWith(notFound)
	r.append(events(0, 100, hook))
	r.RunFor(day)
	for _, a := range r.attempts {
		if a.Notification.Id != id(0) || len(r.attempts) > 32 {
			t.Fatalf("%s was sent, in %d attempts", a.Notification.ItemId, len(r.attempts))
		}
	}
	r.wantNotice("HTTP 404 Not Found", "suspended")
	r.respond = accept
	r.RunFor(time.Hour + time.Minute)
	if got := r.accepted(hook); got != numbers(0, 100) {
		t.Errorf("it got %q", got)
	}
}

func TestAHundredFailuresAreToldOnce(t *testing.T) {
	r := newRing(t, 3)
	r.respond = failWith(refused)
	r.append(events(0, 100, hook))
	r.RunFor(time.Minute)
	r.wantNotice(target.Redact(hook), "HTTP 400 Bad Request")
	if c := r.counts(); len(r.attempts) != 100 || c.Failed != 100 || c.Pending != 0 {
		t.Errorf("%d attempts, leaving %v", len(r.attempts), c)
	}
}

func TestThoseWhoHaveAMessageAreSkippedByTheNextOwnerAndItsHelpers(t *testing.T) {
	r := newRing(t, 4)
	r.respond = failWith(&inbox.SendError{Reason: "recipient 2 of 2: HTTP 503", Served: 1})
	r.append(events(0, 1, hook))
	r.RunFor(time.Minute)
	r.owner().Crash()
	r.check(r.Settle())
	r.respond = accept
	r.failAt = only(r.owner(), noConnection)
	r.RunFor(10 * time.Minute)
	r.wantAccepted(hook, "0")
	for i, a := range r.attempts {
		if a.Served.Has(0) != (i > 0) {
			t.Errorf("attempt %d skipped %b", i, a.Served)
		}
	}
}
