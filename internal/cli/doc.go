package cli

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/peercq/peercq/internal/cli/bulk"
	"github.com/peercq/peercq/internal/cli/notifyflags"
	"github.com/peercq/peercq/internal/trie/query"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const docLanguage = `A query is made of:
  word   title:word               any field, or that field, has the word
  title:"peer network"            the words are adjacent
  title:(peer PRE/3 network)      at most 3 words lie between them, in that order
  title:(peer NEAR/3 network)     the same, in either order
  author="Ada Byron"              the field has exactly those words
  body:like("some text", 0.7)     the tf-idf cosine is at least 0.7
  AND (or a space), OR, NOT, ( )  NOT binds tightest, then AND`

func (a *app) docCommand() *cobra.Command {
	return group("doc", "Save searches and publish documents to them",
		a.docSubscribeCommand(), a.docListCommand(), a.docRemoveCommand(), a.docPublishCommand())
}

var docSubscribeJob = bulkJob[*peercqv1.SavedSearch]{
	done: "searches saved",
	send: func(ctx context.Context, client peercqv1.PeerCQServiceClient, searches []*peercqv1.SavedSearch) ([]*peercqv1.ItemError, error) {
		resp, err := client.SubscribeSearches(ctx, &peercqv1.SubscribeSearchesRequest{Searches: searches})
		return resp.GetErrors(), err
	},
}

func (a *app) docSubscribeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "subscribe {NAME QUERY | -f FILE}",
		Short: "Save a search, or replace the one of that name",
		Long:  "Save a search. Each document that matches it from now on gives one notification.\n\n" + docLanguage,
		Example: `  peerctl doc subscribe p2p 'title:(peer NEAR/3 network) OR "distributed hash table"'
  peerctl doc subscribe -f searches.jsonl --inbox research`,
	}
	file := cmd.Flags().StringP("file", "f", "", `read searches from this JSON Lines, JSON or CSV `+"`file`"+`, with the keys name and query ("-" is standard input)`)
	to := notifyflags.Add(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		switch {
		case *file != "" && len(args) == 0:
			return docSubscribeJob.sendFile(cmd.Context(), a, *file, func(row *bulk.Row) (*peercqv1.SavedSearch, error) { return docSearchFromRow(row, to) })
		case *file != "" || len(args) != 2:
			return usagef("give a name and one query in quotes, or -f FILE")
		}
		var syntax *query.Error
		if _, err := query.Parse(args[1]); errors.As(err, &syntax) {
			return withHint(fmt.Errorf("query: %w", err), pointAt(args[1], syntax.Column))
		}
		search := &peercqv1.SavedSearch{Name: args[0], Query: args[1], Inbox: to.Inbox, Notify: to.Notify, WebhookSecret: to.WebhookSecret}
		if err := docSubscribeJob.sendOne(cmd.Context(), a, search); err != nil {
			return err
		}
		a.notef("Saved the search %s.", search.Name)
		return nil
	}
	return cmd
}

func docSearchFromRow(row *bulk.Row, flags *notifyflags.Flags) (*peercqv1.SavedSearch, error) {
	name, text, to, err := subscriptionFromRow(row, "query", flags)
	return &peercqv1.SavedSearch{Name: name, Query: text, Inbox: to.Inbox, Notify: to.Notify, WebhookSecret: to.WebhookSecret}, err
}

func (a *app) docListCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "list",
		Aliases: []string{"ls"},
		Short:   "List your saved searches",
		Example: "  peerctl doc list -o json",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			table := a.newTable("NAME", "INBOX", "QUERY")
			err := eachItem(a, func(client peercqv1.PeerCQServiceClient, token string) (*peercqv1.ListSearchesResponse, error) {
				return client.ListSearches(cmd.Context(), &peercqv1.ListSearchesRequest{PageSize: pageSize, PageToken: token})
			}, (*peercqv1.ListSearchesResponse).GetSearches, func(search *peercqv1.SavedSearch) error {
				return table.add(search, search.Name, search.Inbox, clip(search.Query, 100))
			})
			return table.finishAfter(err, "No saved searches yet. Add one with: peerctl doc subscribe NAME QUERY")
		},
	}
}

func (a *app) docRemoveCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "rm NAME...",
		Short:   "Remove saved searches",
		Example: "  peerctl doc rm p2p",
		Args:    cobra.MinimumNArgs(1),
		RunE: a.forEachName("Removed the search %s.", func(ctx context.Context, client peercqv1.PeerCQServiceClient, name string) error {
			_, err := client.DeleteSearch(ctx, &peercqv1.DeleteSearchRequest{Name: name})
			return err
		}),
	}
}
