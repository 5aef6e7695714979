package cli

import "github.com/spf13/cobra"

func (a *app) cqTryCommand() *cobra.Command {
	return group("try", "Fetch and extract once, without a peer")
}
