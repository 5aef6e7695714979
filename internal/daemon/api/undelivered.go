package api

import (
	"cmp"
	"context"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/host/auth"
	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/inbox/target"
	"github.com/peercq/peercq/internal/wire/inboxpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// showDeliveryTroubles says on each query whether its targets get its notifications,
// which its inbox knows and its owner does not. Revealed says that the queries have
// their secrets.
func (s *Server) showDeliveryTroubles(ctx context.Context, queries []*peercqv1.Query, revealed bool) error {
	byInbox := map[string][]*peercqv1.Query{}
	for _, q := range queries {
		name := cmp.Or(q.GetSpec().GetInbox(), target.DefaultInbox)
		byInbox[name] = append(byInbox[name], q)
	}
	user := auth.CallerFrom(ctx).User
	return awaitDone(ctx, s, func(done func(error)) {
		answered := env.Gather(len(byInbox), done)
		for name, queries := range byInbox {
			s.node.Inbox.Troubles(user, name, subscriptionsOf(queries, revealed), func(troubles []*inboxpb.Trouble, err error) {
				for i, trouble := range troubles {
					showTrouble(queries[i], trouble)
				}
				for _, q := range queries {
					q.DeliveryUnknown = whyUnknown(err)
				}
				answered(nil)
			})
		}
	})
}

func subscriptionsOf(queries []*peercqv1.Query, revealed bool) []inbox.Subscription {
	subs := make([]inbox.Subscription, len(queries))
	for i, q := range queries {
		subs[i] = inbox.Subscription{Name: q.Name, Notify: q.GetSpec().GetNotify(), Labels: q.GetSpec().GetLabels()}
		if revealed {
			subs[i].Notify = target.RedactAll(subs[i].Notify)
		}
	}
	return subs
}

func showTrouble(q *peercqv1.Query, trouble *inboxpb.Trouble) {
	// A failure from before the query was made is that of an earlier one of its name.
	ofEarlierQuery := !trouble.Lasting && trouble.Time < q.Created.AsTime().UnixMicro()
	if trouble.Reason == "" || ofEarlierQuery {
		return
	}
	q.DeliveryError = trouble.Reason
	q.DeliveryErrorTime = deliveryTime(trouble.Time)
}

func whyUnknown(err error) string {
	switch status.Code(err) {
	case codes.OK:
		return ""
	case codes.Unimplemented:
		return "the peer that keeps its inbox is not upgraded; see 'peerctl notify list'"
	default:
		return status.Convert(err).Message()
	}
}
