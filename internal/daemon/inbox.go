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
)

const maxInboxCapacity = 1_000_000_000

// InboxOptions are the settings of inboxes and delivery.
type InboxOptions struct {
	SMTP, MailFrom string
	Capacity       int
	PublicURL      string
}

func (o *InboxOptions) addFlags(flags *pflag.FlagSet) {
	flags.StringVar(&o.SMTP, "smtp", "", "mail relay as a `URL`: smtp://USER:PASSWORD@HOST:587 for STARTTLS, or smtps://... for TLS")
	flags.StringVar(&o.MailFrom, "mail-from", "", "sender's `address` of the mail sent through --smtp")
	flags.StringVar(&o.PublicURL, "public-url", "", "`URL` at which people reach the dashboard, for links in notifications")
	flags.IntVar(&o.Capacity, "inbox-capacity", inbox.DefaultConfig().Capacity, "most `notifications` that one inbox holds; beyond it the oldest are dropped, read ones first")
}

func setUpInbox(s *setup) error {
	o := s.options.Inbox
	if o.Capacity < 1 || o.Capacity > maxInboxCapacity {
		return fmt.Errorf("--inbox-capacity must be between 1 and %d, not %d", maxInboxCapacity, o.Capacity)
	}
	relay, err := notify.ParseRelay(o.SMTP, o.MailFrom)
	if err != nil {
		return err
	}
	dashboard, err := render.ParseDashboard(o.PublicURL)
	if err != nil {
		return err
	}
	out := notify.New(notify.Config{Guard: s.security.guard.Transport, Blocked: netguard.Blocked, Relay: relay, Dashboard: dashboard, UserAgent: "PeerCQ/" + version.String()})
	running, stop := context.WithCancel(context.Background())
	s.onClose(stop)
	s.node.Inbox.SendsMail = o.SMTP != ""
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
