package cli

import (
	"context"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/peercq/peercq/internal/text/textfile"
	"github.com/peercq/peercq/internal/text/zone"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func (a *app) targetAddCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "add NAME URL", Short: "Name a target, or replace the one of that name", Args: cobra.ExactArgs(2),
		Long: `A query, a saved search or an event filter reaches the target with --notify NAME.
Those that have no --notify go to your defaults: see --default and --match.`,
		Example: `  peerctl target add phone ntfy+https://ntfy.sh/TOPIC --default --quiet 22:00-07:00
  peerctl target add buyers mailto:buyers@example.org --match team=purchasing --digest 1d
  peerctl target add ops slack+https://hooks.slack.com/services/T000/B000/SECRET --template ops.tmpl`,
	}
	flags := newTargetFlags(cmd.Flags())
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		t := &peercqv1.Target{Name: args[0], Url: args[1]}
		err := flags.applyTo(t, a)
		if err != nil {
			return err
		}
		resp, err := a.putTarget(cmd.Context(), t)
		if err != nil {
			return err
		}
		if lost := lostSettings(resp.Previous, resp.Target); len(lost) > 0 {
			a.notef("The target that this replaced also had %s. 'peerctl target edit' keeps what you do not give.", strings.Join(lost, ", "))
		}
		return nil
	}
	return cmd
}

func (a *app) targetEditCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "edit NAME", Short: "Change some settings of a named target, and keep the rest", Args: cobra.ExactArgs(1),
		Long: "An empty value removes a setting. The change also holds for deliveries that still wait.",
		Example: `  peerctl target edit phone --url ntfy+https://ntfy.sh/OTHER
  peerctl target edit phone --quiet '' --default=false`,
		ValidArgsFunction: a.completeTargetName,
	}
	flags := newTargetFlags(cmd.Flags())
	cmd.Flags().StringVar(&flags.url, "url", "", "send to this `URL` from now on")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		targets, err := a.listTargets(cmd.Context())
		if err != nil {
			return err
		}
		at := slices.IndexFunc(targets, func(t *peercqv1.Target) bool { return t.Name == args[0] })
		if at < 0 {
			return withHint(fmt.Errorf("no target is named %q", args[0]), "'peerctl target list' shows yours.")
		}
		err = flags.applyTo(targets[at], a)
		if err != nil {
			return err
		}
		_, err = a.putTarget(cmd.Context(), targets[at])
		return err
	}
	return cmd
}

// putTarget saves a target, and prints it as it now stands.
func (a *app) putTarget(ctx context.Context, t *peercqv1.Target) (*peercqv1.PutTargetResponse, error) {
	client, err := a.client()
	if err != nil {
		return nil, err
	}
	resp, err := client.PutTarget(ctx, &peercqv1.PutTargetRequest{Target: t})
	if err != nil {
		return nil, err
	}
	saved := resp.Target
	return resp, a.printDetails(saved, "Target", saved.Name, "URL", saved.Url, "Default for", defaultFor(saved),
		"Digest", saved.Digest, "Quiet", quietHours(saved), "Template", clip(saved.Template, 60))
}

// lostSettings names the flags that before, which may be nil, had and after lacks.
func lostSettings(before, after *peercqv1.Target) []string {
	var lost []string
	compare := func(flag string, had, has bool) {
		if had && !has {
			lost = append(lost, flag)
		}
	}
	compare("--default", before.GetDefault(), after.Default)
	compare("--match", len(before.GetMatch()) > 0, len(after.Match) > 0)
	compare("--digest", before.GetDigest() != "", after.Digest != "")
	compare("--quiet", before.GetQuiet() != "", after.Quiet != "")
	compare("--template", before.GetTemplate() != "", after.Template != "")
	compare("--webhook-secret", before.GetWebhookSecret() != "", after.WebhookSecret != "")
	return lost
}

// targetFlags are the settings of a target on the command line.
type targetFlags struct {
	set *pflag.FlagSet

	url, webhookSecret      string
	isDefault               bool
	match                   []string
	digest, quiet, timezone string
	templateFile            string
}

func newTargetFlags(set *pflag.FlagSet) *targetFlags {
	f := &targetFlags{set: set}
	set.BoolVar(&f.isDefault, "default", false, "serve every subscription that has no --notify")
	set.StringArrayVar(&f.match, "match", nil, "serve only the queries that have no --notify and this `LABEL=VALUE` (repeatable; all must hold)")
	set.StringVar(&f.digest, "digest", "", "collect notifications for this `duration`, such as 1h or 1d, and send them as one")
	set.StringVar(&f.quiet, "quiet", "", "hold notifications in these `hours`, such as 22:00-07:00, and send them afterwards")
	set.StringVar(&f.timezone, "timezone", "", "the IANA time `zone` of --quiet (default: this machine's, or else UTC)")
	set.StringVar(&f.templateFile, "template", "", "write messages by the template in this `file` (\"-\" is standard input)")
	set.StringVar(&f.webhookSecret, "webhook-secret", "", "sign webhooks with this Standard Webhooks `secret` (whsec_...)")
	return f
}

// applyTo sets in t what the command line gives, and leaves the rest.
func (f *targetFlags) applyTo(t *peercqv1.Target, a *app) error {
	// Hours that were set before keep their zone, wherever they are edited from.
	if f.quiet != "" && t.Quiet == "" && t.Timezone == "" {
		t.Timezone = localZoneName()
	}
	var err error
	f.set.Visit(func(flag *pflag.Flag) {
		if err == nil {
			err = f.applyOne(flag.Name, t, a)
		}
	})
	return err
}

func (f *targetFlags) applyOne(flag string, t *peercqv1.Target, a *app) (err error) {
	switch flag {
	case "url":
		t.Url = f.url
	case "webhook-secret":
		t.WebhookSecret = f.webhookSecret
	case "default":
		t.Default = f.isDefault
	case "match":
		pairs := slices.DeleteFunc(f.match, func(pair string) bool { return pair == "" })
		t.Match, err = cqPairs("match", pairs, "=", "team=purchasing")
	case "digest":
		t.Digest = f.digest
	case "quiet":
		t.Quiet = f.quiet
	case "timezone":
		t.Timezone = f.timezone
	case "template":
		t.Template, err = a.readTemplate(f.templateFile)
	}
	return err
}

// readTemplate gives no template for the empty path.
func (a *app) readTemplate(path string) (string, error) {
	var text []byte
	var err error
	switch {
	case path == "":
		return "", nil
	case strings.Contains(path, "{{"):
		return "", usagef("--template takes a file, or - for standard input, and not the template itself")
	case path == "-":
		text, err = textfile.ReadAll(a.stdin)
	default:
		text, err = textfile.ReadFile(path)
	}
	if err != nil {
		return "", fmt.Errorf("--template: %w", err)
	}
	if strings.TrimSpace(string(text)) == "" {
		return "", fmt.Errorf("--template: %s is empty", path)
	}
	return string(text), nil
}

// localZoneName is the IANA name of this machine's time zone, or empty if it does
// not say. Go's time.Local knows the zone's rules, but not its name.
func localZoneName() string {
	name, isSet := os.LookupEnv("TZ")
	if !isSet {
		name, _ = os.Readlink("/etc/localtime")
	}
	name = strings.TrimPrefix(name, ":")
	if _, inDatabase, isPath := strings.Cut(name, "zoneinfo/"); isPath {
		name = inDatabase
	}
	_, err := zone.Load(name)
	if err != nil {
		return ""
	}
	return name
}
