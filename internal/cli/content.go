package cli

import "github.com/spf13/cobra"

func (a *app) contentCommand() *cobra.Command {
	return group("content", "Register names and locate them by their attributes")
}
