package notify

import (
	"context"
	"errors"
	"net/url"

	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/inbox/target"
	"github.com/peercq/peercq/internal/notify/service"
)

// maxAccounts bounds the users' own mail accounts whose connections a sink pools.
const maxAccounts = 256

// sendByAccount sends mail through the server that the target itself names. A user
// chose it, so unlike the operator's relay it is guarded.
func (s *Sink) sendByAccount(ctx context.Context, to target.Target, m inbox.Message) error {
	relay, err := s.relayOf(to.Account)
	if err != nil {
		return refusal(err)
	}
	return relay.send(ctx, to.Recipients, m)
}

func (s *Sink) relayOf(account *service.MailAccount) (*Relay, error) {
	u := url.URL{Scheme: "smtp", User: url.UserPassword(account.User, account.Password), Host: account.Server}
	switch account.Encryption {
	case service.MailTLS:
		u.Scheme = "smtps"
	case service.MailInsecure:
		u.RawQuery = "tls=none"
	case service.MailStartTLS:
	}
	options := RelayOptions{URL: u.String(), From: account.From.String(), Connections: DefaultRelayConnections}
	relay, known := s.accounts.Get(options)
	if known {
		return relay, nil
	}
	relay, err := NewRelay(options)
	if err != nil {
		return nil, errors.New("the target's mail server or sender cannot be used")
	}
	relay.dial = s.config.Dial
	relay.blocked = s.config.Blocked
	earlier, known, _ := s.accounts.PeekOrAdd(options, relay)
	if known {
		return earlier, nil
	}
	return relay, nil
}
