package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/text/queryfile"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const cqMaxFileBytes = 256 << 20

// applyOptions are the flags of cq apply.
type applyOptions struct {
	dryRun, prune bool
	// createOnly refuses a name that is taken by a different query.
	createOnly bool
}

func (a *app) cqApplyCommand() *cobra.Command {
	var paths []string
	var options applyOptions
	cmd := &cobra.Command{
		Use:   "apply -f FILE",
		Short: "Create or update queries from a file",
		Long: `Create or update queries, by name, from YAML or JSON. The whole file is checked
before anything changes, and applying it again has no effect. A query keeps its
remembered value unless its source or item changed.`,
		Example: `  peerctl cq apply -f queries.yaml
  peerctl cq apply -f queries.yaml --prune --dry-run`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if len(paths) == 0 {
				return usagef("name the file with -f")
			}
			queries, err := a.cqReadFiles(paths)
			if err != nil {
				return withHint(err, "Nothing was changed.")
			}
			if len(queries) == 0 && options.prune {
				return errors.New("the file holds no query, so --prune would remove every one; nothing was changed")
			}
			if len(queries) == 0 {
				a.notef("The file holds no query.")
			}
			return a.applyQueries(cmd.Context(), queries, options)
		},
	}
	cmd.Flags().StringArrayVarP(&paths, "file", "f", nil, "the query `file`, or - for standard input (repeatable)")
	cmd.Flags().BoolVar(&options.prune, "prune", false, "remove your queries that the file does not name")
	cmd.Flags().BoolVar(&options.dryRun, "dry-run", false, "say what would happen, and change nothing")
	return cmd
}

func (a *app) cqReadFiles(paths []string) ([]*peercqv1.QuerySpec, error) {
	var queries []*peercqv1.QuerySpec
	files := map[string]string{}
	for _, path := range paths {
		entries, err := a.cqReadFile(path)
		if err != nil {
			return nil, err
		}
		for _, entry := range entries {
			if other, taken := files[entry.Spec.Name]; taken {
				return nil, fmt.Errorf("%s: line %d: the name %q is also in %s", path, entry.Line, entry.Spec.Name, other)
			}
			files[entry.Spec.Name], queries = path, append(queries, entry.Spec)
		}
	}
	return queries, nil
}

func (a *app) cqReadFile(path string) ([]queryfile.Entry, error) {
	file, err := a.open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, cqMaxFileBytes+1))
	if err != nil {
		return nil, err
	}
	if len(data) > cqMaxFileBytes {
		return nil, fmt.Errorf("%s is longer than %d MB; split it", path, cqMaxFileBytes>>20)
	}
	entries, err := queryfile.Read(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %s", path, strings.ReplaceAll(err.Error(), "\n", "\n"+path+": "))
	}
	return entries, nil
}

// applyQueries posts valid queries with distinct names. It prints a line for
// each that changed, and a summary.
func (a *app) applyQueries(ctx context.Context, queries []*peercqv1.QuerySpec, options applyOptions) error {
	client, err := a.client()
	if err != nil {
		return err
	}
	// What only the peer can refuse is found before the first batch is stored.
	if batches := cqBatches(queries); len(batches) > 1 && !options.dryRun {
		for _, batch := range batches {
			if options.createOnly || slices.ContainsFunc(batch, onlyAPeerCanJudge) {
				if _, err := applyQueries(ctx, client, &peercqv1.ApplyQueriesRequest{Queries: batch, DryRun: true, CreateOnly: options.createOnly}); err != nil {
					return withHint(err, "Nothing was changed.")
				}
			}
		}
	}
	outcomes := cqOutcomes{app: a, counts: map[string]int{}, progress: a.newProgress("queries applied", len(queries))}
	defer outcomes.progress.close()
	applied := 0
	for _, batch := range cqBatches(queries) {
		resp, err := applyQueries(ctx, client, &peercqv1.ApplyQueriesRequest{Queries: batch, DryRun: options.dryRun, CreateOnly: options.createOnly})
		if err != nil && applied > 0 {
			return fmt.Errorf("stopped after %d of %d queries: %w", applied, len(queries), err)
		}
		if err != nil {
			return err
		}
		if err := outcomes.print(resp.Outcomes...); err != nil {
			return err
		}
		applied += len(batch)
		outcomes.progress.add(len(batch))
	}
	if options.prune {
		if err := a.cqPrune(ctx, client, queries, options.dryRun, outcomes); err != nil {
			return err
		}
	}
	outcomes.progress.close()
	a.notef("%s", outcomes.summary(options))
	return nil
}

func onlyAPeerCanJudge(q *peercqv1.QuerySpec) bool {
	onRing := strings.HasPrefix(q.Url, spec.RingScheme)
	return onRing || spec.HasHidden(q)
}

func cqBatches(queries []*peercqv1.QuerySpec) [][]*peercqv1.QuerySpec {
	var batches [][]*peercqv1.QuerySpec
	for len(queries) > 0 {
		n := 0
		for size := 0; n < min(len(queries), batchItems) && size < batchBytes; n++ {
			size += proto.Size(queries[n])
		}
		batches, queries = append(batches, queries[:n]), queries[n:]
	}
	return batches
}

func (a *app) cqPrune(ctx context.Context, client peercqv1.PeerCQServiceClient, keep []*peercqv1.QuerySpec, dryRun bool, outcomes cqOutcomes) error {
	kept := make(map[string]bool, len(keep))
	for _, q := range keep {
		kept[q.Name] = true
	}
	var extra []string
	err := a.cqEach(ctx, &peercqv1.ListQueriesRequest{SpecsOnly: true}, func(q *peercqv1.Query) error {
		if !kept[q.Name] {
			extra = append(extra, q.Name)
		}
		return nil
	})
	if err != nil {
		return err
	}
	for names := range slices.Chunk(extra, cqParallelRemovals) {
		if !dryRun {
			if err := cqRemoveAll(ctx, client, names); err != nil {
				return err
			}
		}
		for _, name := range names {
			if err := outcomes.print(&peercqv1.QueryOutcome{Name: name, Action: "removed"}); err != nil {
				return err
			}
		}
	}
	return nil
}

// cqOutcomes prints and counts what became of each query.
type cqOutcomes struct {
	app      *app
	counts   map[string]int
	progress progress
}

func (o cqOutcomes) print(outcomes ...*peercqv1.QueryOutcome) error {
	o.progress.clear()
	for _, outcome := range outcomes {
		if o.counts[outcome.Action]++; outcome.Action != "unchanged" || o.app.wantsJSON() {
			if err := o.app.printText(outcome, outcome.Name+" "+outcome.Action); err != nil {
				return err
			}
		}
	}
	return nil
}

func (o cqOutcomes) summary(options applyOptions) string {
	text := fmt.Sprintf("%d created, %d updated, %d unchanged", o.counts["created"], o.counts["updated"], o.counts["unchanged"])
	if options.prune {
		text += fmt.Sprintf(", %d removed", o.counts["removed"])
	}
	if options.dryRun {
		text += " (a dry run: nothing was changed)"
	}
	return text
}
