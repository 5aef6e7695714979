package notify

import (
	"bytes"
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	netmail "net/mail"
	"net/url"
	"strconv"

	"github.com/wneessen/go-mail"

	"github.com/peercq/peercq/internal/host/netguard"
	"github.com/peercq/peercq/internal/inbox"
)

const (
	// DefaultRelayConnections is as many as Exchange Online allows a mailbox.
	DefaultRelayConnections = 3
	maxRelayConnections     = 100
)

// RelayOptions are peerd's flags for mail.
type RelayOptions struct {
	URL, From string
	// EHLO is the name that the peer gives. If empty, one is chosen.
	EHLO        string
	Connections int
	OAuth       OAuthOptions
}

// Relay is a mail server. The operator's is trusted, so it is not guarded.
type Relay struct {
	host           string
	port           int
	user, password string
	// tokens is nil unless the login is XOAUTH2.
	tokens      *tokenSource
	implicitTLS bool
	startTLS    mail.TLSPolicy
	from        *netmail.Address
	// ehlo is empty where the machine has no name that a relay would take.
	ehlo  string
	roots *x509.CertPool // nil means the system's
	dial  func(ctx context.Context, network, address string) (net.Conn, error)
	// blocked recognises the refusals of a guarded dial. It is nil for the operator's relay.
	blocked func(error) bool
	pool    *sessionPool
}

var errRelayURL = errors.New("--smtp: give smtp://USER:PASSWORD@HOST:587 for STARTTLS, smtps://USER:PASSWORD@HOST:465 for TLS, or smtp://HOST:25?tls=none for neither; percent-encode the user and password")

// NewRelay checks the flags. If they name no relay, it returns nil.
func NewRelay(o RelayOptions) (*Relay, error) {
	if o.URL == "" && o.From == "" && o.EHLO == "" && !o.OAuth.given() {
		return nil, nil
	}
	r := &Relay{dial: (&net.Dialer{Timeout: inbox.SendTimeout}).DialContext}
	err := r.parseURL(o.URL)
	if err != nil {
		return nil, err
	}
	r.from, err = netmail.ParseAddress(o.From)
	if err != nil {
		return nil, errors.New(`--mail-from: --smtp needs a sender, such as "PeerCQ <alerts@example.org>"`)
	}
	r.ehlo, err = chooseEHLO(o.EHLO)
	if err != nil {
		return nil, err
	}
	if o.OAuth.given() {
		if r.password != "" {
			return nil, errors.New("--smtp: with --smtp-oauth-token-url, give the mailbox as the user, and no password")
		}
		r.user = cmp.Or(r.user, r.from.Address)
		r.tokens, err = newTokenSource(o.OAuth)
		if err != nil {
			return nil, err
		}
	}
	if r.user != "" && r.startTLS == mail.NoTLS && !netguard.IsLoopback(r.host) {
		return nil, errors.New("--smtp: a password or token is not sent to another machine without TLS; remove ?tls=none")
	}
	if o.Connections < 1 || o.Connections > maxRelayConnections {
		return nil, fmt.Errorf("--smtp-connections must be between 1 and %d, not %d", maxRelayConnections, o.Connections)
	}
	r.pool = newSessionPool(o.Connections, r.connect)
	return r, nil
}

func (r *Relay) parseURL(rawURL string) error {
	u, err := url.Parse(rawURL)
	if err != nil || u.Hostname() == "" || len(u.Path) > 1 || u.Fragment != "" {
		return errRelayURL
	}
	r.host = u.Hostname()
	r.user = u.User.Username()
	r.password, _ = u.User.Password()
	r.startTLS = mail.TLSMandatory
	usualPort := "587"
	switch u.Scheme + "?" + u.RawQuery {
	case "smtps?":
		r.implicitTLS = true
		usualPort = "465"
	case "smtp?":
		if netguard.IsLoopback(r.host) {
			r.startTLS = mail.TLSOpportunistic
		}
	case "smtp?tls=none":
		r.startTLS = mail.NoTLS
		usualPort = "25"
	default:
		return errRelayURL
	}
	r.port, err = strconv.Atoi(cmp.Or(u.Port(), usualPort))
	if err != nil || r.port < 1 || r.port > 65535 {
		return errRelayURL
	}
	return nil
}

func (r *Relay) address() string { return net.JoinHostPort(r.host, strconv.Itoa(r.port)) }

// send makes one attempt, of at most inbox.MailTimeout.
func (r *Relay) send(ctx context.Context, recipients []string, m inbox.Message) error {
	if r == nil {
		// The operator can mend this while the delivery waits.
		return &inbox.SendError{Reason: "the peer has no mail relay; start every peerd with --smtp and --mail-from", Cause: inbox.Unreachable}
	}
	sealed, err := r.envelope(recipients, m)
	if err != nil {
		return refusal(err)
	}
	s, err := r.pool.take(ctx)
	if err != nil {
		return r.failure(err)
	}
	served, errs := s.send(ctx, sealed, m.Served)
	r.pool.giveBack(s, errs)
	var failures []*inbox.SendError
	for _, err := range errs {
		failures = append(failures, r.failure(err))
	}
	return combine(failures, m.Served, served)
}

func (r *Relay) envelope(recipients []string, m inbox.Message) (envelope, error) {
	message, err := composeMail(r.from, recipients, m)
	if err != nil {
		return envelope{}, err
	}
	var data bytes.Buffer
	_, errData := message.WriteTo(&data)
	from, errFrom := message.GetSender(false)
	to, errTo := message.GetRecipients()
	return envelope{from, to, data.Bytes()}, errors.Join(errData, errFrom, errTo)
}
