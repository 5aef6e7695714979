package cli

import (
	"cmp"
	"context"
	"time"

	"github.com/spf13/cobra"

	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func (a *app) cqHistoryCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "history NAME",
		Short: "Show what a query has seen, the newest first",
		Example: `  peerctl cq history camera
  peerctl cq history terms --diff --limit 3`,
	}
	withDiffs := cmd.Flags().Bool("diff", false, "print each change as a diff")
	limit := cmd.Flags().Uint16("limit", 0, "show at most this `number` of entries")
	return a.cqOnName(cmd, func(ctx context.Context, client peercqv1.PeerCQServiceClient, name string) error {
		req := &peercqv1.ListQueryHistoryRequest{Name: name}
		table := a.newTable("TIME", "KIND", "TOLD", "VALUE", "TEXT")
		shown := 0
		for more := true; more; more = req.PageToken != "" && (*limit == 0 || shown < int(*limit)) {
			req.PageSize = int32(max(int(*limit)-shown, 0))
			page, err := client.ListQueryHistory(ctx, req)
			if err != nil {
				return err
			}
			for _, entry := range page.Entries {
				if err := a.cqPrintHistoryEntry(table, entry, *withDiffs); err != nil {
					return err
				}
			}
			req.PageToken, shown = page.NextPageToken, shown+len(page.Entries)
		}
		if shown == 0 {
			return table.finish("No history yet: the query has had no good check.")
		}
		return table.flush()
	})
}

func (a *app) cqPrintHistoryEntry(table *table, entry *peercqv1.QueryHistoryEntry, withDiff bool) error {
	when := entry.Time.AsTime().Local().Format(time.DateTime)
	if withDiff {
		return a.printText(withNulls{entry}, when+" "+entry.Kind+"\n"+cmp.Or(entry.Diff, entry.Detail, entry.Text))
	}
	told := ""
	if entry.Notified {
		told = "yes"
	}
	return table.add(withNulls{entry}, when, entry.Kind, told, cqNumber(entry.Value), clip(cmp.Or(entry.Detail, entry.Text), 70))
}
