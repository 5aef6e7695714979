package cli

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/peercq/peercq/internal/cli/bulk"
	"github.com/peercq/peercq/internal/env/errcode"
	"github.com/peercq/peercq/internal/trie/document"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

var docPublishJob = bulkJob[*peercqv1.Document]{
	done:     "documents published",
	parallel: 2,
	send: func(ctx context.Context, client peercqv1.PeerCQServiceClient, docs []*peercqv1.Document) ([]*peercqv1.ItemError, error) {
		resp, err := client.PublishDocuments(ctx, &peercqv1.PublishDocumentsRequest{Documents: docs})
		return resp.GetErrors(), err
	},
}

func (a *app) docPublishCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "publish {FIELD=TEXT... | -f FILE}",
		Short: "Match documents against everyone's saved searches",
		Long: `Publish documents. The command succeeds once every match is in an inbox.

A search hears of a document's id once, so a publication that failed is safely
repeated with the same id. A document without one gets a new id each time.`,
		Example: `  peerctl doc publish title='Peer networks' author='Ada Byron' body='...'
  peerctl doc publish -f articles.jsonl`,
	}
	file := cmd.Flags().StringP("file", "f", "", `read documents from this JSON Lines, JSON or CSV `+"`file`"+`, with the key id and any fields ("-" is standard input)`)
	id := cmd.Flags().String("id", "", "the document's `id`, as id=ID gives it too")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		switch {
		case *file != "" && len(args) == 0 && *id == "":
			return docPublishJob.sendFile(cmd.Context(), a, *file, docFromRow)
		case *file != "" || len(args) == 0:
			return usagef("give either fields as FIELD=TEXT, or -f FILE")
		}
		row, err := docRowFromArgs(*id, args)
		if err != nil {
			return err
		}
		doc, err := docFromRow(row)
		if err != nil {
			return err
		}
		if err := docPublishJob.sendOne(cmd.Context(), a, doc); errcode.Retryable(err) {
			return withHint(err, fmt.Sprintf("It is safe to try again with --id %q.", doc.Id))
		} else if err != nil {
			return err
		}
		if a.wantsJSON() {
			return a.printJSON(map[string]string{"id": doc.Id})
		}
		a.notef("Published the document %s.", doc.Id)
		return nil
	}
	return cmd
}

func docRowFromArgs(id string, args []string) (*bulk.Row, error) {
	row := &bulk.Row{}
	if id != "" {
		row.Fields = []bulk.Field{{Name: "id", Text: id}}
	}
	for _, arg := range args {
		name, text, ok := strings.Cut(arg, "=")
		if !ok || name == "" {
			return nil, usagef("%q is not FIELD=TEXT; put a text of several words in quotes", clip(arg, 40))
		}
		row.Fields = append(row.Fields, bulk.Field{Name: name, Text: text})
	}
	return row, nil
}

// docFromRow gives a list, or a field that is repeated, one value a line. It
// makes up a missing id here, so that a retry at another peer repeats it.
func docFromRow(row *bulk.Row) (*peercqv1.Document, error) {
	ids, err := row.List("id")
	if err != nil || len(ids) > 1 {
		return nil, fmt.Errorf("%q must be a single value", "id")
	}
	doc := document.Document{ID: cmp.Or(strings.Join(ids, ""), rand.Text()), Fields: map[string]string{}}
	for len(row.Fields) > 0 {
		name := row.Fields[0].Name
		values, err := row.List(name)
		if err != nil {
			return nil, err
		}
		doc.Fields[name] = strings.Join(values, "\n")
	}
	return &peercqv1.Document{Id: doc.ID, Fields: doc.Fields}, doc.Check()
}
