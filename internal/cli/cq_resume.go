package cli

import (
	"context"

	"github.com/spf13/cobra"

	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func (a *app) cqResumeCommand() *cobra.Command {
	return a.cqOnName(&cobra.Command{
		Use:     "resume NAME...",
		Short:   "Continue a paused query",
		Long:    "Continue a paused query. Its next check is compared with the value from before the pause.",
		Example: "  peerctl cq resume camera",
		Args:    cobra.MinimumNArgs(1),
	}, func(ctx context.Context, client peercqv1.PeerCQServiceClient, name string) error {
		resp, err := client.ResumeQuery(ctx, &peercqv1.ResumeQueryRequest{Name: name})
		if err != nil {
			return err
		}
		return a.cqPrintState(resp.Query)
	})
}
