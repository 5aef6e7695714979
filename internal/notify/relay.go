package notify

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	netmail "net/mail"
	"net/url"
	"strconv"

	"github.com/wneessen/go-mail"

	"github.com/peercq/peercq/internal/host/netguard"
	"github.com/peercq/peercq/internal/inbox"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// Relay is the operator's mail server. It is trusted, so it is not guarded.
type Relay struct {
	host           string
	port           int
	user, password string
	implicitTLS    bool
	startTLS       mail.TLSPolicy
	from           *netmail.Address
	roots          *x509.CertPool // nil means the system's
}

var errRelayURL = errors.New("--smtp: give smtp://USER:PASSWORD@HOST:587 for STARTTLS, smtps://USER:PASSWORD@HOST:465 for TLS, or smtp://HOST:25?tls=none for neither; percent-encode the user and password")

// ParseRelay reads the flags --smtp and --mail-from. With neither it returns nil.
func ParseRelay(rawURL, from string) (*Relay, error) {
	if rawURL == "" && from == "" {
		return nil, nil
	}
	u, err := url.Parse(rawURL)
	if err != nil || u.Hostname() == "" || len(u.Path) > 1 || u.Fragment != "" {
		return nil, errRelayURL
	}
	r := &Relay{host: u.Hostname(), user: u.User.Username(), startTLS: mail.TLSMandatory}
	r.password, _ = u.User.Password()
	usualPort := "587"
	switch u.Scheme + "?" + u.RawQuery {
	case "smtps?":
		r.implicitTLS, usualPort = true, "465"
	case "smtp?":
		if netguard.IsLoopback(r.host) {
			r.startTLS = mail.TLSOpportunistic
		}
	case "smtp?tls=none":
		r.startTLS, usualPort = mail.NoTLS, "25"
		if r.user != "" && !netguard.IsLoopback(r.host) {
			return nil, errors.New("--smtp: a password is not sent to another machine without TLS; remove ?tls=none")
		}
	default:
		return nil, errRelayURL
	}
	if r.port, err = strconv.Atoi(cmp.Or(u.Port(), usualPort)); err != nil || r.port < 1 || r.port > 65535 {
		return nil, errRelayURL
	}
	if r.from, err = netmail.ParseAddress(from); err != nil {
		return nil, errors.New(`--mail-from: --smtp needs a sender, such as "PeerCQ <alerts@example.org>"`)
	}
	return r, nil
}

func (r *Relay) send(ctx context.Context, recipients []string, n *peercqv1.Notification) error {
	if r == nil {
		// The operator can mend this while the delivery waits.
		return &inbox.SendError{Reason: "the peer has no mail relay; start every peerd with --smtp and --mail-from", Cause: inbox.Unreachable}
	}
	message, err := composeMail(r.from, recipients, n)
	if err != nil {
		return refusal(err)
	}
	// The mail library leaves its connection open on some errors, and heeds no
	// context once connected.
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	client, err := r.client(ctx)
	if err == nil {
		err = client.DialAndSendWithContext(ctx, message)
	}
	if err == nil || message.IsDelivered() {
		return nil
	}
	return &inbox.SendError{Reason: "mail relay: " + scrub(err.Error(), []string{r.password}), Permanent: isRejection(err), Cause: causeOfMailError(err)}
}

// causeOfMailError says whether another peer, whose relay and login may differ,
// might fare better.
func causeOfMailError(err error) (cause inbox.Cause) {
	network, ok := errors.AsType[*net.OpError](err)
	switch {
	case ok && network.Op == "dial":
		cause = inbox.Unreachable
	case !isRejection(err):
		// Not at once: a relay that peers share would get a burst of failed logins.
		cause = inbox.Interrupted
	}
	return cause
}

// isRejection reports a 5xx answer to a recipient or to the message. One to
// the login or the sender is the operator's to mend, and deserves retries.
func isRejection(err error) bool {
	failure, ok := errors.AsType[*mail.SendError](err)
	return ok && failure.ErrorCode()/100 == 5 && failure.Reason != mail.ErrSMTPMailFrom
}

// client makes a client whose connection lasts no longer than attempt.
func (r *Relay) client(attempt context.Context) (*mail.Client, error) {
	config := &tls.Config{ServerName: r.host, RootCAs: r.roots, MinVersion: tls.VersionTLS12}
	dial := func(ctx context.Context, network, address string) (net.Conn, error) {
		conn, err := new(net.Dialer).DialContext(ctx, network, address)
		if err != nil {
			return nil, err
		}
		context.AfterFunc(attempt, func() { _ = conn.Close() })
		if r.implicitTLS {
			return tls.Client(conn, config), nil
		}
		return conn, nil
	}
	options := []mail.Option{
		mail.WithPort(r.port), mail.WithTimeout(inbox.SendTimeout), mail.WithTLSConfig(config),
		mail.WithTLSPolicy(r.startTLS), mail.WithDialContextFunc(dial),
	}
	if r.implicitTLS {
		options = append(options, mail.WithSSL())
	}
	if r.user != "" {
		options = append(options, mail.WithUsername(r.user), mail.WithPassword(r.password),
			mail.WithOpportunisticSMTPAuth(mail.SMTPAuthPlain, mail.SMTPAuthLogin))
	}
	return mail.NewClient(r.host, options...)
}
