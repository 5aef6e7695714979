package cli

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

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
	return group("doc", "Save searches and publish documents to them", append(savedSearches.commands(a), a.docPublishCommand())...)
}

var savedSearches = subscriptionKind[*peercqv1.SavedSearch, *peercqv1.ListSearchesResponse]{
	group:   "doc",
	noun:    "search",
	plural:  "searches",
	title:   "saved searches",
	textKey: "query",
	help:    "Save a search. Each document that matches it from now on gives one notification.\n\n" + docLanguage,
	example: `  peerctl doc subscribe p2p 'title:(peer NEAR/3 network) OR "distributed hash table"'
  peerctl doc subscribe -f searches.jsonl --inbox research`,
	exampleName: "p2p",

	checkSyntax: func(text string) (column int, err error) {
		_, err = query.Parse(text)
		if syntax, ok := errors.AsType[*query.Error](err); ok {
			return syntax.Column, err
		}
		return 0, nil
	},
	message: func(name, text string, to notifyflags.Flags) *peercqv1.SavedSearch {
		return &peercqv1.SavedSearch{Name: name, Query: text, Inbox: to.Inbox, Notify: to.Notify, WebhookSecret: to.WebhookSecret}
	},
	text:  (*peercqv1.SavedSearch).GetQuery,
	items: (*peercqv1.ListSearchesResponse).GetSearches,

	save: func(ctx context.Context, client peercqv1.PeerCQServiceClient, searches []*peercqv1.SavedSearch) ([]*peercqv1.ItemError, error) {
		resp, err := client.SubscribeSearches(ctx, &peercqv1.SubscribeSearchesRequest{Searches: searches})
		return resp.GetErrors(), err
	},
	list: func(ctx context.Context, client peercqv1.PeerCQServiceClient, token string, withSecrets bool) (*peercqv1.ListSearchesResponse, error) {
		return client.ListSearches(ctx, &peercqv1.ListSearchesRequest{AllowPartial: true, PageSize: pageSize, PageToken: token, RevealSecrets: withSecrets})
	},
	remove: func(ctx context.Context, client peercqv1.PeerCQServiceClient, name string) error {
		_, err := client.DeleteSearch(ctx, &peercqv1.DeleteSearchRequest{Name: name})
		return err
	},
}
