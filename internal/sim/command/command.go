// Package command is the command line of peersim.
package command

import (
	"errors"
	"fmt"
	"io"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/peercq/peercq/internal/sim/experiment"
	"github.com/peercq/peercq/internal/sim/faults"
)

// Run runs peersim and returns its exit status.
func Run(args []string, stdout, stderr io.Writer) int {
	status := 2
	root := &cobra.Command{
		Use:           "peersim",
		Short:         "Run PeerCQ's protocols in a seeded simulator",
		SilenceUsage:  true,
		SilenceErrors: true,
		// From here on the command line is known to be right.
		PersistentPreRun: func(*cobra.Command, []string) { status = 1 },
	}
	root.AddCommand(faultsCommand())
	for _, name := range experiment.Names() {
		root.AddCommand(experimentCommand(name))
	}
	root.SetArgs(args)
	root.SetOut(stdout)
	root.SetErr(stderr)
	if err := root.Execute(); err != nil {
		fmt.Fprintln(stderr, "peersim:", err)
		return status
	}
	return 0
}

func experimentCommand(name string) *cobra.Command {
	lab := &experiment.Lab{}
	cmd := &cobra.Command{
		Use:     name,
		Short:   experiment.Named(name).Summary,
		Example: "  peersim " + name + " --small\n  peersim " + name + " --out docs/experiments",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			lab.Out, lab.Log = cmd.OutOrStdout(), cmd.ErrOrStderr()
			return experiment.Named(name).Run(lab)
		},
	}
	cmd.Flags().Uint64Var(&lab.Seed, "seed", 1, "decides all chance")
	cmd.Flags().BoolVar(&lab.Small, "small", false, "run a size that takes seconds")
	cmd.Flags().StringVar(&lab.Dir, "out", "", "folder for the CSV and SVG files")
	if name == "dhtrie" {
		cmd.Flags().StringVar(&lab.Corpus, "corpus", "", "file of real text")
	}
	return cmd
}

func faultsCommand() *cobra.Command {
	var run seedRun
	var names []string
	var verbose bool
	cmd := &cobra.Command{
		Use:     "faults",
		Short:   "Mix faults with client work, heal, and check the promises",
		Example: "  peersim faults --seeds 5000\n  peersim faults --workload records --first 17 --seeds 1 --verbose",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if verbose {
				run.log = cmd.ErrOrStderr()
			}
			var failures []error
			for _, name := range names {
				failures = append(failures, run.workload(cmd, name))
			}
			return errors.Join(failures...)
		},
	}
	cmd.Flags().Uint64Var(&run.seeds, "seeds", 200, "how many seeds to run of each workload")
	cmd.Flags().Uint64Var(&run.first, "first", 1, "the first seed")
	cmd.Flags().StringSliceVar(&names, "workload", faults.Workloads(), "the workloads to run")
	cmd.Flags().BoolVar(&verbose, "verbose", false, "print the faults and every peer's log")
	cmd.Flags().BoolVar(&run.traces, "traces", false, "print a hash of each seed's messages, which a change that keeps behaviour leaves as it is")
	return cmd
}

// maxFailures ends a workload's run: the rest would most likely say the same.
const maxFailures = 10

// seedRun is which seeds to run, and what to print of them.
type seedRun struct {
	first, seeds uint64
	traces       bool
	log          io.Writer
}

func (r seedRun) workload(cmd *cobra.Command, workload string) error {
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	if r.log != nil {
		group.SetLimit(1)
	}
	var ran, failed atomic.Uint64
	began := time.Now()
	for seed := r.first; seed < r.first+r.seeds && failed.Load() < maxFailures; seed++ {
		group.Go(func() error {
			trace, err := faults.Replay(workload, seed, r.log)
			if r.traces {
				fmt.Fprintf(cmd.OutOrStdout(), "trace %s %d %016x\n", workload, seed, trace)
			}
			if err != nil {
				failed.Add(1)
				fmt.Fprintf(cmd.OutOrStdout(), "%s, seed %d: %v\n", workload, seed, err)
			}
			if n := ran.Add(1); n%250 == 0 && n < r.seeds {
				cmd.PrintErrf("%s: %d of %d seeds\n", workload, n, r.seeds)
			}
			return nil
		})
	}
	_ = group.Wait()
	fmt.Fprintf(cmd.OutOrStdout(), "%s: %d of %d seeds passed in %s\n", workload, ran.Load()-failed.Load(), ran.Load(), time.Since(began).Round(time.Second))
	if failed.Load() > 0 {
		return fmt.Errorf("the workload %s failed", workload)
	}
	return nil
}
