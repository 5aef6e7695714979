package cli

import (
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/peercq/peercq/internal/text/queryfile"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func (a *app) cqGetCommand() *cobra.Command {
	return a.cqOnName(&cobra.Command{
		Use:     "get NAME",
		Short:   "Show a query's state, and why it runs where it does",
		Example: "  peerctl cq get camera",
	}, func(ctx context.Context, client peercqv1.PeerCQServiceClient, name string) error {
		resp, err := client.GetQuery(ctx, &peercqv1.GetQueryRequest{Name: name})
		if err != nil {
			return err
		}
		return a.cqPrintDetails(resp.Query)
	})
}

func (a *app) cqPrintDetails(q *peercqv1.Query) error {
	var definition strings.Builder
	if err := queryfile.Write(&definition, q.GetSpec()); err != nil {
		return err
	}
	failure := q.Error
	if q.Failures > 1 {
		failure += fmt.Sprintf(" (%d times in a row)", q.Failures)
	}
	return a.printDetails(withNulls{q},
		"Name", q.Name, "URL", q.Url, "State", cqState(q), "Stopped by", q.StopReason, "Error", failure, "Late", cqLateness(q),
		"Delivery", cqDelivery(q),
		"Text", cqFirstLines(q.Text), "Value", cqNumber(q.Value),
		"From", q.Origin, "Product", q.Product, "Doubt", q.Doubt,
		"Last check", relative(q.LastCheck.AsTime()), "Next check", relative(q.NextCheck.AsTime()),
		"Last change", relative(q.LastChange.AsTime()), "Changes told", fmt.Sprint(q.Notifications),
		"Owner", q.Owner, "Executor", q.Executor, "Placement", cqPlacement(q.Placement),
		"Definition", strings.TrimPrefix(definition.String(), "---\n"))
}

func cqState(q *peercqv1.Query) string {
	if q.Muted {
		return q.State + ", muted"
	}
	return q.State
}

func cqLateness(q *peercqv1.Query) string {
	if q.Late == "" {
		return ""
	}
	return "a check was due " + relative(q.LateSince.AsTime()) + "; " + q.Late
}

func cqDelivery(q *peercqv1.Query) string {
	switch {
	case q.DeliveryError != "":
		return q.DeliveryError + " (" + relative(q.DeliveryErrorTime.AsTime()) + ")"
	case q.DeliveryUnknown != "":
		return "cannot tell: " + q.DeliveryUnknown
	}
	return ""
}

func cqFirstLines(text string) string {
	const shown = 20
	lines := strings.Split(text, "\n")
	if len(lines) <= shown {
		return text
	}
	return fmt.Sprintf("%s\n… and %d more lines; -o json has all", strings.Join(lines[:shown], "\n"), len(lines)-shown)
}

func cqPlacement(p *peercqv1.QueryPlacement) string {
	lines := []string{p.GetReason()}
	for _, c := range p.GetCandidates() {
		if c.Problem != "" {
			lines = append(lines, fmt.Sprintf("  %s  passed over: %s", c.Address, c.Problem))
			continue
		}
		mark := " "
		if c.Chosen {
			mark = "*"
		}
		lines = append(lines, fmt.Sprintf("%s %s  utility %.3f  load %.2f  cache %.0f  distance %.3f",
			mark, c.Address, c.Utility, c.LoadFactor, c.CacheFactor, c.DistanceFactor))
	}
	return strings.Join(lines, "\n")
}
