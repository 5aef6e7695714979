package cli

import (
	"context"
	"fmt"
	"strconv"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/spf13/cobra"

	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func (a *app) cqShowCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "show NAME [VERSION]",
		Short: "Print a text that a query has seen, whole",
		Long:  "Print a text that a query has seen, whole: the newest, or one that 'peerctl cq history' numbers.",
		Example: `  peerctl cq show terms
  peerctl cq show terms 3
  peerctl cq show camera 3 --save-screenshot before.jpg`,
		Args: cobra.RangeArgs(1, 2),
	}
	pictureFile := cmd.Flags().String("save-screenshot", "", "also write the version's screenshot, a JPEG, to this `file`")
	return a.cqOnVersions(cmd, func(ctx context.Context, client peercqv1.PeerCQServiceClient, name string, versions [2]uint64) error {
		resp, err := client.GetQueryVersion(ctx, &peercqv1.GetQueryVersionRequest{Name: name, Version: versions[0], WithScreenshot: *pictureFile != ""})
		if err == nil && *pictureFile != "" {
			err = takeScreenshot(resp.Version, *pictureFile)
		}
		if err != nil {
			return err
		}
		defer a.cqNoteCut(resp.Version)
		return a.printText(withNulls{resp.Version}, resp.Version.Text)
	})
}

// takeScreenshot moves a version's picture into a file.
func takeScreenshot(version *peercqv1.QueryVersion, path string) error {
	picture := version.Screenshot
	version.Screenshot = nil
	if picture == nil {
		return withHint(fmt.Errorf("version %d has no screenshot", version.Version), "A query keeps them with --render-screenshot, and the oldest make room for new ones.")
	}
	return saveScreenshot(path, picture)
}

// cqOnVersions completes a command whose arguments are a name and up to two
// versions. One that is not given is zero.
func (a *app) cqOnVersions(cmd *cobra.Command, run func(context.Context, peercqv1.PeerCQServiceClient, string, [2]uint64) error) *cobra.Command {
	cmd.ValidArgsFunction = a.cqCompleteName
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		var versions [2]uint64
		for i, text := range args[1:] {
			number, err := strconv.ParseUint(text, 10, 64)
			if err != nil || number == 0 {
				return usagef("%.20q is not the number of a version; 'peerctl cq history NAME' lists them", text)
			}
			versions[i] = number
		}
		client, err := a.client()
		if err != nil {
			return err
		}
		err = run(cmd.Context(), client, args[0], versions)
		if status.Code(err) == codes.NotFound && len(args) > 1 {
			return withHint(err, "'peerctl cq history NAME' lists the versions.")
		}
		return cqHint(err)
	}
	return cmd
}

func (a *app) cqNoteCut(v *peercqv1.QueryVersion) {
	if v.GetTruncated() {
		a.notef("Only the beginning of version %d is stored.", v.Version)
	}
}
