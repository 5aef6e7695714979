package cli

import "github.com/spf13/cobra"

func (a *app) docCommand() *cobra.Command {
	return group("doc", "Save searches and publish documents to them")
}
