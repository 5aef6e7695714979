package cli

import "github.com/spf13/cobra"

func (a *app) indexCommand() *cobra.Command {
	return group("index", "Keep values under keys, cached near their readers")
}
