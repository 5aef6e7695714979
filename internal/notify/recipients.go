package notify

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/notify/service"
)

// sendToService sends to each recipient of a target that lacks the message. One
// that fails does not keep the others waiting.
func (s *Sink) sendToService(ctx context.Context, to service.Target, m inbox.Message) error {
	client := s.client(ctx, m.Target, to.Secrets)
	message := service.Message{Notification: m.Notification, Template: m.Template, Now: time.Now()}
	if len(to.Endpoints) == 1 {
		return to.Endpoints[0].Send(client, message)
	}
	var served inbox.Recipients
	var failures []*inbox.SendError
	for i, endpoint := range to.Endpoints {
		if m.Served.Has(i) {
			continue
		}
		failure, failed := errors.AsType[*inbox.SendError](endpoint.Send(client, message))
		if !failed {
			served = served.With(i)
			continue
		}
		failure.Reason = fmt.Sprintf("recipient %d of %d: %s", i+1, len(to.Endpoints), failure.Reason)
		failures = append(failures, failure)
	}
	return combine(failures, m.Served, served)
}

// combine makes one failure of those among a target's recipients, or gives nil.
// Earlier and now are those who took the message before this attempt, and in it.
func combine(failures []*inbox.SendError, earlier, now inbox.Recipients) error {
	if len(failures) == 0 {
		return nil
	}
	all := *failures[0]
	all.Served = now
	for _, failure := range failures[1:] {
		all.Permanent = all.Permanent && failure.Permanent
		all.Gone = all.Gone && failure.Gone
		all.RetryAfter = max(all.RetryAfter, failure.RetryAfter)
	}
	if len(failures) > 1 {
		all.Reason += fmt.Sprintf(" (and %d more)", len(failures)-1)
	}
	if earlier|now != 0 {
		all.Reason += "; the other recipients have it"
		all.Gone = false
	}
	if now != 0 {
		// This peer does reach the target, so no other need try.
		all.Cause = 0
	}
	return &all
}
