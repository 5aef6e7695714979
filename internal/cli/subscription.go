package cli

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/cli/bulk"
	"github.com/peercq/peercq/internal/cli/notifyflags"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// subscription is a saved search or an event filter.
type subscription interface {
	proto.Message
	GetName() string
	GetInbox() string
	GetNotify() []string
	GetWebhookSecret() string
}

// subscriptionKind is all that differs between the commands for saved searches
// and those for event filters. P is a page of their listing.
type subscriptionKind[S subscription, P page] struct {
	// group is the command that holds subscribe, list and rm.
	group string
	// noun and plural name the kind, and title names it where nothing else says
	// that these are saved.
	noun, plural, title string
	// textKey names what a subscription matches by: in a file, in help and in errors.
	textKey string
	// help and example are those of subscribe, which saves exampleName.
	help, example, exampleName string

	// checkSyntax finds a mistake that has a column. All others are the peer's to find.
	checkSyntax func(text string) (column int, err error)
	message     func(name, text string, to notifyflags.Flags) S
	text        func(S) string
	items       func(P) []S

	save   func(context.Context, peercqv1.PeerCQServiceClient, []S) ([]*peercqv1.ItemError, error)
	list   func(ctx context.Context, client peercqv1.PeerCQServiceClient, token string, withSecrets bool) (P, error)
	remove func(ctx context.Context, client peercqv1.PeerCQServiceClient, name string) error
}

func (k subscriptionKind[S, P]) commands(a *app) []*cobra.Command {
	return []*cobra.Command{k.subscribeCommand(a), k.listCommand(a), k.exportCommand(a), k.removeCommand(a)}
}

func (k subscriptionKind[S, P]) subscribeCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:     fmt.Sprintf("subscribe {NAME %s | -f FILE}", strings.ToUpper(k.textKey)),
		Short:   fmt.Sprintf("Save a %s, or replace the one of that name", k.noun),
		Long:    k.help,
		Example: k.example,
	}
	file := cmd.Flags().StringP("file", "f", "",
		fmt.Sprintf("read %s from this JSON Lines, JSON or CSV `file`, with the keys name and %s (\"-\" is standard input)", k.plural, k.textKey))
	to := notifyflags.Add(cmd)
	job := bulkJob[S]{done: k.plural + " saved", send: k.keepingSecrets(a)}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if *file != "" && len(args) == 0 {
			return job.sendFile(cmd.Context(), a, *file, func(row *bulk.Row) (S, error) { return k.fromRow(row, to) })
		}
		if *file != "" || len(args) != 2 {
			return usagef("give a name and one %s in quotes, or -f FILE", k.textKey)
		}
		name, text := args[0], args[1]
		if column, err := k.checkSyntax(text); err != nil {
			return withHint(fmt.Errorf("%s: %w", k.textKey, err), pointAt(text, column))
		}
		if err := job.sendOne(cmd.Context(), a, k.message(name, text, *to)); err != nil {
			return err
		}
		a.notef("Saved the %s %s.", k.noun, name)
		return nil
	}
	return cmd
}

// fromRow takes from the flags what the row does not say.
func (k subscriptionKind[S, P]) fromRow(row *bulk.Row, flags *notifyflags.Flags) (S, error) {
	name, nameErr := row.Required("name")
	text, textErr := row.Required(k.textKey)
	inbox, inboxErr := row.Optional("inbox")
	notify, notifyErr := row.List("notify")
	secret, secretErr := row.Optional("webhook_secret")
	unknownKeyErr := row.Finish("name", k.textKey, "inbox", "notify", "webhook_secret")
	if len(notify) == 0 {
		notify = flags.Notify
	}
	to := notifyflags.Flags{Inbox: cmp.Or(inbox, flags.Inbox), Notify: notify, WebhookSecret: cmp.Or(secret, flags.WebhookSecret)}
	return k.message(name, text, to), cmp.Or(unknownKeyErr, nameErr, textErr, inboxErr, notifyErr, secretErr)
}

func (k subscriptionKind[S, P]) listCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "list",
		Aliases: []string{"ls"},
		Short:   "List your " + k.title,
		Example: fmt.Sprintf("  peerctl %s list -o json", k.group),
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			heading := strings.ToUpper(k.textKey)
			table := a.newTable("NAME", "INBOX", heading)
			fetch := func(client peercqv1.PeerCQServiceClient, token string) (P, error) {
				return k.list(cmd.Context(), client, token, false)
			}
			err := eachItem(a, fetch, k.items, func(s S) error {
				return table.add(s, s.GetName(), s.GetInbox(), clip(k.text(s), 100))
			})
			return table.finishAfter(err, fmt.Sprintf("No %s yet. Add one with: peerctl %s subscribe NAME %s", k.title, k.group, heading))
		},
	}
}

func (k subscriptionKind[S, P]) removeCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "rm NAME...",
		Short:   "Remove " + k.title,
		Example: fmt.Sprintf("  peerctl %s rm %s", k.group, k.exampleName),
		Args:    cobra.MinimumNArgs(1),
		RunE:    a.forEachName("Removed the "+k.noun+" %s.", k.remove),
	}
}
