package cli

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func (a *app) notifyCommand() *cobra.Command {
	return group("notify", "Test targets and follow deliveries",
		a.notifyTestCommand(), a.notifyListCommand(), a.notifyRetryCommand())
}

func (a *app) notifyTestCommand() *cobra.Command {
	req := &peercqv1.TestTargetRequest{}
	cmd := &cobra.Command{
		Use: "test TARGET", Short: "Have a peer send a sample notification to a target, once", Args: cobra.ExactArgs(1),
		Example: `  peerctl notify test https://hooks.example/price --webhook-secret "$SECRET"
  peerctl notify test mailto:ada@example.org
  peerctl notify test slack+https://hooks.slack.com/services/T000/B000/SECRET
  peerctl notify test discord+https://discord.com/api/webhooks/ID/TOKEN
  peerctl notify test ntfy+https://ntfy.sh/TOPIC
  peerctl notify test tgram://123456:TOKEN/CHAT
  peerctl notify test 'gotifys://push.example/TOKEN?priority=high'`,
		RunE: func(cmd *cobra.Command, args []string) error {
			req.Target = args[0]
			return a.testTarget(cmd.Context(), req)
		},
	}
	cmd.Flags().StringVar(&req.WebhookSecret, "webhook-secret", "", "sign a webhook with this Standard Webhooks `secret` (whsec_...)")
	return cmd
}

func (a *app) testTarget(ctx context.Context, req *peercqv1.TestTargetRequest) error {
	client, err := a.client()
	if err != nil {
		return err
	}
	resp, err := client.TestTarget(ctx, req)
	if err != nil {
		return err
	}
	text := resp.Target + " accepted the sample"
	if len(resp.ResumedInboxes) > 0 {
		text += ", and is no longer suspended in: " + strings.Join(resp.ResumedInboxes, ", ")
	}
	if resp.ResumeError != "" {
		a.notef("if it was suspended, it may still be: %s", resp.ResumeError)
	}
	return a.printText(resp, text)
}

func (a *app) notifyListCommand() *cobra.Command {
	req := &peercqv1.ListDeliveriesRequest{PageSize: pageSize}
	cmd := &cobra.Command{
		Use: "list [ID...]", Aliases: []string{"ls"}, Short: "Show how far an inbox's notifications got towards their targets",
		Example: `  peerctl notify list
  peerctl notify list --state failed --inbox purchasing`,
		RunE: func(cmd *cobra.Command, args []string) error {
			req.NotificationIds = args
			return a.listDeliveries(cmd.Context(), req)
		},
	}
	inboxFlag(cmd, &req.Inbox)
	cmd.Flags().StringVar(&req.State, "state", "", "only those that are pending, delivered or failed")
	_ = cmd.RegisterFlagCompletionFunc("state", cobra.FixedCompletions([]string{"pending", "delivered", "failed"}, cobra.ShellCompDirectiveNoFileComp))
	return cmd
}

func (a *app) listDeliveries(ctx context.Context, req *peercqv1.ListDeliveriesRequest) error {
	table := a.newTable("ID", "NAME", "TARGET", "STATE", "ATTEMPTS", "LAST", "NEXT", "ERROR")
	err := eachItem(a, func(client peercqv1.PeerCQServiceClient, token string) (*peercqv1.ListDeliveriesResponse, error) {
		req.PageToken = token
		req.AllowPartial = true
		return client.ListDeliveries(ctx, req)
	}, (*peercqv1.ListDeliveriesResponse).GetDeliveries, func(d *peercqv1.Delivery) error {
		return table.add(withNulls{d}, d.NotificationId, d.Name, d.Target, d.State, strconv.Itoa(int(d.Attempts)),
			relative(d.LastAttempt.AsTime()), relative(d.NextAttempt.AsTime()), cmp.Or(d.Held, d.Error))
	})
	return table.finishAfter(err, "No such deliveries. A query or a subscription gets targets with --notify.")
}

func (a *app) notifyRetryCommand() *cobra.Command {
	req := &peercqv1.RetryDeliveriesRequest{}
	cmd := &cobra.Command{
		Use: "retry [ID...]", Short: "Start failed deliveries again, make waiting ones due now, and resume their targets",
		Example: `  peerctl notify retry
  peerctl notify retry --inbox purchasing 6f1c0b0e5f7a4d3c9b2a8e7d6c5b4a39`,
		RunE: func(cmd *cobra.Command, args []string) error {
			client, err := a.client()
			if err != nil {
				return err
			}
			req.NotificationIds = args
			resp, err := client.RetryDeliveries(cmd.Context(), req)
			if err != nil {
				return err
			}
			return a.printText(resp, fmt.Sprintf("%d started again", resp.Retried))
		},
	}
	inboxFlag(cmd, &req.Inbox)
	return cmd
}
