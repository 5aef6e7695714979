package cli

import (
	"cmp"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/peercq/peercq/internal/host/auth"
	"github.com/peercq/peercq/internal/text/duration"
	"github.com/peercq/peercq/internal/text/textfile"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func (a *app) tokenCommand() *cobra.Command {
	return group("token", "Make, examine and revoke access tokens",
		a.tokenCreateCommand(), a.tokenInspectCommand(), a.tokenCheckCommand(), a.tokenRevokeCommand())
}

type tokenRecord struct {
	Token   string    `json:"token,omitempty"`
	ID      string    `json:"token_id"`
	User    string    `json:"user"`
	Role    auth.Role `json:"role"`
	Issued  time.Time `json:"issued"`
	Expires time.Time `json:"expires"`
	KeyID   string    `json:"key_id"`
}

func tokenRecordOf(text string) (tokenRecord, error) {
	t, err := auth.Inspect(text)
	return tokenRecord{ID: t.TokenID, User: t.User, Role: t.Role, Issued: t.Issued.UTC(), Expires: t.Expires.UTC(), KeyID: t.Authority.ID()}, err
}

func tokenMoment(t time.Time) string { return t.UTC().Format(time.RFC3339) + " (" + relative(t) + ")" }

func (a *app) tokenCreateCommand() *cobra.Command {
	var user, role string
	var ttl time.Duration
	cmd := &cobra.Command{
		Use: "create", Short: "Print a new token for a user", Args: cobra.NoArgs,
		Long: `Print a token for peerctl, the dashboard and the JSON API. It needs no peer.
Tokens of one user share that user's data. What a ring held before it had a key
belongs to the user "` + auth.LocalUser + `".`,
		Example: "  peerctl token create --key-file ring.key --user ada\n  peerctl token create --key-file ring.key --user ops --role admin --ttl 12h",
	}
	read := a.keyFileFlag(cmd)
	cmd.Flags().StringVar(&user, "user", "", "`name` of the user whose data the token reaches")
	cmd.Flags().StringVar(&role, "role", string(auth.RoleUser), "`role`: user, or admin, who may also retire peers and revoke others' tokens")
	cmd.Flags().Var(duration.Flag(&ttl, auth.DefaultTTL), "ttl", "how long the token lasts")
	_ = cmd.MarkFlagRequired("user")
	_ = cmd.RegisterFlagCompletionFunc("role", cobra.FixedCompletions([]string{"user", "admin"}, cobra.ShellCompDirectiveNoFileComp))
	cmd.RunE = func(*cobra.Command, []string) error {
		keys, err := read()
		if err != nil {
			return err
		}
		text, err := keys[0].Issue(user, auth.Role(role), time.Now(), ttl)
		if err != nil {
			return usagef("%w", err)
		}
		record, err := tokenRecordOf(text)
		if err != nil {
			return err
		}
		record.Token = text
		return a.printText(record, text)
	}
	return cmd
}

// tokenArgument reads "-" from standard input, which keeps a token out of the
// shell's history.
func (a *app) tokenArgument(arg string) (string, error) {
	if arg != "-" {
		return strings.TrimSpace(arg), nil
	}
	text, err := textfile.ReadAll(io.LimitReader(a.stdin, 64<<10))
	return strings.TrimSpace(string(text)), err
}

func (a *app) tokenInspectCommand() *cobra.Command {
	return &cobra.Command{
		Use: "inspect [TOKEN|-]", Short: "Show what a token says, without asking a peer", Args: cobra.MaximumNArgs(1),
		Example: "  peerctl token inspect - < ada.token",
		RunE: func(_ *cobra.Command, args []string) error {
			text, err := a.tokenArgument(append(args, a.token)[0])
			if err != nil {
				return err
			}
			if text == "" {
				return usagef("give a token, or set PEERCTL_TOKEN")
			}
			r, err := tokenRecordOf(text)
			if err != nil {
				return err
			}
			return a.printDetails(r, "User", r.User, "Role", string(r.Role), "Token id", r.ID,
				"Issued", tokenMoment(r.Issued), "Expires", tokenMoment(r.Expires), "Key id", r.KeyID)
		},
	}
}

func (a *app) tokenCheckCommand() *cobra.Command {
	return &cobra.Command{
		Use: "check", Short: "Ask a peer whom it takes you for, and which keys it holds", Args: cobra.NoArgs,
		Example: "  peerctl token check --peer 10.0.0.2",
		RunE: func(cmd *cobra.Command, _ []string) error {
			client, err := a.client()
			if err != nil {
				return err
			}
			me, err := client.GetIdentity(cmd.Context(), &peercqv1.GetIdentityRequest{})
			if err != nil {
				return err
			}
			return a.printDetails(me, "User", me.User, "Role", me.Role, "Token id", me.TokenId, "Expires", tokenExpiry(me.Expires),
				"Peer's keys", cmp.Or(strings.Join(me.KeyIds, ", "), "none; it serves this machine only"))
		},
	}
}

func tokenExpiry(t *timestamppb.Timestamp) string {
	if t == nil {
		return ""
	}
	return tokenMoment(t.AsTime())
}

func (a *app) tokenRevokeCommand() *cobra.Command {
	var user string
	cmd := &cobra.Command{
		Use: "revoke {TOKEN | ID | - | --user NAME}", Short: "Make every peer refuse a token, or all of a user's", Args: cobra.MaximumNArgs(1),
		Long: `Make every peer refuse a token, and end its open streams. This cannot be undone.
Users may revoke their own tokens. Revoking another's, or by id, takes an admin.`,
		Example: "  peerctl token revoke - < leaked.token\n  peerctl token revoke --user ada",
		RunE: func(cmd *cobra.Command, args []string) error {
			if (len(args) == 1) == (user != "") {
				return usagef("name either one token or --user")
			}
			req := &peercqv1.RevokeTokenRequest{Subject: &peercqv1.RevokeTokenRequest_User{User: user}}
			if len(args) == 1 {
				text, err := a.tokenArgument(args[0])
				if err != nil {
					return err
				}
				req.Subject = &peercqv1.RevokeTokenRequest_Token{Token: text}
				if auth.CheckTokenID(text) == nil {
					req.Subject = &peercqv1.RevokeTokenRequest_TokenId{TokenId: text}
				}
			}
			client, err := a.client()
			if err != nil {
				return err
			}
			if _, err := client.RevokeToken(cmd.Context(), req); err != nil {
				return err
			}
			a.notef("Revoked. Every peer follows within seconds.")
			return nil
		},
	}
	cmd.Flags().StringVar(&user, "user", "", "revoke every token made for this `user` so far")
	return cmd
}
