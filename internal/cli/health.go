package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env/errcode"
	"github.com/peercq/peercq/internal/text/duration"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const healthPoll = 250 * time.Millisecond

func (a *app) healthCommand() *cobra.Command {
	var wait time.Duration
	cmd := &cobra.Command{
		Use: "health", Short: "Exit 1 unless the ring is whole and fully replicated", Args: cobra.NoArgs,
		Long: `Ask every peer, and exit 1 unless the ring is whole and fully replicated.

It also warns of peers that differ in --allow-net, mail relay, profile, quota or
clock, of late checks, and of users who may store no more. Warnings leave the exit
status as it is.`,
		Example: `  peerctl health
  peerctl health --wait 5m && systemctl restart peerd
  peerctl health -o json | jq .warnings`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			health, err := a.awaitHealth(cmd.Context(), wait)
			if err != nil {
				return err
			}
			return cmp.Or(a.printHealth(health), verdict(health))
		},
	}
	cmd.Flags().Var(duration.Flag(&wait, 0), "wait", "ask again for up to this long, until the ring is healthy")
	return cmd
}

// verdict is nil for a healthy ring.
func verdict(health *peercqv1.GetHealthResponse) error {
	switch {
	case !health.Whole:
		return errors.New("the ring is not whole: " + strings.Join(health.Problems, "; "))
	case health.UnderReplicated > 0:
		return withHint(errors.New("some records may have too few copies"), "The peers repair that by themselves; --wait waits for it.")
	}
	return nil
}

// awaitHealth gives the first good answer, or else the last. It also waits for a peer
// to answer at all, as one that is being restarted does not.
func (a *app) awaitHealth(ctx context.Context, wait time.Duration) (*peercqv1.GetHealthResponse, error) {
	client, err := a.client()
	if err != nil {
		return nil, err
	}
	deadline := time.Now().Add(wait)
	for {
		health, err := client.GetHealth(ctx, &peercqv1.GetHealthRequest{})
		_, fromPeer := status.FromError(err)
		final := err == nil && verdict(health) == nil || err != nil && fromPeer && !errcode.Retryable(err)
		if final || !time.Now().Before(deadline) {
			return health, err
		}
		select {
		case <-time.After(healthPoll):
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

func (a *app) printHealth(health *peercqv1.GetHealthResponse) error {
	var lost []string
	for _, p := range health.Lost {
		lost = append(lost, p.Address+"  "+p.Id)
	}
	checks := "running"
	if !health.ChecksRunning {
		checks = "mostly held up"
	}
	return a.printDetails(health,
		"Whole", yesOrNo(health.Whole),
		"Peers", fmt.Sprint(health.Peers),
		"Lost", strings.Join(lost, "\n"),
		"Under-replicated", fmt.Sprint(health.UnderReplicated),
		"Checks", checks,
		"Warnings", strings.Join(health.Warnings, "\n"),
	)
}
