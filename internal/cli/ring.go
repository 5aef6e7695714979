package cli

import "github.com/spf13/cobra"

func (a *app) ringCommands() []*cobra.Command { return nil }
