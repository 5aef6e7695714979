package cli

import (
	"context"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/test/testring"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// runRefused runs a command line against a peer that answers every call with err.
func runRefused(ctx context.Context, line string, err error) testring.Result {
	return runAt(ctx, peercqv1.UnimplementedPeerCQServiceServer{}, line,
		grpc.UnaryInterceptor(func(context.Context, any, *grpc.UnaryServerInfo, grpc.UnaryHandler) (any, error) { return nil, err }),
		grpc.StreamInterceptor(func(any, grpc.ServerStream, *grpc.StreamServerInfo, grpc.StreamHandler) error { return err }))
}

// askingLines has a right use of the commands that ask a peer and read no file.
var askingLines = append([]string{
	"cq add a http://shop.example/", "cq get a", "cq value a", "cq pause a", "cq resume a", "cq check a", "cq rm a", "cq export",
	"doc subscribe a word", "doc rm a", "doc publish title=word", "event subscribe a x=1", "event rm a", "event publish x=1",
	"inbox watch", "inbox read --all", "inbox status", "notify retry", "notify test http://hook.example/",
	"content register a x=1", "content locate x=1", "content matrix x=1", "content rm a",
	"index put k v", "index get k", "index rm k v", "token check", "token revoke --user ada", "status", "lookup k", "leave",
}, listings...)

func TestEveryCommandPassesOnARefusalAndExitsWith1(t *testing.T) {
	t.Setenv("PEERCTL_PEER", "")
	for code, hint := range map[codes.Code]string{
		codes.InvalidArgument:  "",
		codes.NotFound:         "",
		codes.PermissionDenied: "",
		codes.Internal:         "",
		codes.Unauthenticated:  "--token",
		codes.Unimplemented:    "may be older",
		codes.DeadlineExceeded: "again",
		codes.Unavailable:      "again",
	} {
		for _, line := range askingLines {
			synctest.Test(t, func(t *testing.T) {
				got := runRefused(t.Context(), line, status.Error(code, "the peer's reason"))
				explained := strings.Contains(got.Stderr, "the peer's reason") && strings.Contains(got.Stderr, hint)
				if got.Status != exitFailed || got.Stdout != "" || !explained || strings.Contains(got.Stderr, "rpc error") {
					t.Errorf("peerctl %s, refused with %s: %+v", line, code, got)
				}
			})
		}
	}
}

func TestEveryCommandHasHelpAndRefusesAnUnknownFlagWith2(t *testing.T) {
	var visit func(cmd *cobra.Command)
	visit = func(cmd *cobra.Command) {
		line := strings.TrimPrefix(cmd.CommandPath(), "peerctl")
		if got := runLine(t, line+" --help"); got.Status != exitDone || !strings.Contains(got.Stdout, "Usage:") || got.Stderr != "" {
			t.Errorf("peerctl%s --help: %+v", line, got)
		}
		advice := "See '" + cmd.CommandPath() + " --help'."
		if got := runLine(t, line+" --no-such-flag"); got.Status != exitUsage || got.Stdout != "" || !strings.Contains(got.Stderr, advice) {
			t.Errorf("peerctl%s --no-such-flag: %+v", line, got)
		}
		for _, child := range cmd.Commands() {
			visit(child)
		}
	}
	visit(Command())
}

// Status 2 is for the form of a command line, and 1 for what it says.
func TestMistakesAreNamedBeforeAnyPeerIsAsked(t *testing.T) {
	for _, c := range []struct {
		line   string
		status int
		says   string
	}{
		{"cq get", exitUsage, "NAME is missing"},
		{"cq history a --limit -1", exitUsage, "--limit"},
		{"cq list --label team", exitUsage, "team=purchasing"},
		{"cq apply", exitUsage, "file"},
		{"doc subscribe a", exitUsage, "give a name and one query in quotes"},
		{"doc subscribe a word -f file", exitUsage, "give a name and one query in quotes"},
		{"doc publish word", exitUsage, "FIELD=TEXT"},
		{"doc rm", exitUsage, "missing"},
		{"event subscribe a", exitUsage, "give a name and one filter in quotes"},
		{"event publish", exitUsage, "ATTR=VALUE"},
		{"inbox list --limit many", exitUsage, "--limit"},
		{"inbox read", exitUsage, "either ids or --all"},
		{"inbox read --all 1", exitUsage, "either ids or --all"},
		{"inbox watch --timeout soon", exitUsage, "--timeout"},
		{"content locate city", exitUsage, "city"},
		{"index put key", exitUsage, "VALUE is missing"},

		{"doc subscribe a title:(", exitFailed, "peerctl: query: column"},
		{"event subscribe a wind>", exitFailed, "peerctl: filter: column"},
		{"doc publish id=d1", exitFailed, "has no fields"},
		{"doc subscribe -f no-such-file", exitFailed, "no-such-file"},
		{"cq apply -f no-such-file", exitFailed, "no-such-file"},
	} {
		got := runRefused(t.Context(), c.line, status.Error(codes.Internal, "a peer was asked"))
		if got.Status != c.status || got.Stdout != "" || !strings.Contains(got.Stderr, c.says) || strings.Contains(got.Stderr, "a peer was asked") {
			t.Errorf("peerctl %s: %+v", c.line, got)
		}
	}
}
