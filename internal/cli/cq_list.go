package cli

import (
	"cmp"

	"github.com/spf13/cobra"

	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func (a *app) cqListCommand() *cobra.Command {
	req := new(peercqv1.ListQueriesRequest)
	var labels []string
	cmd := &cobra.Command{
		Use:     "list",
		Aliases: []string{"ls"},
		Short:   "List your queries with their state",
		Example: `  peerctl cq list
  peerctl cq list --state failing --label team=purchasing`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if req.Labels, err = cqPairs("label", labels, "=", "team=purchasing"); err != nil {
				return err
			}
			table := a.newTable("NAME", "STATE", "TEXT", "CHECKED", "EXECUTOR", "URL")
			err = a.cqEach(cmd.Context(), req, func(q *peercqv1.Query) error {
				text := q.Text
				switch {
				case q.Error != "":
					text = "error: " + q.Error
				case q.Late != "":
					text = "late: " + q.Late
				case q.DeliveryError != "":
					text = "undelivered: " + q.DeliveryError
				}
				return table.add(withNulls{q}, q.Name, cqState(q), clip(text, 40), relative(q.LastCheck.AsTime()), q.Executor, clip(q.Url, 60))
			})
			if err != nil {
				return cmp.Or(table.flush(), err)
			}
			if req.State != "" || req.Search != "" || len(labels) > 0 {
				return table.finish("No query matches.")
			}
			return table.finish("No queries yet. Add one with 'peerctl cq add NAME URL'.")
		},
	}
	cmd.Flags().StringVar(&req.State, "state", "", "only those in this `state`: pending, active, late, failing, paused, stopped or unknown")
	cmd.Flags().StringArrayVar(&labels, "label", nil, "only those with this `NAME=VALUE` (repeatable)")
	cmd.Flags().StringVar(&req.Search, "search", "", "only those whose name or URL contains this `text`")
	return cmd
}
