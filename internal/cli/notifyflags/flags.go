// Package notifyflags holds the flags with which every kind of subscription
// says where its notifications go.
package notifyflags

import "github.com/spf13/cobra"

// Flags are the values of --inbox, --notify and --webhook-secret.
type Flags struct {
	Inbox         string
	Notify        []string
	WebhookSecret string
}

// Add gives cmd the three flags.
func Add(cmd *cobra.Command) *Flags {
	f := new(Flags)
	flags := cmd.Flags()
	flags.StringVar(&f.Inbox, "inbox", "", "keep notifications in the inbox of this `name` (default \"default\")")
	flags.StringArrayVar(&f.Notify, "notify", nil, "also send them to this `target` in place of your defaults: a name from 'peerctl target list', a webhook's URL, mailto:ADDRESS, or a service's URL such as slack+https://… or gotify://HOST/TOKEN (repeatable)")
	flags.StringVar(&f.WebhookSecret, "webhook-secret", "", "sign webhooks with this Standard Webhooks `secret` (whsec_...)")
	return f
}
