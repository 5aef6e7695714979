package cli

import (
	"context"

	"github.com/spf13/cobra"

	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// forEachName is the body of a command that does one thing to each name that it
// is given, and stops at the first failure. Done words a success, with %s for the name.
func (a *app) forEachName(done string, do func(context.Context, peercqv1.PeerCQServiceClient, string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, names []string) error {
		client, err := a.client()
		if err != nil {
			return err
		}
		for _, name := range names {
			if err := do(cmd.Context(), client, name); err != nil {
				return err
			}
			a.notef(done, name)
		}
		return nil
	}
}
