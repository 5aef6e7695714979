package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/text/queryfile"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func (a *app) cqEditCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "edit NAME",
		Short: "Change a query, and keep its history",
		Long: `Change the keys of a query that flags are given for, and leave the others. With no
flag, it opens the query in $VISUAL or $EDITOR.

--header, --label and --login-form change one pair. Any other repeatable flag replaces the whole list.`,
		Example: `  peerctl cq edit order --header 'Cookie: session=2f9c'
  peerctl cq edit camera --cron '0 9 * * *' --unset every
  peerctl cq edit camera`,
	}
	given := addQueryFlags(cmd)
	url := cmd.Flags().String("url", "", "watch this `URL`")
	unset := cmd.Flags().StringArray("unset", nil, "remove this `key`, such as css, stop.at or headers.Cookie (repeatable)")
	return a.cqOnName(cmd, func(ctx context.Context, client peercqv1.PeerCQServiceClient, name string) error {
		changes, err := given.spec(*url)
		if err != nil {
			return err
		}
		keys := append(keysOfFlags(cmd.LocalNonPersistentFlags(), changes), *unset...)
		if len(keys) == 0 {
			return a.cqEditInEditor(ctx, client, name)
		}
		keys, err = keepSteps(ctx, client, name, changes, keys)
		if err != nil {
			return err
		}
		if len(keys) == 0 {
			return a.cqPrintOutcome(&peercqv1.QueryOutcome{Name: name, Action: "unchanged"})
		}
		resp, err := client.EditQuery(ctx, &peercqv1.EditQueryRequest{Name: name, Query: changes, Keys: keys})
		if err != nil {
			return err
		}
		return a.cqPrintOutcome(resp.Outcome)
	})
}

// keysOfFlags names the keys that the given flags stand for.
func keysOfFlags(flags *pflag.FlagSet, changes *peercqv1.QuerySpec) []string {
	var keys []string
	flags.VisitAll(func(flag *pflag.Flag) {
		if flag.Changed && !slices.Contains([]string{"header", "label", "login-form", "unset"}, flag.Name) {
			keys = append(keys, keyOfFlag(flag.Name))
		}
	})
	for name := range changes.Headers {
		keys = append(keys, "headers."+name)
	}
	for name := range changes.GetLogin().GetForm() {
		keys = append(keys, "login.form."+name)
	}
	for name := range changes.Labels {
		keys = append(keys, "labels."+name)
	}
	return keys
}

// keyOfFlag gives stop.after for stop-after, and webhook_secret for webhook-secret.
func keyOfFlag(flag string) string {
	if flag == "render-step" {
		return "render.steps"
	}
	key := strings.ReplaceAll(flag, "-", "_")
	if spec.PartOf(protoreflect.Name(key)) != 0 {
		return key
	}
	return strings.Replace(key, "_", ".", 1)
}

func (a *app) cqPrintOutcome(outcome *peercqv1.QueryOutcome) error {
	if a.wantsJSON() {
		return a.printJSON(outcome)
	}
	a.notef("%s %s", outcome.GetName(), outcome.GetAction())
	return nil
}

func (a *app) cqEditInEditor(ctx context.Context, client peercqv1.PeerCQServiceClient, name string) error {
	stored, err := client.GetQuery(ctx, &peercqv1.GetQueryRequest{Name: name})
	if err != nil {
		return err
	}
	draft, err := writeDraft(stored.Query.GetSpec())
	if err != nil {
		return err
	}
	if err := a.runEditor(ctx, draft); err != nil {
		return errors.Join(err, os.Remove(draft))
	}
	outcome, err := applyDraft(ctx, client, draft, stored.Query.Spec)
	if err != nil {
		return withHint(err, "Your edit is kept in "+draft+"; 'peerctl cq apply -f' takes it.")
	}
	return errors.Join(a.cqPrintOutcome(outcome), os.Remove(draft))
}

// writeDraft puts a query into a file that only its user can read.
func writeDraft(q *peercqv1.QuerySpec) (path string, err error) {
	file, err := os.CreateTemp("", "peerctl-*.yaml")
	if err != nil {
		return "", err
	}
	return file.Name(), errors.Join(queryfile.Write(file, q), file.Close())
}

func (a *app) runEditor(ctx context.Context, path string) error {
	// The setting may have arguments and quotes of its own, as in "code --wait".
	editor := cmp.Or(os.Getenv("VISUAL"), os.Getenv("EDITOR"))
	command := exec.CommandContext(ctx, "sh", "-c", cmp.Or(editor, "vi")+` "$1"`, "sh", path)
	if runtime.GOOS == "windows" {
		command = exec.CommandContext(ctx, "cmd", "/c", cmp.Or(editor, "notepad"), path)
	}
	command.Stdin = a.stdin
	command.Stdout = a.stdout
	command.Stderr = a.stderr
	if err := command.Run(); err != nil {
		return withHint(fmt.Errorf("the editor failed, and nothing was changed: %w", err), "Set EDITOR, or give the changes as flags.")
	}
	return nil
}

// applyDraft sends only what differs from the query as it was shown, since others may
// have edited it while the editor was open.
func applyDraft(ctx context.Context, client peercqv1.PeerCQServiceClient, path string, shown *peercqv1.QuerySpec) (*peercqv1.QueryOutcome, error) {
	name := shown.Name
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	entries, err := queryfile.Read(data)
	if err != nil {
		return nil, err
	}
	if len(entries) != 1 || entries[0].Spec.Name != name {
		return nil, fmt.Errorf("the file must hold the query %q and no other; 'peerctl cq rename' changes a name", name)
	}
	keys := spec.ChangedKeys(shown, entries[0].Spec)
	if len(keys) == 0 {
		return &peercqv1.QueryOutcome{Name: name, Action: "unchanged"}, nil
	}
	resp, err := client.EditQuery(ctx, &peercqv1.EditQueryRequest{Name: name, Query: entries[0].Spec, Keys: keys})
	return resp.GetOutcome(), err
}
