package sources

import (
	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/wire/inboxpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// Inbox reads all that a user has been told in one inbox, the oldest first.
func Inbox(c *sim.Cluster, user, name string) (all []*peercqv1.Notification, err error) {
	for req := (&inboxpb.ListRequest{Limit: 1000}); ; {
		page, err := sim.Await(c, func(done func(*inboxpb.Page, error)) { c.Pick().Node.Inbox.List(inbox.Position(user, name), req, done) })
		if err != nil {
			return nil, err
		}
		told, err := inbox.Notifications(page)
		if all, req.Cursor = append(all, told...), page.Cursor; err != nil || len(req.Cursor) == 0 {
			return all, err
		}
	}
}
