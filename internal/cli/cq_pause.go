package cli

import (
	"context"

	"github.com/spf13/cobra"

	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func (a *app) cqPauseCommand() *cobra.Command {
	return a.cqOnName(&cobra.Command{
		Use:     "pause NAME...",
		Short:   "Suspend a query's checks, and keep its value",
		Example: "  peerctl cq pause camera",
		Args:    cobra.MinimumNArgs(1),
	}, func(ctx context.Context, client peercqv1.PeerCQServiceClient, name string) error {
		resp, err := client.PauseQuery(ctx, &peercqv1.PauseQueryRequest{Name: name})
		if err != nil {
			return err
		}
		return a.cqPrintState(resp.Query)
	})
}
