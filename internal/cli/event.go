package cli

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/peercq/peercq/internal/cli/bulk"
	"github.com/peercq/peercq/internal/cli/notifyflags"
	"github.com/peercq/peercq/internal/skipgossip/filter"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const eventLanguage = `A filter is predicates joined by AND:
  city = Oslo   city != "São Paulo"   equal, not equal
  wind >= 20    wind < 40             also > and <=
  path ^= /shop/                      the string starts so
  gusts = *                           the attribute is there, with any value

Unquoted numerals are numbers and compare exactly; all else is a string. A
predicate on an attribute that an event lacks is false.`

func (a *app) eventCommand() *cobra.Command {
	return group("event", "Save filters and publish events to them",
		a.eventSubscribeCommand(), a.eventListCommand(), a.eventRemoveCommand(), a.eventPublishCommand())
}

func (a *app) eventSubscribeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "subscribe {NAME FILTER | -f FILE}",
		Short: "Save a filter, or replace the one of that name",
		Long:  "Save a filter. Each event that matches it from now on gives one notification.\n\n" + eventLanguage,
		Example: `  peerctl event subscribe storm 'class = weather AND city = Oslo AND wind >= 20'
  peerctl event subscribe -f filters.jsonl --inbox alerts`,
	}
	file := cmd.Flags().StringP("file", "f", "", "read filters from this JSON Lines, JSON or CSV `file`, with the keys name and filter (\"-\" is standard input)")
	to := notifyflags.Add(cmd)
	job := bulkJob[*peercqv1.EventFilter]{done: "filters saved", send: eventSendFilters}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if *file != "" && len(args) == 0 {
			return job.sendFile(cmd.Context(), a, *file, func(row *bulk.Row) (*peercqv1.EventFilter, error) { return eventFilterFromRow(row, to) })
		}
		if *file != "" || len(args) != 2 {
			return usagef("give a name and one filter in quotes, or -f FILE")
		}
		name, text := args[0], args[1]
		_, err := filter.Parse(text)
		if syntax, ok := errors.AsType[*filter.SyntaxError](err); ok {
			return withHint(fmt.Errorf("filter: %w", err), pointAt(text, syntax.Column))
		}
		err = job.sendOne(cmd.Context(), a, &peercqv1.EventFilter{Name: name, Filter: text, Inbox: to.Inbox, Notify: to.Notify, WebhookSecret: to.WebhookSecret})
		if err == nil {
			a.notef("Saved the filter %s.", name)
		}
		return err
	}
	return cmd
}

func eventSendFilters(ctx context.Context, client peercqv1.PeerCQServiceClient, filters []*peercqv1.EventFilter) ([]*peercqv1.ItemError, error) {
	resp, err := client.SubscribeFilters(ctx, &peercqv1.SubscribeFiltersRequest{Filters: filters})
	return resp.GetErrors(), err
}

func eventFilterFromRow(row *bulk.Row, flags *notifyflags.Flags) (*peercqv1.EventFilter, error) {
	name, text, to, err := subscriptionFromRow(row, "filter", flags)
	return &peercqv1.EventFilter{Name: name, Filter: text, Inbox: to.Inbox, Notify: to.Notify, WebhookSecret: to.WebhookSecret}, err
}

func (a *app) eventListCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "list",
		Aliases: []string{"ls"},
		Short:   "List your filters",
		Example: "  peerctl event list -o json",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			table := a.newTable("NAME", "INBOX", "FILTER")
			err := eachItem(a, func(client peercqv1.PeerCQServiceClient, token string) (*peercqv1.ListFiltersResponse, error) {
				return client.ListFilters(cmd.Context(), &peercqv1.ListFiltersRequest{PageSize: pageSize, PageToken: token})
			}, (*peercqv1.ListFiltersResponse).GetFilters, func(f *peercqv1.EventFilter) error {
				return table.add(f, f.Name, f.Inbox, clip(f.Filter, 100))
			})
			return table.finishAfter(err, "No filters yet. Add one with: peerctl event subscribe NAME FILTER")
		},
	}
}

func (a *app) eventRemoveCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "rm NAME...",
		Short:   "Remove filters",
		Example: "  peerctl event rm storm",
		Args:    cobra.MinimumNArgs(1),
		RunE: a.forEachName("Removed the filter %s.", func(ctx context.Context, client peercqv1.PeerCQServiceClient, name string) error {
			_, err := client.DeleteFilter(ctx, &peercqv1.DeleteFilterRequest{Name: name})
			return err
		}),
	}
}
