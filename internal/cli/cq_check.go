package cli

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func (a *app) cqCheckCommand() *cobra.Command {
	return a.cqOnName(&cobra.Command{
		Use:     "check NAME",
		Short:   "Check a query now, and print its text",
		Long:    "Check a query now, outside its schedule, and print its text. The check counts like any other, and may notify.",
		Example: "  peerctl cq check camera",
	}, func(ctx context.Context, client peercqv1.PeerCQServiceClient, name string) error {
		resp, err := client.CheckQuery(ctx, &peercqv1.CheckQueryRequest{Name: name})
		if err != nil {
			return err
		}
		q := resp.Query
		if q.Error == "" || a.wantsJSON() {
			err = a.printText(withNulls{q}, q.Text)
		}
		if q.Error != "" {
			return fmt.Errorf("the check failed: %s", q.Error)
		}
		return err
	})
}
