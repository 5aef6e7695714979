package cli

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/peercq/peercq/internal/notify/render"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func (a *app) inboxCommand() *cobra.Command {
	return group("inbox", "Read notifications",
		a.inboxWatchCommand(), a.inboxListCommand(), a.inboxReadCommand(), a.inboxStatusCommand(), a.inboxClearCommand())
}

func inboxFlag(cmd *cobra.Command, name *string) {
	cmd.Flags().StringVar(name, "inbox", "", "the inbox's `name` (default \"default\")")
}

func (a *app) inboxListCommand() *cobra.Command {
	req := &peercqv1.ListNotificationsRequest{AllowPartial: true}
	var limit uint
	var full bool
	cmd := &cobra.Command{
		Use: "list", Aliases: []string{"ls"}, Short: "Print the notifications that an inbox holds, read or not, and mark nothing", Args: cobra.NoArgs,
		Example: `  peerctl inbox list
  peerctl inbox list --name camera --newest-first --limit 5 --full
  peerctl inbox list --inbox purchasing --unread -o json`,
		RunE: func(cmd *cobra.Command, _ []string) error { return a.listInbox(cmd.Context(), req, limit, full) },
	}
	inboxFlag(cmd, &req.Inbox)
	flags := cmd.Flags()
	flags.BoolVar(&req.UnreadOnly, "unread", false, "only those not yet read")
	flags.StringVar(&req.Name, "name", "", "only those of the query, saved search or filter of this `name`")
	flags.BoolVar(&req.NewestFirst, "newest-first", false, "reverse the order of arrival")
	flags.UintVar(&limit, "limit", 0, "print at most `N`")
	flags.BoolVar(&full, "full", false, "print each with its whole diff, report and fields")
	return cmd
}

func (a *app) listInbox(ctx context.Context, req *peercqv1.ListNotificationsRequest, limit uint, full bool) error {
	var printed uint
	var dropped uint32
	table := a.newTable("TIME", "NAME", "KIND", "READ", "WHAT", "ID")
	err := eachItem(a, func(client peercqv1.PeerCQServiceClient, token string) (*peercqv1.ListNotificationsResponse, error) {
		req.PageSize, req.PageToken = int32(min(cmp.Or(limit, pageSize), pageSize)), token
		page, err := client.ListNotifications(ctx, req)
		dropped = page.GetDropped()
		return page, err
	}, (*peercqv1.ListNotificationsResponse).GetNotifications, func(n *peercqv1.Notification) (err error) {
		if full {
			err = a.printNotification(n, true)
		} else {
			err = table.add(withNulls{n}, notificationTime(n), n.Name, n.Kind, yesOrNo(n.Read), clip(render.Summary(n), 60), n.Id)
		}
		if printed++; err == nil && printed == limit {
			return io.EOF
		}
		return err
	})
	if !full || printed == 0 {
		err = table.finishAfter(err, "No notifications. They come from 'peerctl cq add', 'doc subscribe' and 'event subscribe'.")
	}
	if dropped > 0 {
		a.notef("The inbox was full and dropped %d older notifications; see 'peerctl inbox status'.", dropped)
	}
	return err
}

func notificationTime(n *peercqv1.Notification) string {
	return n.Time.AsTime().Local().Format(time.DateTime)
}

// printNotification gives people one line, or with full all that there is.
func (a *app) printNotification(n *peercqv1.Notification, full bool) error {
	if a.wantsJSON() {
		return a.printJSON(withNulls{n})
	}
	text := render.Headline(n)
	if full {
		text = render.Compose(n, render.Format{WithTitle: true, WholeLines: true}).Body + "\n\n"
	}
	return a.printText(n, notificationTime(n)+"  "+text)
}

func (a *app) inboxReadCommand() *cobra.Command {
	req := &peercqv1.MarkReadRequest{}
	cmd := &cobra.Command{
		Use: "read {ID... | --all}", Short: "Mark notifications as read without printing them",
		Example: `  peerctl inbox read --all
  peerctl inbox read 6f1c0b0e5f7a4d3c9b2a8e7d6c5b4a39`,
		RunE: func(cmd *cobra.Command, args []string) error {
			if req.Ids = args; req.All == (len(args) > 0) {
				return usagef("give either ids or --all")
			}
			client, err := a.client()
			if err != nil {
				return err
			}
			resp, err := client.MarkRead(cmd.Context(), req)
			if err != nil {
				return err
			}
			return a.printText(resp, fmt.Sprintf("%d marked as read", resp.Marked))
		},
	}
	inboxFlag(cmd, &req.Inbox)
	cmd.Flags().BoolVar(&req.All, "all", false, "mark all that the inbox holds")
	return cmd
}

func (a *app) inboxStatusCommand() *cobra.Command {
	req := &peercqv1.GetInboxRequest{}
	cmd := &cobra.Command{
		Use: "status", Short: "Count what an inbox holds, has yet to deliver and has dropped", Args: cobra.NoArgs,
		Example: "  peerctl inbox status --inbox purchasing",
		RunE: func(cmd *cobra.Command, _ []string) error {
			client, err := a.client()
			if err != nil {
				return err
			}
			box, err := client.GetInbox(cmd.Context(), req)
			if err != nil {
				return err
			}
			return a.printDetails(box,
				"Inbox", box.Inbox,
				"Holds", fmt.Sprintf("%d of at most %d", box.Retained, box.Capacity),
				"Unread", strconv.Itoa(int(box.Unread)),
				"Deliveries", fmt.Sprintf("%d pending, %d failed", box.PendingDeliveries, box.FailedDeliveries),
				"Dropped", fmt.Sprintf("%d when full (%d unread, %d deliveries not made)", box.Dropped, box.DroppedUnread, box.DroppedDeliveries),
				"Expired", fmt.Sprintf("%d unread", box.ExpiredUnread))
		},
	}
	inboxFlag(cmd, &req.Inbox)
	return cmd
}
