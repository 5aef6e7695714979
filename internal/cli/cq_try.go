package cli

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/host/netguard"
	"github.com/peercq/peercq/internal/source/extract"
	"github.com/peercq/peercq/internal/source/fetch"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func (a *app) cqTryCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "try URL",
		Short: "Fetch and extract once, without a peer",
		Long: `Fetch a source from this machine and print what a query with these flags would
watch. The text goes to standard output, and its number to standard error.`,
		Example: `  peerctl cq try https://shop.example/cameras/x100 --css .price --when 'value < 100'
  peerctl cq try https://api.example/status --jq .queue.length -o json`,
		Args: cobra.ExactArgs(1),
	}
	flags := addSourceFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		q, err := flags.spec(args[0])
		if err != nil {
			return err
		}
		if err := spec.ValidateUnnamed(q); err != nil {
			return err
		}
		if _, onRing := spec.RingSource(q.Url); onRing {
			return withHint(errors.New("a content: source is on the ring, and try uses no peer"), "'peerctl content locate' shows what it holds.")
		}
		result, err := tryOnce(cmd.Context(), q)
		if errors.Is(err, extract.ErrNoMatch) {
			return withHint(err, "--raw alone shows what the source sent. What a page's scripts add is not in it.")
		} else if err != nil {
			return err
		}
		return a.tryPrint(q, result)
	}
	return cmd
}

func tryOnce(ctx context.Context, q *peercqv1.QuerySpec) (extract.Result, error) {
	extractor, err := extract.Compile(spec.Item(q))
	if err != nil {
		return extract.Result{}, err
	}
	client := fetch.New(fetch.Config{Guard: netguard.New(netguard.Policy{Private: true}).Transport})
	defer client.Close()
	response, err := client.Fetch(ctx, spec.Request(q), fetch.Validators{})
	if err != nil {
		return extract.Result{}, err
	}
	defer response.Release()
	return extractor.Extract(extract.NewDocument(extract.Source{
		Body: response.Body, ContentType: response.ContentType, Language: response.Language, URL: response.URL,
	}))
}

func (a *app) tryPrint(q *peercqv1.QuerySpec, result extract.Result) error {
	tried := &peercqv1.TryQueryResponse{Text: result.Text}
	if result.Warning != "" {
		a.notef("%s", result.Warning)
	}
	var remarks []string
	switch {
	case q.Feed:
		remarks = append(remarks, fmt.Sprintf("entries: %d", len(result.Entries)))
	case result.HasNumber:
		tried.Value = &result.Number
		remarks = append(remarks, "value: "+cqNumber(tried.Value))
	case result.Text == "":
		remarks = append(remarks, "the text is empty")
	}
	var err error
	if tried.ConditionHolds, err = spec.Judge(q, tried.Text, tried.Value); err != nil {
		return err
	}
	if tried.ConditionHolds != nil {
		remarks = append(remarks, fmt.Sprint("when: ", *tried.ConditionHolds))
	} else if q.When != "" {
		remarks = append(remarks, "when: needs two checks")
	}
	if a.wantsJSON() {
		return a.printJSON(withNulls{tried})
	}
	if err := a.printText(tried, tried.Text); err != nil {
		return err
	}
	for _, remark := range remarks {
		a.notef("%s", remark)
	}
	return nil
}
