// Package notify sends notifications to the world outside the ring: webhooks,
// mail and the services of package service. It makes one attempt and says whether another could
// help, from this peer or from a different one. The inbox keeps the state, the
// schedule and the pace.
package notify

import (
	"context"
	"net"
	"net/http"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/inbox/target"
	"github.com/peercq/peercq/internal/notify/render"
)

// Config is what a Sink needs of its surroundings.
type Config struct {
	// Guard turns the sink's transport into one that dials only what users'
	// URLs may reach, and Blocked recognises its refusals.
	Guard   func(*http.Transport) http.RoundTripper
	Blocked func(error) bool
	// Dial is the same guard, for the mail servers that targets name.
	Dial func(ctx context.Context, network, address string) (net.Conn, error)
	// Relay takes the mail. It is nil on a peer that has none.
	Relay *Relay
	// UserAgent names the sender to targets.
	UserAgent string
	// Dashboard is what messages link to.
	Dashboard render.Dashboard
}

// Sink sends messages. It is safe for concurrent use.
type Sink struct {
	config    Config
	transport http.RoundTripper
	// memories holds what targets may use again, such as sessions.
	memories *lru.Cache[memoryKey, string]
	// accounts holds the mail servers that targets name.
	accounts *lru.Cache[RelayOptions, *Relay]
}

// New makes a sink.
func New(config Config) *Sink {
	memories, _ := lru.New[memoryKey, string](maxMemories) // fails only without a size
	accounts, _ := lru.New[RelayOptions, *Relay](maxAccounts)
	return &Sink{config: config, memories: memories, accounts: accounts, transport: config.Guard(&http.Transport{
		ForceAttemptHTTP2:      true,
		MaxIdleConns:           128,
		MaxIdleConnsPerHost:    16,
		IdleConnTimeout:        30 * time.Second,
		TLSHandshakeTimeout:    inbox.SendTimeout,
		MaxResponseHeaderBytes: 64 << 10,
	})}
}

// Send makes one attempt. Its error is an *inbox.SendError, free of secrets.
func (s *Sink) Send(ctx context.Context, m inbox.Message) error {
	to, err := target.Parse(m.Target)
	if err != nil {
		return refusal(err)
	}
	m.Notification = s.config.Dashboard.Linked(m.Notification)
	if to.Account != nil {
		return s.sendByAccount(ctx, to, m)
	}
	if to.Kind == target.Mail {
		// Mail has longer timeouts of its own.
		return s.config.Relay.send(ctx, to.Recipients, m)
	}
	ctx, cancel := context.WithTimeout(ctx, inbox.SendTimeout)
	defer cancel()
	if to.Kind == target.Webhook {
		return s.sendWebhook(ctx, *to.URL, m)
	}
	return s.sendToService(ctx, to.Service, m)
}

func refusal(err error) error { return &inbox.SendError{Reason: err.Error(), Permanent: true} }
