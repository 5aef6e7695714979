package cli

import (
	"github.com/spf13/cobra"

	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func (a *app) cqRenameCommand() *cobra.Command {
	return &cobra.Command{
		Use:               "rename OLD NEW",
		Short:             "Give a query another name, and keep all that it remembers",
		Example:           "  peerctl cq rename camera x100",
		Args:              cobra.ExactArgs(2),
		ValidArgsFunction: a.cqCompleteName,
		RunE: func(cmd *cobra.Command, args []string) error {
			client, err := a.client()
			if err != nil {
				return err
			}
			resp, err := client.RenameQuery(cmd.Context(), &peercqv1.RenameQueryRequest{Name: args[0], NewName: args[1]})
			if err != nil {
				return cqHint(err)
			}
			return a.cqPrintState(resp.Query)
		},
	}
}
