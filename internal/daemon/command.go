package daemon

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/peercq/peercq/internal/host/version"
)

// usageError is a setting that is wrong in itself, whatever the machine's state.
type usageError struct{ error }

// Main is peerd. It runs until ctx ends, and returns the exit status: 0 done,
// 1 failed, 2 wrong usage.
func Main(ctx context.Context, args []string, stdout, stderr io.Writer, subcommands ...*cobra.Command) int {
	root := Command()
	root.AddCommand(subcommands...)
	root.SetArgs(append([]string{}, args...))
	root.SetOut(stdout)
	root.SetErr(stderr)
	accepted := false
	root.PersistentPreRun = func(*cobra.Command, []string) { accepted = true }
	cmd, err := root.ExecuteContextC(ctx)
	switch {
	case err == nil:
		return 0
	case !accepted || errors.As(err, new(usageError)):
		fmt.Fprintf(stderr, "peerd: %v\nSee '%s --help'.\n", err, cmd.CommandPath())
		return 2
	}
	fmt.Fprintf(stderr, "peerd: %v\n", err)
	return 1
}

// Command returns peerd's command line.
func Command() *cobra.Command {
	var options *Options
	cmd := &cobra.Command{
		Use:   "peerd",
		Short: "Run one peer of a PeerCQ ring",
		Long: `Run one peer of a PeerCQ ring. With no flags it is a working network of one.

Each flag is also an environment variable (--data-dir is PEERD_DATA_DIR) and a
key of the YAML file named by --config, in that order of precedence.

SIGTERM or Ctrl-C hands the running queries to neighbours and exits.`,
		Example: `  peerd
  peerd --listen 127.0.0.1:7410 --http off --data-dir ./second --join 127.0.0.1:7400
  peerd --listen :7400 --key-file ring.key --join peers.example.com`,
		Version:           version.String(),
		Args:              cobra.NoArgs,
		SilenceErrors:     true,
		SilenceUsage:      true,
		CompletionOptions: cobra.CompletionOptions{HiddenDefaultCmd: true},
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := fillFlags(cmd.Flags(), os.Getenv); err != nil {
				return usageError{err}
			}
			if cmd.Flags().Changed("donation") && options.Donation == 0 {
				options.Donation = -1 // Zero stands for the default only when unset.
			}
			options.LogOutput = cmd.ErrOrStderr()
			d, err := Start(*options)
			if err != nil {
				return err
			}
			defer context.AfterFunc(cmd.Context(), func() { _ = d.Shutdown() })()
			return d.Wait()
		},
	}
	options = addSettings(cmd.Flags())
	cmd.AddCommand(healthCommand())
	return cmd
}
