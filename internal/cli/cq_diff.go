package cli

import (
	"context"

	"github.com/spf13/cobra"

	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func (a *app) cqDiffCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "diff NAME [FROM [TO]]",
		Short: "Compare two texts that a query has seen",
		Long:  "Compare two texts that a query has seen. TO is the newest unless given, and FROM the one before it.",
		Example: `  peerctl cq diff terms
  peerctl cq diff terms 1 12`,
		Args: cobra.RangeArgs(1, 3),
	}
	return a.cqOnVersions(cmd, func(ctx context.Context, client peercqv1.PeerCQServiceClient, name string, versions [2]uint64) error {
		resp, err := client.DiffQuery(ctx, &peercqv1.DiffQueryRequest{Name: name, From: versions[0], To: versions[1]})
		if err != nil {
			return err
		}
		a.cqNoteCut(resp.From)
		a.cqNoteCut(resp.To)
		if resp.Diff == "" && !a.wantsJSON() {
			a.notef("No difference between versions %d and %d.", resp.From.GetVersion(), resp.To.GetVersion())
			return nil
		}
		return a.printText(withNulls{resp}, resp.Diff)
	})
}
