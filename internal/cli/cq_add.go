package cli

import (
	"context"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/cq/phase"
	"github.com/peercq/peercq/internal/text/validate"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func (a *app) cqAddCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "add NAME URL",
		Short: "Post a continual query",
		Long:  "Post a continual query. The flags mirror the keys of a query file; 'peerctl cq try' previews the item.",
		Example: `  peerctl cq add camera https://shop.example/x100 --css .price --when 'value < 100' --every 5m
  peerctl cq add releases https://blog.example/feed.xml --feed --notify mailto:ada@example.org
  peerctl cq add rate https://api.example/rates --jq .eur --when 'abs(change_pct) >= 2' \
    --cron '0 9 * * mon-fri' --timezone Europe/Oslo`,
		Args: cobra.ExactArgs(2),
	}
	given := addQueryFlags(cmd)
	overwrite := cmd.Flags().Bool("overwrite", false, "update the query if the name is taken")

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		q, err := given.spec(args[1])
		if err != nil {
			return err
		}
		q.Name = args[0]
		if err := validate.Query(q); err != nil {
			return err
		}
		client, err := a.client()
		if err != nil {
			return err
		}
		resp, err := applyQueries(cmd.Context(), client, &peercqv1.ApplyQueriesRequest{Queries: []*peercqv1.QuerySpec{q}, CreateOnly: !*overwrite})
		if status.Code(err) == codes.AlreadyExists {
			return withHint(err, "Choose another name, or pass --overwrite.")
		}
		if err != nil {
			return err
		}
		for _, outcome := range resp.Outcomes {
			if a.wantsJSON() {
				return a.printJSON(outcome)
			}
			a.notef("%s %s; 'peerctl inbox watch' prints its notifications", outcome.Name, outcome.Action)
			if isTerminal(a.stderr) {
				a.cqShowFirstCheck(cmd.Context(), client, outcome.Name)
			}
		}
		return nil
	}
	return cmd
}

const firstCheckWait = 3 * time.Second

// cqShowFirstCheck shows a wrong URL or selector at once, where a notification
// would take three intervals. A slow source is not waited for.
func (a *app) cqShowFirstCheck(ctx context.Context, client peercqv1.PeerCQServiceClient, name string) {
	ctx, cancel := context.WithTimeout(ctx, firstCheckWait)
	defer cancel()
	for ; ; time.Sleep(firstCheckWait / 30) {
		resp, err := client.GetQuery(ctx, &peercqv1.GetQueryRequest{Name: name})
		switch q := resp.GetQuery(); {
		case q.GetError() != "":
			a.notef("Its check failed: %s", q.Error)
		case q.GetLastChange() != nil:
			a.notef("It reads: %s", clip(q.Text, 70))
			if q.Doubt != "" {
				a.notef("warning: %s", q.Doubt)
			}
		case err == nil && q.GetState() == phase.Pending.String():
			continue
		}
		return
	}
}
