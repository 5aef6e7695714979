// Package cli is peerctl. Each group of commands has a file; results go to
// standard output through the printers of output.go, and all else to standard
// error.
package cli

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/peercq/peercq/internal/host/version"
	"github.com/peercq/peercq/internal/text/field"
)

const defaultPeer = "127.0.0.1:7400"

// app is one run of peerctl.
type app struct {
	stdin          io.Reader
	stdout, stderr io.Writer

	peers  []string
	token  string
	output string

	conn *failover // nil until a command needs a peer
	// started is set once the command line has been accepted.
	started bool
}

// Run executes a command line and returns its exit status: 0 done, 1 failed,
// 2 wrong usage.
func Run(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	a := &app{stdin: stdin, stdout: stdout, stderr: stderr}
	return a.run(ctx, args)
}

func (a *app) run(ctx context.Context, args []string) int {
	root := a.rootCommand()
	root.SetArgs(append([]string{}, args...))
	cmd, err := root.ExecuteContextC(ctx)
	if a.conn != nil {
		a.conn.close()
	}
	return a.explain(cmd, err)
}

// Command returns the tree of commands, for generating their reference.
func Command() *cobra.Command { return new(app).rootCommand() }

func (a *app) rootCommand() *cobra.Command {
	root := group("peerctl", "Tell a PeerCQ ring what to watch, and read what it found")
	root.Example = `  peerctl cq add camera https://shop.example/x100 --css .price --when 'value < 100'
  peerctl inbox watch
  peerctl ring --peer 10.0.0.1:7400,10.0.0.2:7400`
	root.Version = version.String()
	root.SilenceErrors, root.SilenceUsage = true, true
	root.PersistentPreRunE = a.prepare
	root.SetIn(a.stdin)
	root.SetOut(a.stdout)
	root.SetErr(a.stderr)

	flags := root.PersistentFlags()
	flags.StringSliceVar(&a.peers, "peer", nil, "`addresses` of peers; the next is tried when one is down (PEERCTL_PEER, default "+defaultPeer+")")
	flags.StringVar(&a.token, "token", "", "access token, for a ring that has a key (PEERCTL_TOKEN)")
	flags.StringVarP(&a.output, "output", "o", "table", "`format`: table, or json for one object a line")
	_ = root.RegisterFlagCompletionFunc("output", cobra.FixedCompletions([]string{"table", "json"}, cobra.ShellCompDirectiveNoFileComp))

	section(root, "Watching:", a.cqCommand(), a.docCommand(), a.eventCommand(), a.inboxCommand(), a.targetCommand(), a.notifyCommand())
	section(root, "Finding:", a.contentCommand(), a.indexCommand())
	section(root, "Running a ring:", append(a.ringCommands(), a.healthCommand(), a.backupCommand(), a.restoreCommand(), a.keyCommand(), a.tokenCommand())...)
	root.AddCommand(a.versionCommand())
	nameArguments(root)
	return root
}

func section(root *cobra.Command, title string, commands ...*cobra.Command) {
	root.AddGroup(&cobra.Group{ID: title, Title: title})
	for _, cmd := range commands {
		cmd.GroupID = title
		root.AddCommand(cmd)
	}
}

// group makes a command that only holds others.
func group(name, short string, commands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{
		Use: name, Short: short, Args: cobra.ArbitraryArgs, SuggestionsMinimumDistance: 2,
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return cmd.Help()
			}
			if near := cmd.SuggestionsFor(args[0]); len(near) > 0 {
				return usagef("unknown command %q; did you mean %q?", args[0], field.Nearest(args[0], near))
			}
			return usagef("unknown command %q", args[0])
		},
	}
	cmd.AddCommand(commands...)
	return cmd
}

func (a *app) prepare(cmd *cobra.Command, _ []string) error {
	// Cobra checks these only later, where they would not count as usage.
	if err := cmp.Or(cmd.ValidateRequiredFlags(), cmd.ValidateFlagGroups()); err != nil {
		return err
	}
	if a.output != "table" && a.output != "json" {
		return fmt.Errorf("--output must be table or json, not %q", a.output)
	}
	if !cmd.Flags().Changed("token") {
		a.token = os.Getenv("PEERCTL_TOKEN")
	}
	a.token = strings.TrimSpace(a.token)
	if len(a.peers) == 0 {
		a.peers = strings.Split(cmp.Or(os.Getenv("PEERCTL_PEER"), defaultPeer), ",")
	}
	a.peers = slices.DeleteFunc(a.peers, func(peer string) bool { return strings.TrimSpace(peer) == "" })
	a.started = true
	return nil
}

func (a *app) versionCommand() *cobra.Command {
	return &cobra.Command{
		Use: "version", Short: "Print the version of peerctl", Args: cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			return a.printText(map[string]string{"version": version.String()}, "peerctl "+version.String())
		},
	}
}
