package cli

import (
	"context"

	"github.com/spf13/cobra"

	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func (a *app) cqValueCommand() *cobra.Command {
	return a.cqOnName(&cobra.Command{
		Use:   "value NAME",
		Short: "Print a query's latest value from the nearest cache",
		Long:  "Print a query's latest value. Peers cache it and are told when it changes, so reading it often is cheap.",
		Example: `  peerctl cq value camera
  peerctl cq value camera -o json | jq .value`,
	}, func(ctx context.Context, client peercqv1.PeerCQServiceClient, name string) error {
		resp, err := client.GetQueryValue(ctx, &peercqv1.GetQueryValueRequest{Name: name})
		if err != nil {
			return err
		}
		return a.printText(withNulls{resp}, resp.Text)
	})
}
