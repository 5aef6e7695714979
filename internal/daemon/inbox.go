package daemon

import (
	"context"
	"fmt"

	"github.com/spf13/pflag"

	"github.com/peercq/peercq/internal/host/loop"
	"github.com/peercq/peercq/internal/host/netguard"
	"github.com/peercq/peercq/internal/host/version"
	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/notify"
	"github.com/peercq/peercq/internal/notify/render"
	"github.com/peercq/peercq/internal/text/bytesize"
)

const (
	maxInboxCapacity = 1_000_000_000
	// A smaller inbox would drop one large notification as it came.
	leastInboxBytes = 2 * inbox.MaxContent
)

// InboxOptions are the settings of inboxes and delivery.
type InboxOptions struct {
	Relay     notify.RelayOptions
	Capacity  int
	MaxBytes  bytesize.Flag
	PublicURL string
}

func (o *InboxOptions) addFlags(flags *pflag.FlagSet) {
	flags.StringVar(&o.Relay.URL, "smtp", "", "mail relay as a `URL`: smtp://USER:PASSWORD@HOST:587 for STARTTLS, or smtps://... for TLS")
	flags.StringVar(&o.Relay.From, "mail-from", "", "sender's `address` of the mail sent through --smtp")
	flags.IntVar(&o.Relay.Connections, "smtp-connections", notify.DefaultRelayConnections, "most `connections` that this peer has open to the mail relay")
	flags.StringVar(&o.Relay.EHLO, "smtp-ehlo", "", "qualified `name` to greet the mail relay with (default the machine's, if it is qualified, or else its address)")
	flags.StringVar(&o.Relay.OAuth.TokenURL, "smtp-oauth-token-url", "", "log in to the mail relay by XOAUTH2, with a token from this `URL`")
	flags.StringVar(&o.Relay.OAuth.ClientID, "smtp-oauth-client-id", "", "client's `id` at --smtp-oauth-token-url")
	flags.StringVar(&o.Relay.OAuth.ClientSecretFile, "smtp-oauth-client-secret-file", "", "`file` that holds the client's secret")
	flags.StringVar(&o.Relay.OAuth.Scope, "smtp-oauth-scope", notify.DefaultOAuthScope, "`scopes` of the token, with spaces between")
	flags.StringVar(&o.PublicURL, "public-url", "", "`URL` at which people reach the dashboard, for links in notifications")
	flags.IntVar(&o.Capacity, "inbox-capacity", inbox.DefaultConfig().Capacity, "most `notifications` that one inbox holds; beyond it the oldest are dropped, read ones first")
	o.MaxBytes = bytesize.Flag(inbox.DefaultConfig().MaxBytes)
	flags.Var(&o.MaxBytes, "inbox-size", "most bytes that one inbox holds, likewise, as a `size`")
}

func setUpInbox(s *setup) error {
	o := s.options.Inbox
	if o.Capacity < 1 || o.Capacity > maxInboxCapacity {
		return fmt.Errorf("--inbox-capacity must be between 1 and %d, not %d", maxInboxCapacity, o.Capacity)
	}
	if o.MaxBytes < leastInboxBytes {
		return fmt.Errorf("--inbox-size must be at least %s", bytesize.Format(leastInboxBytes))
	}
	relay, err := notify.NewRelay(o.Relay)
	if err != nil {
		return err
	}
	dashboard, err := render.ParseDashboard(o.PublicURL)
	if err != nil {
		return err
	}
	out := notify.New(notify.Config{Guard: s.security.guard.Transport, Dial: s.security.guard.DialContext, Blocked: netguard.Blocked, Relay: relay, Dashboard: dashboard, UserAgent: "PeerCQ/" + version.String()})
	running, stop := context.WithCancel(context.Background())
	s.onClose(stop)
	s.node.Inbox.MaxBytes = int64(o.MaxBytes)
	s.node.Inbox.SendsMail = relay != nil
	s.node.Inbox.Capacity, s.node.Inbox.Sender = o.Capacity, sinkSender{running, out, s.loop}
	return nil
}

// sinkSender gives each attempt a goroutine. The inbox bounds their number.
type sinkSender struct {
	running context.Context
	sink    *notify.Sink
	loop    *loop.Loop
}

func (s sinkSender) Send(m inbox.Message, done func(error)) {
	go func() {
		err := s.sink.Send(s.running, m)
		s.loop.Post(func() { done(err) })
	}()
}
