package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func (a *app) inboxClearCommand() *cobra.Command {
	req := &peercqv1.ClearInboxRequest{}
	cmd := &cobra.Command{
		Use: "clear", Short: "Remove all notifications from an inbox, read or not", Args: cobra.NoArgs,
		Long: `Remove all notifications from an inbox, read or not. Those that have yet to reach
a target are not sent. It works also when you are over your quota, or the disks are full.`,
		Example: "  peerctl inbox clear --inbox purchasing",
		RunE: func(cmd *cobra.Command, _ []string) error {
			client, err := a.client()
			if err != nil {
				return err
			}
			resp, err := client.ClearInbox(cmd.Context(), req)
			if err != nil {
				return err
			}
			text := fmt.Sprintf("%d removed", resp.Cleared)
			if resp.Undelivered > 0 {
				text += fmt.Sprintf(", with %d deliveries that had not been made", resp.Undelivered)
			}
			return a.printText(resp, text)
		},
	}
	inboxFlag(cmd, &req.Inbox)
	return cmd
}
