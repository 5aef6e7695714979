package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/host/netguard"
	"github.com/peercq/peercq/internal/source"
	"github.com/peercq/peercq/internal/source/browser"
	"github.com/peercq/peercq/internal/source/extract"
	"github.com/peercq/peercq/internal/source/fetch"
	"github.com/peercq/peercq/internal/source/kinds"
	"github.com/peercq/peercq/internal/text/validate"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func (a *app) cqTryCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "try URL",
		Short: "Fetch and extract once, without a peer",
		Long: `Fetch a source from this machine and print what a query with these flags would
watch. The text goes to standard output, and its number to standard error.`,
		Example: `  peerctl cq try https://shop.example/cameras/x100 --css .price --when 'value < 100'
  peerctl cq try https://api.example/status --jq .queue.length -o json
  peerctl cq try https://app.example/#/orders --render --render-step 'click=button.accept' --css .total`,
		Args: cobra.ExactArgs(1),
	}
	flags := addSourceFlags(cmd)
	cmd.Flags().StringVar(&flags.query.Timezone, "timezone", "", "the `zone` of --url-template (default UTC)")
	var local browserFlags
	local.add(cmd.Flags())
	pictureFile := cmd.Flags().String("save-screenshot", "", "render the page, and write a JPEG of it to this `file`")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		flags.render.script.Screenshot = *pictureFile != ""
		q, err := flags.spec(args[0])
		if err != nil {
			return err
		}
		if err := validate.Unnamed(q); err != nil {
			return err
		}
		if strings.HasPrefix(q.Url, spec.RingScheme) {
			return withHint(errors.New("a content: source is on the ring, and try uses no peer"), "'peerctl content locate' shows what it holds.")
		}
		finding, err := tryOnce(cmd.Context(), q, local)
		switch {
		case errors.Is(err, extract.ErrNoMatch) && q.Render != nil:
			return withHint(err, "--render --raw shows the page as the browser has it, and --save-screenshot as it looks.")
		case errors.Is(err, extract.ErrNoMatch):
			return withHint(err, "--raw alone shows what the source sent. What a page's scripts add is there only with --render.")
		case err != nil:
			return err
		case *pictureFile != "" && finding.Seen.Screenshot == nil:
			return errors.New(finding.Seen.Doubt)
		case *pictureFile != "":
			err = saveScreenshot(*pictureFile, finding.Seen.Screenshot)
		}
		if err != nil {
			return err
		}
		return a.tryPrint(q, finding)
	}
	return cmd
}

// tryOnce checks a query as a peer would, but with no loop: each step blocks.
func tryOnce(ctx context.Context, q *peercqv1.QuerySpec, local browserFlags) (source.Finding, error) {
	guard := netguard.New(netguard.Policy{Private: true})
	client := fetch.New(fetch.Config{Guard: guard.Transport, GuardVia: guard.TransportVia})
	defer client.Close()
	inPlace := func(work, done func()) {
		work()
		done()
	}
	tools := kinds.Tools{Fetcher: kinds.ClientFetcher{Context: ctx, Client: client, Work: inPlace}, Work: inPlace}
	if q.Render != nil {
		program, err := local.find()
		if err != nil {
			return source.Finding{}, err
		}
		pool := browser.New(browser.Config{Program: program, Guard: guard, Client: client})
		defer pool.Close()
		tools.Renderer = kinds.PoolRenderer{Context: ctx, Pool: pool, Work: inPlace}
	}
	checker := kinds.New(tools)
	check, err := checker.CheckOf(q, source.Newest)
	if err != nil {
		return source.Finding{}, err
	}
	check.Time = time.Now()
	var finding source.Finding
	checker.Run(check, func(result source.Result) { finding = result.Finding(0) })
	return finding, finding.Err
}

func (a *app) tryPrint(q *peercqv1.QuerySpec, finding source.Finding) error {
	seen := finding.Seen
	tried := &peercqv1.TryQueryResponse{Text: seen.Text, Value: seen.Value, Origin: seen.Origin, Doubt: spec.Doubt(q, seen.Text, seen.Doubt)}
	var remarks []string
	switch {
	case q.Feed:
		remarks = append(remarks, fmt.Sprintf("entries: %d", len(seen.Entries)))
	case seen.Value != nil:
		remarks = append(remarks, "value: "+cqNumber(seen.Value))
	case seen.Text == "":
		remarks = append(remarks, "the text is empty")
	}
	for _, remark := range [][2]string{{"from", seen.Origin}, {"product", source.ProductName(seen.Product)}, {"doubt", tried.Doubt}} {
		if remark[1] != "" {
			remarks = append(remarks, remark[0]+": "+remark[1])
		}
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
