package cli

import "github.com/spf13/cobra"

func (a *app) cqCommand() *cobra.Command {
	return group("cq", "Watch pages, APIs and feeds with continual queries", a.cqTryCommand(), a.cqImportCommand())
}
