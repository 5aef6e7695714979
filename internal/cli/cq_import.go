package cli

import "github.com/spf13/cobra"

func (a *app) cqImportCommand() *cobra.Command {
	return group("import", "Bring over the jobs of another monitor")
}
