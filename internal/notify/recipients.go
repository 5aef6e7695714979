package notify

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/notify/service"
)

// sendToService sends to each recipient of a target. One that fails does not keep
// the others waiting, and a retry from this peer skips those that have the message.
func (s *Sink) sendToService(ctx context.Context, to service.Target, m inbox.Message) error {
	client := s.client(ctx, m.Target, to.Secrets)
	message := service.Message{Notification: m.Notification, Template: m.Template, Now: time.Now()}
	if len(to.Endpoints) == 1 {
		return to.Endpoints[0].Send(client, message)
	}
	sentKey := func(recipient int) string { return "sent " + m.Notification.Id + " " + strconv.Itoa(recipient) }
	var failures []*inbox.SendError
	for i, endpoint := range to.Endpoints {
		if client.Recall(sentKey(i)) != "" {
			continue
		}
		failure, failed := errors.AsType[*inbox.SendError](endpoint.Send(client, message))
		if !failed {
			client.Remember(sentKey(i), "yes")
			continue
		}
		failure.Reason = fmt.Sprintf("recipient %d of %d: %s", i+1, len(to.Endpoints), failure.Reason)
		failures = append(failures, failure)
	}
	if len(failures) > 0 {
		return combine(failures, len(to.Endpoints))
	}
	for i := range to.Endpoints {
		client.Remember(sentKey(i), "")
	}
	return nil
}

// combine makes one failure of those among a target's recipients.
func combine(failures []*inbox.SendError, recipients int) *inbox.SendError {
	all := *failures[0]
	allFailed := len(failures) == recipients
	for _, failure := range failures[1:] {
		all.Permanent = all.Permanent && failure.Permanent
		all.Gone = all.Gone && failure.Gone
		all.RetryAfter = max(all.RetryAfter, failure.RetryAfter)
	}
	if len(failures) > 1 {
		all.Reason += fmt.Sprintf(" (and %d more)", len(failures)-1)
	}
	if !allFailed {
		// The target still works, and another peer would repeat what got through.
		all.Gone = false
		all.Cause = 0
	}
	return &all
}
