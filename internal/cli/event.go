package cli

import "github.com/spf13/cobra"

func (a *app) eventCommand() *cobra.Command {
	return group("event", "Save filters and publish events to them")
}
