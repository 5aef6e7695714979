package cli

import (
	"context"
	"slices"
	"strconv"

	"github.com/spf13/cobra"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/cq/spec"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func (a *app) cqCommand() *cobra.Command {
	return group("cq", "Watch pages, APIs and feeds with continual queries",
		a.cqTryCommand(), a.cqAddCommand(), a.cqApplyCommand(), a.cqListCommand(), a.cqGetCommand(),
		a.cqValueCommand(), a.cqHistoryCommand(), a.cqShowCommand(), a.cqDiffCommand(),
		a.cqEditCommand(), a.cqRenameCommand(), a.cqMuteCommand(), a.cqUnmuteCommand(),
		a.cqPauseCommand(), a.cqResumeCommand(), a.cqCheckCommand(),
		a.cqRemoveCommand(), a.cqExportCommand(), a.cqImportCommand())
}

// cqOnName completes a command whose arguments are names of queries: one, unless it says otherwise.
func (a *app) cqOnName(cmd *cobra.Command, run func(ctx context.Context, client peercqv1.PeerCQServiceClient, name string) error) *cobra.Command {
	if cmd.ValidArgsFunction = a.cqCompleteName; cmd.Args == nil {
		cmd.Args = cobra.ExactArgs(1)
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		client, err := a.client()
		for i := 0; i < len(args) && err == nil; i++ {
			err = run(cmd.Context(), client, args[i])
		}
		return cqHint(err)
	}
	return cmd
}

func cqHint(err error) error {
	if status.Code(err) == codes.NotFound {
		return withHint(err, "'peerctl cq list' shows your queries.")
	}
	return err
}

func (a *app) cqCompleteName(cmd *cobra.Command, _ []string, typed string) ([]string, cobra.ShellCompDirective) {
	var names []string
	if client, err := a.client(); err == nil {
		page, _ := client.ListQueries(cmd.Context(), &peercqv1.ListQueriesRequest{Search: typed, SpecsOnly: true, PageSize: pageSize, AllowPartial: true})
		for _, q := range page.GetQueries() {
			names = append(names, q.Name)
		}
	}
	return names, cobra.ShellCompDirectiveNoFileComp
}

// cqEach visits the queries of every page of a listing.
func (a *app) cqEach(ctx context.Context, req *peercqv1.ListQueriesRequest, visit func(*peercqv1.Query) error) error {
	return eachItem(a, func(client peercqv1.PeerCQServiceClient, token string) (*peercqv1.ListQueriesResponse, error) {
		req.PageSize, req.PageToken = pageSize, token
		req.AllowPartial = true
		return client.ListQueries(ctx, req)
	}, (*peercqv1.ListQueriesResponse).GetQueries, visit)
}

func cqNumber(value *float64) string {
	if value == nil {
		return ""
	}
	return strconv.FormatFloat(*value, 'f', -1, 64)
}

// cqPrintState confirms a change of state: in a line for people, in full for scripts.
func (a *app) cqPrintState(q *peercqv1.Query) error {
	if a.wantsJSON() {
		return a.printJSON(withNulls{q})
	}
	a.notef("%s is %s", q.Name, cqState(q))
	return nil
}

// applyQueries sends no query to a peer that would ignore one of its keys.
func applyQueries(ctx context.Context, client peercqv1.PeerCQServiceClient, req *peercqv1.ApplyQueriesRequest) (*peercqv1.ApplyQueriesResponse, error) {
	i := slices.IndexFunc(req.Queries, func(q *peercqv1.QuerySpec) bool { return spec.NewKey(q) != "" })
	if i < 0 {
		return client.ApplyQueries(ctx, req)
	}
	peer, err := client.GetStatus(ctx, &peercqv1.GetStatusRequest{})
	if err != nil {
		return nil, err
	}
	if q := req.Queries[i]; peer.Protocol == 0 {
		return nil, status.Errorf(codes.FailedPrecondition, "query %q: the peer at %s would ignore the key %s; upgrade it, or use a peer that is upgraded",
			q.Name, peer.GetPeer().GetAddress(), spec.NewKey(q))
	}
	return client.ApplyQueries(ctx, req)
}
