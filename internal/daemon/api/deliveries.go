package api

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"maps"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/peercq/peercq/internal/env/errcode"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/inbox/notification"
	"github.com/peercq/peercq/internal/inbox/target"
	"github.com/peercq/peercq/internal/notify/render"
	"github.com/peercq/peercq/internal/wire/inboxpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

var deliveryStates = map[inboxpb.State]string{
	inboxpb.State_STATE_UNSPECIFIED: "",
	inboxpb.State_STATE_PENDING:     "pending",
	inboxpb.State_STATE_DELIVERED:   "delivered",
	inboxpb.State_STATE_FAILED:      "failed",
}

func parseDeliveryState(name string) (inboxpb.State, error) {
	for state, known := range deliveryStates {
		if name == known {
			return state, nil
		}
	}
	return 0, invalid("state", "%.40q is not one of pending, delivered and failed", name)
}

func deliveryTime(micros int64) *timestamppb.Timestamp {
	if micros == 0 {
		return nil
	}
	return timestamppb.New(time.UnixMicro(micros))
}

// ListDeliveries implements the client service.
func (s *Server) ListDeliveries(ctx context.Context, req *peercqv1.ListDeliveriesRequest) (*peercqv1.ListDeliveriesResponse, error) {
	state, err := parseDeliveryState(req.State)
	if err != nil {
		return nil, err
	}
	if err := checkNotificationIDs("notification_ids", req.NotificationIds); err != nil {
		return nil, err
	}
	page, err := onInboxPage(ctx, s, req, func(at keyspace.ID, cursor []byte, limit uint32, done func(*inboxpb.DeliveryPage, error)) {
		s.node.Inbox.ListDeliveries(at, &inboxpb.ListDeliveriesRequest{Cursor: cursor, Limit: limit, State: state, Ids: req.NotificationIds}, done)
	})
	if err != nil {
		return nil, err
	}
	resp := &peercqv1.ListDeliveriesResponse{NextPageToken: pageToken(string(page.Cursor))}
	resp.Incomplete, err = excuse(req, errcode.LostError(page.Lost))
	if err != nil {
		return nil, err
	}
	for _, listed := range page.Deliveries {
		d := listed.GetDelivery()
		resp.Deliveries = append(resp.Deliveries, &peercqv1.Delivery{
			NotificationId: listed.Id, Name: d.GetName(), Target: d.GetTarget(), State: deliveryStates[d.GetState()],
			Attempts: d.GetAttempts(), Error: d.GetError(), Held: listed.Held,
			LastAttempt: deliveryTime(d.GetLastAttempt()), NextAttempt: deliveryTime(d.GetNextAttempt()),
		})
	}
	return resp, nil
}

// RetryDeliveries implements the client service.
func (s *Server) RetryDeliveries(ctx context.Context, req *peercqv1.RetryDeliveriesRequest) (*peercqv1.RetryDeliveriesResponse, error) {
	if err := checkNotificationIDs("notification_ids", req.NotificationIds); err != nil {
		return nil, err
	}
	retried, err := onInbox(ctx, s, req.Inbox, func(at keyspace.ID, done func(int, error)) { s.node.Inbox.Retry(at, req.NotificationIds, done) })
	return &peercqv1.RetryDeliveriesResponse{Retried: uint32(retried)}, err
}

// TestTarget implements the client service.
func (s *Server) TestTarget(ctx context.Context, req *peercqv1.TestTargetRequest) (*peercqv1.TestTargetResponse, error) {
	tested, err := s.targetToTest(ctx, req)
	if err != nil {
		return nil, err
	}
	to := target.Redact(tested.Url)
	if target.IsNew(tested.Url) {
		err := s.requireUpgraded(ctx, "the target "+to)
		if err != nil {
			return nil, err
		}
	}
	sample := sampleFor(tested)
	message := inbox.Message{Target: tested.Url, WebhookSecret: tested.WebhookSecret, Template: tested.Template, Notification: sample}
	err = awaitDone(ctx, s, func(done func(error)) { s.node.Inbox.SendSample(message, done) })
	if failure, ok := errors.AsType[*inbox.SendError](err); ok {
		outlook := ""
		if !failure.Permanent {
			outlook = "; a real notification would be tried again"
		}
		// Not Unavailable, which would make the client try the next peer.
		return nil, status.Errorf(codes.FailedPrecondition, "%s: %v%s", to, failure, outlook)
	}
	if err != nil {
		return nil, err
	}
	resp := &peercqv1.TestTargetResponse{Target: to, Name: tested.Name, NotificationId: sample.Id}
	resp.ResumedInboxes, err = s.resumeEverywhere(ctx, tested.Url)
	// The test itself has passed.
	resp.ResumeError = status.Convert(err).Message()
	return resp, nil
}

// resumeEverywhere ends a URL's suspensions in the caller's inboxes, and lists those
// that had one.
func (s *Server) resumeEverywhere(ctx context.Context, url string) (resumed []string, err error) {
	inboxes := map[string]bool{target.DefaultInbox: true}
	err = s.eachSubscription(ctx, func(_ string, sub notifier) bool {
		inboxes[cmp.Or(sub.GetInbox(), target.DefaultInbox)] = true
		return true
	})
	for _, name := range slices.Sorted(maps.Keys(inboxes)) {
		wasSuspended, errInbox := onInbox(ctx, s, name, func(at keyspace.ID, done func(bool, error)) { s.node.Inbox.Resume(at, url, done) })
		if wasSuspended {
			resumed = append(resumed, name)
		}
		err = cmp.Or(err, errInbox)
	}
	return resumed, err
}

func sampleFor(tested *peercqv1.Target) *peercqv1.Notification {
	sample := &peercqv1.Notification{Name: "PeerCQ", Kind: notification.KindTest, Text: "This is a sample. Notifications for this target will arrive here."}
	if tested.Template != "" {
		sample = render.TemplateSample()
	}
	sample.Id = notification.ID(notification.KindTest, "", "", rand.Text())
	sample.Time = timestamppb.Now()
	return sample
}
