package cli

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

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
	return group("event", "Save filters and publish events to them", append(eventFilters.commands(a), a.eventPublishCommand())...)
}

var eventFilters = subscriptionKind[*peercqv1.EventFilter, *peercqv1.ListFiltersResponse]{
	group:   "event",
	noun:    "filter",
	plural:  "filters",
	title:   "filters",
	textKey: "filter",
	help:    "Save a filter. Each event that matches it from now on gives one notification.\n\n" + eventLanguage,
	example: `  peerctl event subscribe storm 'class = weather AND city = Oslo AND wind >= 20'
  peerctl event subscribe -f filters.jsonl --inbox alerts`,
	exampleName: "storm",

	checkSyntax: func(text string) (column int, err error) {
		_, err = filter.Parse(text)
		if syntax, ok := errors.AsType[*filter.SyntaxError](err); ok {
			return syntax.Column, err
		}
		return 0, nil
	},
	message: func(name, text string, to notifyflags.Flags) *peercqv1.EventFilter {
		return &peercqv1.EventFilter{Name: name, Filter: text, Inbox: to.Inbox, Notify: to.Notify, WebhookSecret: to.WebhookSecret}
	},
	text:  (*peercqv1.EventFilter).GetFilter,
	items: (*peercqv1.ListFiltersResponse).GetFilters,

	save: func(ctx context.Context, client peercqv1.PeerCQServiceClient, filters []*peercqv1.EventFilter) ([]*peercqv1.ItemError, error) {
		resp, err := client.SubscribeFilters(ctx, &peercqv1.SubscribeFiltersRequest{Filters: filters})
		return resp.GetErrors(), err
	},
	list: func(ctx context.Context, client peercqv1.PeerCQServiceClient, token string, withSecrets bool) (*peercqv1.ListFiltersResponse, error) {
		return client.ListFilters(ctx, &peercqv1.ListFiltersRequest{AllowPartial: true, PageSize: pageSize, PageToken: token, RevealSecrets: withSecrets})
	},
	remove: func(ctx context.Context, client peercqv1.PeerCQServiceClient, name string) error {
		_, err := client.DeleteFilter(ctx, &peercqv1.DeleteFilterRequest{Name: name})
		return err
	},
}
