package cli

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"sync"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/encoding/protojson"

	"github.com/peercq/peercq/internal/cli/notifyflags"
	"github.com/peercq/peercq/internal/cq/spec"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func (k subscriptionKind[S, P]) exportCommand(a *app) *cobra.Command {
	var withSecrets bool
	cmd := &cobra.Command{
		Use:   "export",
		Short: fmt.Sprintf("Print your %s as a file for %s subscribe -f", k.title, k.group),
		Long: fmt.Sprintf(`Print your %s, sorted by name, as JSON Lines for %s subscribe -f.

The paths of targets and webhook secrets are shown as ***. Subscribed in the same
ring, such a file keeps the stored secrets. For another ring, pass --with-secrets.`, k.title, k.group),
		Example: fmt.Sprintf("  peerctl %s export --with-secrets > %s.jsonl", k.group, k.plural),
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			incomplete := 0
			err := k.eachWithSecrets(cmd.Context(), a, func(s S) error {
				secrets := secretsOf(s)
				if !withSecrets {
					secrets = spec.Redact(secrets)
				}
				if spec.HasHidden(secrets) {
					incomplete++
				}
				line, err := protojson.MarshalOptions{UseProtoNames: true}.Marshal(k.with(s, secrets))
				if err != nil {
					return err
				}
				return a.printJSON(json.RawMessage(line))
			})
			if incomplete > 0 {
				a.notef("The secrets of %d %s are hidden. For another ring, pass --with-secrets.", incomplete, k.plural)
			}
			return err
		},
	}
	cmd.Flags().BoolVar(&withSecrets, "with-secrets", false, fmt.Sprintf("include secrets, so that the file restores the %s anywhere", k.plural))
	return cmd
}

// secretsOf puts a subscription's secrets into a query, whose rules for hiding them apply.
func secretsOf(s subscription) *peercqv1.QuerySpec {
	return &peercqv1.QuerySpec{Notify: slices.Clone(s.GetNotify()), WebhookSecret: s.GetWebhookSecret()}
}

// with undoes secretsOf.
func (k subscriptionKind[S, P]) with(s S, secrets *peercqv1.QuerySpec) S {
	return k.message(s.GetName(), k.text(s), notifyflags.Flags{Inbox: s.GetInbox(), Notify: secrets.Notify, WebhookSecret: secrets.WebhookSecret})
}

func (k subscriptionKind[S, P]) eachWithSecrets(ctx context.Context, a *app, visit func(S) error) error {
	return eachItem(a, func(client peercqv1.PeerCQServiceClient, token string) (page P, err error) {
		peer, err := client.GetStatus(ctx, &peercqv1.GetStatusRequest{})
		if err != nil {
			return page, err
		}
		if peer.Protocol == 0 {
			// It would leave the secrets out without a word.
			return page, fmt.Errorf("the peer at %s is too old to give out the secrets of %s; ask an upgraded one", peer.Peer.GetAddress(), k.plural)
		}
		return k.list(ctx, client, token, true)
	}, k.items, visit)
}

// keepingSecrets is k.save for subscriptions that may come from an export. It puts the
// stored secrets in place of the hidden ones.
func (k subscriptionKind[S, P]) keepingSecrets(a *app) func(context.Context, peercqv1.PeerCQServiceClient, []S) ([]*peercqv1.ItemError, error) {
	stored := map[string]*peercqv1.QuerySpec{}
	var load sync.Once
	var loadErr error
	return func(ctx context.Context, client peercqv1.PeerCQServiceClient, batch []S) ([]*peercqv1.ItemError, error) {
		for i, s := range batch {
			secrets := secretsOf(s)
			if !spec.HasHidden(secrets) {
				continue
			}
			load.Do(func() {
				loadErr = k.eachWithSecrets(ctx, a, func(s S) error {
					stored[s.GetName()] = secretsOf(s)
					return nil
				})
			})
			if loadErr != nil {
				return nil, loadErr
			}
			// What stays hidden is refused by the peer, with its line.
			_ = spec.Restore(secrets, stored[s.GetName()])
			batch[i] = k.with(s, secrets)
		}
		return k.save(ctx, client, batch)
	}
}
