package cli

import (
	"context"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/cli/notifyflags"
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
	source := addSourceFlags(cmd)
	q, report, stop := source.query, new(peercqv1.ReportSpec), new(peercqv1.StopSpec)
	flags := cmd.Flags()
	flags.StringVar(&q.Every, "every", "", "check at this `interval`, of at least 1s (default 5m)")
	flags.StringVar(&q.Cron, "cron", "", "check on this five-field `schedule` instead")
	flags.StringVar(&q.Timezone, "timezone", "", "the `zone` of --cron, --stop-at and --url-template (default UTC)")
	flags.Int32Var(&q.Confirm, "confirm", 0, "fire only after this `number` of checks in a row agree (default 1)")
	flags.StringVar(&report.Url, "report-url", "", "on firing, also deliver this `URL`, as a diff from its last run")
	flags.StringVar(&report.Css, "report-css", "", "the report's CSS `selector`")
	flags.StringVar(&report.Xpath, "report-xpath", "", "the report's XPath `expression`")
	flags.StringVar(&report.Jq, "report-jq", "", "the report's jq `program`")
	flags.StringVar(&report.Regex, "report-regex", "", "the report's `pattern`")
	flags.StringVar(&stop.After, "stop-after", "", "stop after this `duration`")
	flags.StringVar(&stop.At, "stop-at", "", "stop at this `date`, such as '2027-03-01 09:00'")
	flags.Int32Var(&stop.Count, "stop-count", 0, "stop after this `number` of changes have been told")
	flags.StringVar(&stop.When, "stop-when", "", "stop once this `condition` holds")
	notify := notifyflags.Add(cmd)
	labels := flags.StringArray("label", nil, "attach this `NAME=VALUE` to the query and its notifications (repeatable)")
	flags.StringVar(&q.Publish, "publish", "", "pass each firing on to the ring's subscribers as this `kind`: event or doc")
	flags.BoolVar(&q.Gauge, "gauge", false, "export the value as the metric peercq_query_value")
	flags.BoolVar(&q.Paused, "paused", false, "post the query paused")
	overwrite := flags.Bool("overwrite", false, "update the query if the name is taken")

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		q, err := source.spec(args[1])
		if err != nil {
			return err
		}
		q.Name, q.Inbox, q.Notify, q.WebhookSecret = args[0], notify.Inbox, notify.Notify, notify.WebhookSecret
		if q.Labels, err = cqPairs("label", *labels, "=", "team=purchasing"); err != nil {
			return err
		}
		if proto.Size(report) > 0 {
			q.Report = report
		}
		if proto.Size(stop) > 0 {
			q.Stop = stop
		}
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
		case err == nil && q.GetState() == phase.Pending.String():
			continue
		}
		return
	}
}
