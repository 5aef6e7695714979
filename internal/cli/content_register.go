package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/peercq/peercq/internal/cli/bulk"
	"github.com/peercq/peercq/internal/env/errcode"
	"github.com/peercq/peercq/internal/lbm/attrs"
	"github.com/peercq/peercq/internal/text/duration"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// contentRenewals is how often --keep renews a name within its lifetime, so that
// one renewal may fail.
const contentRenewals = 3

var contentRegisterJob = bulkJob[*peercqv1.Registration]{
	done: "names registered",
	send: func(ctx context.Context, client peercqv1.PeerCQServiceClient, list []*peercqv1.Registration) ([]*peercqv1.ItemError, error) {
		resp, err := client.RegisterContent(ctx, &peercqv1.RegisterContentRequest{Registrations: list})
		return resp.GetErrors(), err
	},
}

func (a *app) contentRegisterCommand() *cobra.Command {
	var ttl time.Duration
	cmd := &cobra.Command{
		Use:   "register {NAME ATTR=VALUE... | -f FILE}",
		Short: "Make a name findable by its pairs",
		Long: "Register a name. Registering it again renews it and replaces all of its pairs.\n" +
			"An attribute such as highway/exit depends on highway, which must be given too.",
		Example: `  peerctl content register camera-5562 city=Oslo road=icy highway=E6 highway/exit=4
  peerctl content register printer-2 floor=3 colour=yes --ttl 30s --keep
  peerctl content register -f cameras.csv`,
	}
	file := cmd.Flags().StringP("file", "f", "", "read names from this JSON Lines or JSON `file`, with the keys name, attrs and ttl, "+
		`or from CSV, whose other columns are the attributes ("-" is standard input)`)
	cmd.Flags().Var(duration.Flag(&ttl, time.Hour), "ttl", "how long a name lasts")
	keep := cmd.Flags().Bool("keep", false, "stay running and renew the names, which then expire only after this command ends")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		var kept []*peercqv1.Registration
		switch {
		case *file != "" && len(args) == 0:
			err = contentRegisterJob.sendFile(cmd.Context(), a, *file, func(row *bulk.Row) (*peercqv1.Registration, error) {
				r, err := contentFromRow(row, ttl)
				if *keep {
					kept = append(kept, r)
				}
				return r, err
			})
		case *file != "" || len(args) < 2:
			return usagef("give a name and at least one ATTR=VALUE, or -f FILE")
		default:
			kept = []*peercqv1.Registration{{Name: args[0], Ttl: durationpb.New(ttl)}}
			if kept[0].Attrs, err = contentPairs(args[1:]); err != nil {
				return err
			}
			if err = contentRegisterJob.sendOne(cmd.Context(), a, kept[0]); err == nil {
				a.notef("Registered %s for %s.", args[0], duration.Format(ttl))
			}
		}
		if err != nil || len(kept) == 0 || !*keep {
			return err
		}
		return a.contentKeep(cmd.Context(), kept)
	}
	return cmd
}

// contentKeep renews names until it is interrupted. It rides out an outage, but
// not a refusal.
func (a *app) contentKeep(ctx context.Context, names []*peercqv1.Registration) error {
	client, err := a.client()
	if err != nil {
		return err
	}
	shortest := slices.MinFunc(names, func(a, b *peercqv1.Registration) int { return cmp.Compare(a.Ttl.AsDuration(), b.Ttl.AsDuration()) })
	period := shortest.Ttl.AsDuration() / contentRenewals
	a.notef("Renewing every %s. Stop with Ctrl-C.", duration.Format(period.Round(time.Millisecond)))
	ticker := time.NewTicker(period)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-ticker.C:
		}
		switch err := contentRenew(ctx, client, names); {
		case ctx.Err() != nil:
			return nil
		case errcode.Retryable(err):
			a.notef("Could not renew, and will try again: %s", describe(err))
		case err != nil:
			return err
		}
	}
}

func contentRenew(ctx context.Context, client peercqv1.PeerCQServiceClient, names []*peercqv1.Registration) error {
	items := func(yield func(bulkItem[*peercqv1.Registration]) bool) {
		for _, name := range names {
			if !yield(bulkItem[*peercqv1.Registration]{value: name}) {
				return
			}
		}
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var failure error
	for batch := range batches(ctx, items) {
		if err := contentRegisterJob.sendBatch(ctx, client, batch); err != nil {
			return err
		}
		for _, item := range batch {
			failure = cmp.Or(failure, item.err)
		}
	}
	return failure
}

func contentFromRow(row *bulk.Row, ttl time.Duration) (*peercqv1.Registration, error) {
	name, err := row.Required("name")
	if err != nil {
		return nil, err
	}
	if field, given := row.Take("ttl"); given {
		if ttl, err = contentTTL(field); err != nil {
			return nil, fmt.Errorf("ttl: %w", err)
		}
	}
	fields := row.Fields
	if len(fields) == 0 || fields[0].Kind != bulk.Cell {
		object, _ := row.Take("attrs")
		if err := row.Finish("name", "attrs", "ttl"); err != nil {
			return nil, err
		}
		if fields = object.Members; object.Name != "" && object.Kind != bulk.Object {
			return nil, errors.New(`attrs must be an object, such as {"city": "Oslo"}`)
		}
	}
	pairs := make(map[string]string, len(fields))
	for _, field := range fields {
		attribute := field.Name
		if field.Kind == bulk.Cell {
			// Tools that flatten JSON into CSV write the path.
			attribute = strings.TrimPrefix(attribute, "attrs.")
		}
		if _, twice := pairs[attribute]; twice {
			return nil, fmt.Errorf("the attribute %q has two values; it can have only one", attribute)
		}
		if pairs[attribute], err = field.Scalar(); err != nil {
			return nil, fmt.Errorf("attrs: %w", err)
		}
	}
	// The peer checks too, but a huge line must not take its whole batch down.
	if _, err := attrs.New(pairs); err != nil {
		return nil, fmt.Errorf("attrs: %w", err)
	}
	return &peercqv1.Registration{Name: name, Attrs: pairs, Ttl: durationpb.New(ttl)}, nil
}

// contentTTL reads a duration, where a bare number is seconds.
func contentTTL(field bulk.Field) (time.Duration, error) {
	text, err := field.Scalar()
	if err != nil {
		return 0, err
	}
	if text != "" && strings.Trim(text, "0123456789.") == "" {
		text += "s"
	}
	return duration.Parse(text)
}
