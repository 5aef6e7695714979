package api

import (
	"context"
	"math"
	"unicode/utf16"

	"google.golang.org/grpc"

	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/env/errcode"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/host/auth"
	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/inbox/target"
	"github.com/peercq/peercq/internal/notify/render"
	"github.com/peercq/peercq/internal/wire/inboxpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// subscriber is what saved searches and event filters have in common.
type subscriber interface {
	GetName() string
	GetInbox() string
	GetNotify() []string
	GetWebhookSecret() string
}

// parseSubscriber checks a subscription's name, and says where its notifications go.
func parseSubscriber(ctx context.Context, sub subscriber, rules targetRules) (*inboxpb.Destination, error) {
	if err := checkName("name", sub.GetName()); err != nil {
		return nil, err
	}
	if sub.GetWebhookSecret() == spec.Hidden {
		return nil, invalid("webhook_secret", "was copied from an export, which hides it; export with --with-secrets")
	}
	err := rules.check(sub.GetNotify()...)
	if err != nil {
		return nil, err
	}
	return target.NewDestination(auth.CallerFrom(ctx).User, sub.GetInbox(), sub.GetNotify(), sub.GetWebhookSecret())
}

// listedTargets is what a listing shows of where a subscription's notifications go.
func listedTargets(to *inboxpb.Destination, reveal bool) (targets []string, webhookSecret string) {
	if reveal {
		return to.GetTargets(), to.GetWebhookSecret()
	}
	return target.RedactAll(to.GetTargets()), ""
}

// onInbox runs start on the loop for one of the caller's inboxes.
func onInbox[T any](ctx context.Context, s *Server, name string, start func(at keyspace.ID, done func(T, error))) (value T, err error) {
	name, err = target.InboxName(name)
	if err != nil {
		return value, err
	}
	return await(ctx, s, func(done func(T, error)) { start(inbox.Position(auth.CallerFrom(ctx).User, name), done) })
}

// inboxListing asks for a page of what an inbox holds.
type inboxListing interface {
	GetInbox() string
	GetPageSize() int32
	GetPageToken() string
}

// onInboxPage is onInbox for a listing.
func onInboxPage[T any](ctx context.Context, s *Server, req inboxListing, start func(at keyspace.ID, cursor []byte, limit uint32, done func(T, error))) (page T, err error) {
	cursor, err := pageBytes(req.GetPageToken())
	if err != nil {
		return page, err
	}
	return onInbox(ctx, s, req.GetInbox(), func(at keyspace.ID, done func(T, error)) {
		start(at, cursor, uint32(pageSize(req.GetPageSize())), done)
	})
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
	counts, err := onInbox(ctx, s, req.Inbox, s.node.Inbox.Count)
	if err != nil {
		return nil, err
	}
	name, _ := target.InboxName(req.Inbox)
	return &peercqv1.GetInboxResponse{
		Inbox: name, Retained: counts.Read + counts.Unread, Unread: counts.Unread, Capacity: counts.Capacity,
		PendingDeliveries: counts.Pending, FailedDeliveries: counts.Failed,
		Dropped: saturate(counts.Tally.GetDropped()), DroppedUnread: saturate(counts.Tally.GetDroppedUnread()),
		ExpiredUnread: saturate(counts.Tally.GetExpiredUnread()), DroppedDeliveries: saturate(counts.Tally.GetDroppedDeliveries()),
	}, nil
}

// ListNotifications implements the client service.
func (s *Server) ListNotifications(ctx context.Context, req *peercqv1.ListNotificationsRequest) (*peercqv1.ListNotificationsResponse, error) {
	page, err := onInboxPage(ctx, s, req, func(at keyspace.ID, cursor []byte, limit uint32, done func(*inboxpb.Page, error)) {
		s.node.Inbox.List(at, &inboxpb.ListRequest{Cursor: cursor, Limit: limit, UnreadOnly: req.UnreadOnly, NewestFirst: req.NewestFirst, Name: req.Name}, done)
	})
	if err != nil {
		return nil, err
	}
	incomplete, err := excuse(req, errcode.LostError(page.Lost))
	if err != nil {
		return nil, err
	}
	notifications, err := inbox.Notifications(page)
	resp := &peercqv1.ListNotificationsResponse{
		Incomplete:    incomplete,
		Notifications: notifications, NextPageToken: pageToken(string(page.Cursor)), Dropped: saturate(page.Tally.GetDropped()),
	}
	if req.WithSummaries {
		resp.Summaries = map[string]string{}
		for _, n := range notifications {
			resp.Summaries[n.Id] = render.Cut(render.Summary(n), render.MaxHeadline, utf16.RuneLen)
		}
	}
	return resp, err
}

// WatchInbox implements the client service. It asks the inbox's owner for a
// page only when the client has taken the last, so a slow reader costs one page.
func (s *Server) WatchInbox(req *peercqv1.WatchInboxRequest, stream grpc.ServerStreamingServer[peercqv1.WatchInboxResponse]) error {
	var last *inboxpb.Page
	for {
		page, err := onInbox(stream.Context(), s, req.Inbox, func(at keyspace.ID, done func(*inboxpb.Page, error)) {
			s.node.Inbox.Await(at, last, func(page *inboxpb.Page, err error) {
				if errcode.Retryable(err) {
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
	if err := checkNotificationIDs("ids", req.Ids); err != nil {
		return nil, err
	}
	if req.All && len(req.Ids) > 0 {
		return nil, invalid("all", "cannot be combined with ids")
	}
	marked, err := onInbox(ctx, s, req.Inbox, func(at keyspace.ID, done func(int, error)) {
		if req.All {
			s.node.Inbox.MarkAllRead(at, done)
		} else {
			s.node.Inbox.MarkRead(at, req.Ids, done)
		}
	})
	return &peercqv1.MarkReadResponse{Marked: uint32(marked)}, err
}

// ClearInbox implements the client service.
func (s *Server) ClearInbox(ctx context.Context, req *peercqv1.ClearInboxRequest) (*peercqv1.ClearInboxResponse, error) {
	total, err := onInbox(ctx, s, req.Inbox, s.node.Inbox.Clear)
	return &peercqv1.ClearInboxResponse{Cleared: total.GetCleared(), Undelivered: total.GetUndelivered()}, err
}
