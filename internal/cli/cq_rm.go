package cli

import (
	"context"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const cqParallelRemovals = 64

func (a *app) cqRemoveCommand() *cobra.Command {
	return &cobra.Command{
		Use:               "rm NAME...",
		Aliases:           []string{"remove", "delete"},
		Short:             "Remove queries, with their values and history",
		Example:           "  peerctl cq rm camera",
		Args:              cobra.MinimumNArgs(1),
		ValidArgsFunction: a.cqCompleteName,
		RunE: a.forEachName("%s removed", func(ctx context.Context, client peercqv1.PeerCQServiceClient, name string) error {
			if _, err := client.DeleteQuery(ctx, &peercqv1.DeleteQueryRequest{Name: name}); err != nil {
				return cqHint(err)
			}
			return nil
		}),
	}
}

// cqRemoveAll removes queries at once. One that is gone already is no error.
func cqRemoveAll(ctx context.Context, client peercqv1.PeerCQServiceClient, names []string) error {
	var removals errgroup.Group
	for _, name := range names {
		removals.Go(func() error {
			if _, err := client.DeleteQuery(ctx, &peercqv1.DeleteQueryRequest{Name: name}); status.Code(err) != codes.NotFound {
				return err
			}
			return nil
		})
	}
	return removals.Wait()
}
