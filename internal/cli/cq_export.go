package cli

import (
	"context"
	"encoding/json"
	"maps"
	"slices"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/encoding/protojson"

	"github.com/peercq/peercq/internal/cq/phase"
	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/text/queryfile"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func (a *app) cqExportCommand() *cobra.Command {
	req := &peercqv1.ListQueriesRequest{SpecsOnly: true}
	cmd := &cobra.Command{
		Use:   "export",
		Short: "Print your queries as a file for cq apply",
		Long: `Print your queries, sorted by name, as a file for cq apply.

Header values, request bodies, credentials in URLs, the paths of targets and
webhook secrets are shown as ***. Applied to the same ring, such a file keeps
the stored secrets. For a backup, or to move to another ring, pass --with-secrets.`,
		Example: `  peerctl cq export > queries.yaml
  peerctl cq export --with-secrets > backup.yaml`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			queries := map[string]*peercqv1.QuerySpec{}
			err := a.cqEach(cmd.Context(), req, func(q *peercqv1.Query) error {
				queries[q.Name] = q.Spec
				return a.cqForgetLiftedPause(cmd.Context(), q.Spec)
			})
			if err != nil {
				return err
			}
			incomplete := 0
			for _, name := range slices.Sorted(maps.Keys(queries)) {
				if err := a.cqPrintSpec(queries[name]); err != nil {
					return err
				}
				if spec.HasHidden(queries[name]) {
					incomplete++
				}
			}
			if incomplete > 0 {
				a.notef("The secrets of %d of %d queries are hidden. For a backup, pass --with-secrets.", incomplete, len(queries))
			}
			return nil
		},
	}
	cmd.Flags().BoolVar(&req.RevealSecrets, "with-secrets", false, "include secrets, so that the file restores the queries anywhere")
	return cmd
}

// cqForgetLiftedPause keeps a query that was posted paused and has been resumed,
// as after an import, from falling silent when it is restored.
func (a *app) cqForgetLiftedPause(ctx context.Context, q *peercqv1.QuerySpec) error {
	client, err := a.client()
	if err != nil || !q.Paused {
		return err
	}
	resp, err := client.GetQuery(ctx, &peercqv1.GetQueryRequest{Name: q.Name})
	q.Paused = resp.GetQuery().GetState() == phase.Paused.String()
	return err
}

// cqPrintSpec prints the keys that were given, and no others.
func (a *app) cqPrintSpec(q *peercqv1.QuerySpec) error {
	if !a.wantsJSON() {
		return queryfile.Write(a.stdout, q)
	}
	text, err := protojson.MarshalOptions{UseProtoNames: true}.Marshal(q)
	if err != nil {
		return err
	}
	return a.printJSON(json.RawMessage(text))
}
