package cli

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env/errcode"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func (a *app) targetCommand() *cobra.Command {
	return group("target", "Name the places that notifications go to, and set defaults",
		a.targetAddCommand(), a.targetEditCommand(), a.targetListCommand(), a.targetRemoveCommand(), a.targetTestCommand())
}

func (a *app) targetListCommand() *cobra.Command {
	return &cobra.Command{
		Use: "list", Aliases: []string{"ls"}, Short: "List your named targets, without their secrets", Args: cobra.NoArgs,
		Example: "  peerctl target list -o json",
		RunE: func(cmd *cobra.Command, _ []string) error {
			targets, err := a.listTargets(cmd.Context())
			table := a.newTable("NAME", "URL", "DEFAULT FOR", "DIGEST", "QUIET", "TEMPLATE")
			for _, t := range targets {
				err := table.add(t, t.Name, t.Url, defaultFor(t), t.Digest, quietHours(t), clip(t.Template, 40))
				if err != nil {
					return err
				}
			}
			return table.finishAfter(err, "No named targets yet. Add one with: peerctl target add NAME URL --default")
		},
	}
}

func (a *app) listTargets(ctx context.Context) ([]*peercqv1.Target, error) {
	client, err := a.client()
	if err != nil {
		return nil, err
	}
	resp, err := client.ListTargets(ctx, &peercqv1.ListTargetsRequest{AllowPartial: true})
	return resp.GetTargets(), cmp.Or(err, errcode.LostError(resp.GetIncomplete()))
}

// defaultFor says which subscriptions without notify a target serves: "all", those
// with some labels, or with "" none.
func defaultFor(t *peercqv1.Target) string {
	if len(t.Match) == 0 && t.Default {
		return "all"
	}
	var labels []string
	for _, name := range slices.Sorted(maps.Keys(t.Match)) {
		labels = append(labels, name+"="+t.Match[name])
	}
	return strings.Join(labels, ", ")
}

func quietHours(t *peercqv1.Target) string {
	if t.Quiet == "" {
		return ""
	}
	return t.Quiet + " " + cmp.Or(t.Timezone, "UTC")
}

func (a *app) targetRemoveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "rm NAME...", Aliases: []string{"remove", "delete"}, Short: "Remove named targets", Args: cobra.MinimumNArgs(1),
		Long:              "A target that a query, a saved search or an event filter still names is kept, unless you give --force.",
		Example:           "  peerctl target rm phone",
		ValidArgsFunction: a.completeTargetName,
	}
	force := cmd.Flags().Bool("force", false, "remove it although subscriptions still name it; their deliveries then wait for a new target of this name")
	cmd.RunE = a.forEachName("Removed the target %s.", func(ctx context.Context, client peercqv1.PeerCQServiceClient, name string) error {
		resp, err := client.DeleteTarget(ctx, &peercqv1.DeleteTargetRequest{Name: name, Force: *force})
		if status.Code(err) == codes.FailedPrecondition {
			return withHint(err, "Change their notify first, or remove it anyway with --force.")
		}
		if err != nil {
			return err
		}
		if resp.Target != nil && defaultFor(resp.Target) != "" {
			a.notef("%s was a default for %s: subscriptions without notify no longer reach it.", name, defaultFor(resp.Target))
		}
		return nil
	})
	return cmd
}

func (a *app) targetTestCommand() *cobra.Command {
	return &cobra.Command{
		Use: "test NAME", Short: "Send a sample notification to a named target, now", Args: cobra.ExactArgs(1),
		Long:              "The sample is written by the target's template, if it has one. No digest or quiet hours hold it back.",
		Example:           "  peerctl target test phone",
		ValidArgsFunction: a.completeTargetName,
		RunE: func(cmd *cobra.Command, args []string) error {
			return a.testTarget(cmd.Context(), &peercqv1.TestTargetRequest{Target: args[0]})
		},
	}
}

func (a *app) completeTargetName(cmd *cobra.Command, _ []string, _ string) ([]string, cobra.ShellCompDirective) {
	targets, _ := a.listTargets(cmd.Context())
	var names []string
	for _, t := range targets {
		names = append(names, t.Name)
	}
	return names, cobra.ShellCompDirectiveNoFileComp
}
