package cli

import (
	"context"

	"github.com/spf13/cobra"

	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func (a *app) cqMuteCommand() *cobra.Command {
	return a.cqOnName(&cobra.Command{
		Use:     "mute NAME...",
		Short:   "Keep a query's notifications in the inbox, and send them to no target",
		Example: "  peerctl cq mute camera",
		Args:    cobra.MinimumNArgs(1),
	}, func(ctx context.Context, client peercqv1.PeerCQServiceClient, name string) error {
		resp, err := client.MuteQuery(ctx, &peercqv1.MuteQueryRequest{Name: name})
		if err != nil {
			return err
		}
		return a.cqPrintState(resp.Query)
	})
}

func (a *app) cqUnmuteCommand() *cobra.Command {
	return a.cqOnName(&cobra.Command{
		Use:     "unmute NAME...",
		Short:   "Send a query's notifications to its targets again",
		Example: "  peerctl cq unmute camera",
		Args:    cobra.MinimumNArgs(1),
	}, func(ctx context.Context, client peercqv1.PeerCQServiceClient, name string) error {
		resp, err := client.UnmuteQuery(ctx, &peercqv1.UnmuteQueryRequest{Name: name})
		if err != nil {
			return err
		}
		return a.cqPrintState(resp.Query)
	})
}
