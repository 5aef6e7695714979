package cli

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"strconv"
	"strings"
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
	return a.cqOnName(cmd, func(ctx context.Context, _ peercqv1.PeerCQServiceClient, name string) error {
		table := a.newTable("TIME", "VERSION", "KIND", "TOLD", "VALUE", "TEXT")
		shown := 0
		fetch := func(client peercqv1.PeerCQServiceClient, token string) (*peercqv1.ListQueryHistoryResponse, error) {
			// Without a limit this is zero, which asks for the peer's default.
			missing := max(int(*limit)-shown, 0)
			return client.ListQueryHistory(ctx, &peercqv1.ListQueryHistoryRequest{Name: name, PageSize: int32(missing), PageToken: token, WithoutDiffs: !*withDiffs && !a.wantsJSON()})
		}
		err := eachItem(a, fetch, (*peercqv1.ListQueryHistoryResponse).GetEntries, func(entry *peercqv1.QueryHistoryEntry) error {
			if err := a.cqPrintHistoryEntry(table, entry, *withDiffs); err != nil {
				return err
			}
			shown++
			if shown == int(*limit) {
				return io.EOF
			}
			return nil
		})
		if *withDiffs && shown > 0 {
			return err // Diffs are not rows, so the table would take itself for empty.
		}
		return table.finishAfter(err, "No history yet: the query has had no good check.")
	})
}

func (a *app) cqPrintHistoryEntry(table *table, entry *peercqv1.QueryHistoryEntry, withDiff bool) error {
	when := entry.Time.AsTime().Local().Format(time.DateTime)
	version := ""
	if entry.Version != 0 {
		version = strconv.FormatUint(entry.Version, 10)
	}
	if withDiff {
		return a.printText(withNulls{entry}, when+" "+entry.Kind+"\n"+cqEntryBody(entry))
	}
	told := ""
	if entry.Notified {
		told = "yes"
	}
	return table.add(withNulls{entry}, when, version, entry.Kind, told, cqNumber(entry.Value), clip(cmp.Or(entry.Detail, entry.Text), 70))
}

// cqEntryBody is an entry's diff or else its text, with a mark where that is cut.
func cqEntryBody(entry *peercqv1.QueryHistoryEntry) string {
	switch {
	case entry.Diff != "" && entry.DiffTruncated:
		return strings.TrimSuffix(entry.Diff, "\n") + "\n[the diff is cut here]"
	case entry.Diff == "" && entry.Detail == "" && entry.TextTruncated:
		return fmt.Sprintf("%s\n[cut here; 'peerctl cq show' has what is stored of version %d]", entry.Text, entry.Version)
	}
	return cmp.Or(entry.Diff, entry.Detail, entry.Text)
}
