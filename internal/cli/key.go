package cli

import "github.com/spf13/cobra"

func (a *app) keyCommand() *cobra.Command {
	return group("key", "Make a ring's secret")
}
