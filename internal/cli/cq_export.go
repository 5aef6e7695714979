package cli

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/encoding/protojson"

	"github.com/peercq/peercq/internal/cq/phase"
	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/env/errcode"
	"github.com/peercq/peercq/internal/text/queryfile"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func (a *app) cqExportCommand() *cobra.Command {
	req := &peercqv1.ListQueriesRequest{}
	cmd := &cobra.Command{
		Use:   "export",
		Short: "Print your queries as a file for cq apply",
		Long: `Print your queries, sorted by name, as a file for cq apply. One that is paused
now has paused: true.

Header values, request bodies, credentials in URLs, the paths of targets and
webhook secrets are shown as ***. Applied to the same ring, such a file keeps
the stored secrets. For a backup, or to move to another ring, pass --with-secrets.`,
		Example: `  peerctl cq export > queries.yaml
  peerctl cq export --with-secrets > backup.yaml`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			queries := map[string]*peercqv1.QuerySpec{}
			var unknownPause error
			err := a.cqEach(cmd.Context(), req, func(q *peercqv1.Query) error {
				queries[q.Name] = q.Spec
				unknownPause = cmp.Or(unknownPause, keepPause(q))
				return nil
			})
			err = cmp.Or(err, unknownPause)
			// What is in reach is worth having, but must not pass for all.
			if err != nil && !errcode.IsLost(err) {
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
			return err
		},
	}
	cmd.Flags().BoolVar(&req.RevealSecrets, "with-secrets", false, "include secrets, so that the file restores the queries anywhere")
	return cmd
}

// keepPause makes the key paused say whether the query is paused now, which commands
// may have changed either way since it was posted.
func keepPause(q *peercqv1.Query) error {
	if q.Owner == "" {
		return fmt.Errorf("cannot tell whether %q is paused: %s", q.Name, q.Error)
	}
	q.Spec.Paused = q.State == phase.Paused.String()
	return nil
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
