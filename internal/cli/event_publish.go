package cli

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/peercq/peercq/internal/cli/bulk"
	"github.com/peercq/peercq/internal/env/errcode"
	"github.com/peercq/peercq/internal/skipgossip/filter"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func (a *app) eventPublishCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "publish {ATTR=VALUE... | -f FILE}",
		Short: "Match events against everyone's filters",
		Long: `Publish an event. The command succeeds once every match is in its inbox.

A numeral is a number; write zip='"0150"' for a string of digits. The attribute
id names the event: a filter hears of one id once, so a file whose events have
ids can be published again after a failure.`,
		Example: `  peerctl event publish class=weather city=Oslo wind=23
  peerctl event publish -f readings.jsonl`,
	}
	file := cmd.Flags().StringP("file", "f", "", "read events from this JSON Lines, JSON or CSV `file` (\"-\" is standard input)")
	id := cmd.Flags().String("id", "", "the event's id, the same as id=ID (default: a fresh one)")
	decimal := cmd.Flags().String("decimal", "", "the decimal `mark` of a CSV cell such as 1.200: \",\" or \".\" (default: as its column shows)")
	job := bulkJob[*peercqv1.Event]{done: "events published", parallel: 4, send: eventSendEvents}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		switch {
		case (*file == "") == (len(args) == 0):
			return usagef("give attributes as ATTR=VALUE, or -f FILE")
		case *file != "" && *id != "":
			return usagef("--id names one event; in a file, give each event an id of its own")
		case *decimal != "" && (*file == "" || *decimal != "," && *decimal != "."):
			return usagef(`--decimal is "," or ".", and goes with -f FILE`)
		case *file != "":
			job.numbers = &bulk.NumberOptions{Mark: *decimal}
			return job.sendFile(cmd.Context(), a, *file, eventFromRow)
		case *id != "":
			args = append(args, filter.IDAttr+"="+*id)
		}
		row, err := eventRowFromArgs(args)
		if err != nil {
			return err
		}
		event, err := eventFromRow(row)
		if err != nil {
			return err
		}
		switch err := job.sendOne(cmd.Context(), a, event); {
		case errcode.Retryable(err):
			return withHint(err, fmt.Sprintf("It is safe to try again with --id %q.", event.Id))
		case err != nil:
			return err
		case a.wantsJSON():
			return a.printJSON(map[string]string{"id": event.Id})
		}
		a.notef("Published the event %s.", event.Id)
		return nil
	}
	return cmd
}

func eventSendEvents(ctx context.Context, client peercqv1.PeerCQServiceClient, events []*peercqv1.Event) ([]*peercqv1.ItemError, error) {
	resp, err := client.PublishEvents(ctx, &peercqv1.PublishEventsRequest{Events: events})
	return resp.GetErrors(), err
}

func eventRowFromArgs(args []string) (*bulk.Row, error) {
	row := &bulk.Row{}
	for _, arg := range args {
		name, text, ok := strings.Cut(arg, "=")
		if !ok || name == "" {
			return nil, usagef("%q is not ATTR=VALUE", arg)
		}
		field := bulk.Field{Name: name, Kind: bulk.Cell, Text: text}
		if strings.HasPrefix(text, `"`) && json.Unmarshal([]byte(text), &field.Text) == nil {
			field.Kind = bulk.String
		}
		row.Fields = append(row.Fields, field)
	}
	return row, nil
}

// eventFromRow gives the event its id here, so that sending it again is safe.
func eventFromRow(row *bulk.Row) (*peercqv1.Event, error) {
	event := &peercqv1.Event{Strings: map[string]string{}, Numbers: map[string]string{}}
	if id, ok := row.Take(filter.IDAttr); ok {
		var err error
		if event.Id, err = id.Scalar(); err != nil {
			return nil, err
		}
		// A hash may look like a numeral that is out of range.
		_, outOfRange := filter.Infer(id.Text)
		_, doubt := id.Numeral()
		if outOfRange != nil || doubt != nil {
			id.Kind = bulk.String
		}
		id.Name = filter.IDAttr
		row.Fields = append(row.Fields, id)
	}
	if event.Id == "" {
		event.Id = rand.Text()
	}
	return event, eventAddFields(event, "", row.Fields)
}

func eventAddFields(event *peercqv1.Event, path string, fields []bulk.Field) error {
	for _, field := range fields {
		name, numeric := path+field.Name, field.Kind == bulk.Number
		switch field.Kind {
		case bulk.Array:
			return filter.ArrayError(name)
		case bulk.Object:
			if err := eventAddFields(event, name+".", field.Members); err != nil {
				return err
			}
			continue
		case bulk.Cell:
			numeral, err := field.Numeral()
			if err != nil {
				return err
			}
			field.Text = numeral
			value, err := filter.Infer(field.Text)
			if err != nil {
				return fmt.Errorf("attribute %q: %w", name, err)
			}
			numeric = value.IsNumber()
		}
		if _, taken := event.Strings[name]; taken || event.Numbers[name] != "" {
			return fmt.Errorf("attribute %q is given twice", name)
		}
		// Protobuf would refuse the whole batch for one bad byte.
		if !utf8.ValidString(name) || !utf8.ValidString(field.Text) {
			return fmt.Errorf("attribute %q is not UTF-8 text", name)
		}
		if numeric {
			event.Numbers[name] = field.Text
		} else {
			event.Strings[name] = field.Text
		}
	}
	return nil
}
