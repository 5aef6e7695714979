package api

import (
	"context"
	"math"

	"golang.org/x/sync/semaphore"
	"google.golang.org/grpc"

	"github.com/peercq/peercq/internal/auth"
	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/keyspace"
	"github.com/peercq/peercq/internal/rpc"
	"github.com/peercq/peercq/internal/wire/inboxpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// InboxConfig is what the inbox handlers need besides the node.
type InboxConfig struct {
	// Send makes one attempt at a delivery.
	Send func(context.Context, inbox.Parcel) error
	// Samples bounds the calls of TestTarget under way.
	Samples *semaphore.Weighted
}

// inboxPosition finds the caller's inbox of that name.
func inboxPosition(ctx context.Context, name string) (keyspace.ID, error) {
	name, err := inbox.Name(name)
	return inbox.Position(auth.CallerFrom(ctx).User, name), err
}

func checkNotificationIDs(field string, ids []string) error {
	for _, id := range ids {
		if !inbox.IsID(id) {
			return invalid(field, "%.40q is not a notification's id, which has 32 hexadecimal digits", id)
		}
	}
	return checkBatch(field, len(ids))
}

// saturate fits a count into a type that JSON writes as a number.
func saturate(count uint64) uint32 { return uint32(min(count, math.MaxUint32)) }

// GetInbox implements the client service.
func (s *Server) GetInbox(ctx context.Context, req *peercqv1.GetInboxRequest) (*peercqv1.GetInboxResponse, error) {
	at, err := inboxPosition(ctx, req.Inbox)
	if err != nil {
		return nil, err
	}
	counts, err := await(ctx, s, func(done func(*inboxpb.Counts, error)) { s.node.Inbox.Count(at, done) })
	if err != nil {
		return nil, err
	}
	name, _ := inbox.Name(req.Inbox)
	return &peercqv1.GetInboxResponse{
		Inbox: name, Retained: counts.Read + counts.Unread, Unread: counts.Unread, Capacity: counts.Capacity,
		PendingDeliveries: counts.Pending, FailedDeliveries: counts.Failed,
		Dropped: saturate(counts.Tally.GetDropped()), DroppedUnread: saturate(counts.Tally.GetDroppedUnread()),
		ExpiredUnread: saturate(counts.Tally.GetExpiredUnread()), DroppedDeliveries: saturate(counts.Tally.GetDroppedDeliveries()),
	}, nil
}

// ListNotifications implements the client service.
func (s *Server) ListNotifications(ctx context.Context, req *peercqv1.ListNotificationsRequest) (*peercqv1.ListNotificationsResponse, error) {
	at, err := inboxPosition(ctx, req.Inbox)
	if err != nil {
		return nil, err
	}
	cursor, err := pageCursor(req.PageToken)
	if err != nil {
		return nil, err
	}
	page, err := await(ctx, s, func(done func(*inboxpb.Page, error)) {
		s.node.Inbox.List(at, &inboxpb.ListRequest{
			Cursor: []byte(cursor), Limit: uint32(pageSize(req.PageSize)),
			UnreadOnly: req.UnreadOnly, NewestFirst: req.NewestFirst, Name: req.Name,
		}, done)
	})
	if err != nil {
		return nil, err
	}
	notifications, err := inbox.Notifications(page)
	return &peercqv1.ListNotificationsResponse{
		Notifications: notifications, NextPageToken: pageToken(string(page.Cursor)), Dropped: saturate(page.Tally.GetDropped()),
	}, err
}

// WatchInbox implements the client service. It asks the inbox's owner for a
// page only when the client has taken the last, so a slow reader costs one page.
func (s *Server) WatchInbox(req *peercqv1.WatchInboxRequest, stream grpc.ServerStreamingServer[peercqv1.WatchInboxResponse]) error {
	ctx := stream.Context()
	at, err := inboxPosition(ctx, req.Inbox)
	if err != nil {
		return err
	}
	var last *inboxpb.Page
	for {
		page, err := await(ctx, s, func(done func(*inboxpb.Page, error)) {
			s.node.Inbox.Await(at, last, func(page *inboxpb.Page, err error) {
				if rpc.Retryable(err) {
					// The owner is out of reach, for now. This peer is not, so the stream stays.
					page, err = nil, nil
				}
				done(page, err)
			})
		})
		if err != nil {
			return err
		} else if page == nil {
			continue
		}
		notifications, err := inbox.Notifications(page)
		dropped := page.Tally.GetDroppedUnread()
		if err == nil && (last == nil || len(notifications) > 0 || dropped > last.Tally.GetDroppedUnread()) {
			err = stream.Send(&peercqv1.WatchInboxResponse{Notifications: notifications, DroppedUnread: saturate(dropped)})
		}
		if err != nil {
			return err
		}
		last = page
	}
}

// MarkRead implements the client service.
func (s *Server) MarkRead(ctx context.Context, req *peercqv1.MarkReadRequest) (*peercqv1.MarkReadResponse, error) {
	at, err := inboxPosition(ctx, req.Inbox)
	if err != nil {
		return nil, err
	}
	if err := checkNotificationIDs("ids", req.Ids); err != nil {
		return nil, err
	}
	if req.All && len(req.Ids) > 0 {
		return nil, invalid("all", "cannot be combined with ids")
	}
	marked, err := await(ctx, s, func(done func(int, error)) {
		if req.All {
			s.node.Inbox.MarkAllRead(at, done)
		} else {
			s.node.Inbox.MarkRead(at, req.Ids, done)
		}
	})
	return &peercqv1.MarkReadResponse{Marked: uint32(marked)}, err
}
