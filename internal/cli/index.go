package cli

import (
	"strconv"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/peercq/peercq/internal/text/duration"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func (a *app) indexCommand() *cobra.Command {
	return group("index", "Keep values under keys, cached near their readers",
		a.indexPutCommand(), a.indexGetCommand(), a.indexRemoveCommand())
}

func (a *app) indexPutCommand() *cobra.Command {
	var ttl time.Duration
	cmd := &cobra.Command{
		Use:     "put KEY VALUE",
		Short:   "Add a value to a key, or renew it",
		Long:    "Add a value to a key, beside any others. Putting it again gives it a new lifetime.",
		Example: "  peerctl index put debian-13.iso https://mirror.example/debian-13.iso --ttl 1d",
		Args:    cobra.ExactArgs(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			client, err := a.client()
			if err != nil {
				return err
			}
			resp, err := client.PutIndexEntry(cmd.Context(), &peercqv1.PutIndexEntryRequest{Key: args[0], Value: args[1], Ttl: durationpb.New(ttl)})
			if err != nil {
				return err
			}
			if a.wantsJSON() {
				return a.printJSON(resp.Entry)
			}
			a.notef("Put the value under %s for %s.", args[0], duration.Format(ttl))
			return nil
		},
	}
	cmd.Flags().Var(duration.Flag(&ttl, time.Hour), "ttl", "how long the value lasts")
	return cmd
}

type indexRow struct {
	Value   string    `json:"value"`
	Expires time.Time `json:"expires"`
	Hops    uint32    `json:"hops"`
}

func (a *app) indexGetCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "get KEY",
		Short:   "Show a key's values, from the nearest cache",
		Long:    "Show a key's values. HOPS is how far the lookup travelled: 0 when the peer had them cached.",
		Example: "  peerctl index get debian-13.iso",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			client, err := a.client()
			if err != nil {
				return err
			}
			resp, err := client.GetIndexEntries(cmd.Context(), &peercqv1.GetIndexEntriesRequest{Key: args[0]})
			if err != nil {
				return err
			}
			table := a.newTable("VALUE", "EXPIRES", "HOPS")
			for _, entry := range resp.Entries {
				row := indexRow{entry.Value, entry.Expires.AsTime(), resp.Hops}
				if err := table.add(row, row.Value, relative(row.Expires), strconv.Itoa(int(row.Hops))); err != nil {
					return err
				}
			}
			return table.finish("The key has no values. Add one with: peerctl index put KEY VALUE")
		},
	}
}

func (a *app) indexRemoveCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "rm KEY VALUE",
		Short:   "Remove one value of a key",
		Example: "  peerctl index rm debian-13.iso https://mirror.example/debian-13.iso",
		Args:    cobra.ExactArgs(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			client, err := a.client()
			if err != nil {
				return err
			}
			if _, err := client.DeleteIndexEntry(cmd.Context(), &peercqv1.DeleteIndexEntryRequest{Key: args[0], Value: args[1]}); err != nil {
				return err
			}
			a.notef("Removed the value from %s.", args[0])
			return nil
		},
	}
}
