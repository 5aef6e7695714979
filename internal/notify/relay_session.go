package notify

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/netip"
	"os"
	"regexp"
	"strings"
	"time"
	"unicode"

	"github.com/wneessen/go-mail"
	"github.com/wneessen/go-mail/smtp"

	"github.com/peercq/peercq/internal/inbox"
)

// These, the wait for a connection and the dial stay within inbox.MailTimeout.
// Before the final dot, giving up costs only a retry. After it the relay may
// have taken the mail, so RFC 5321, 4.5.3.2.6, asks for ten minutes.
const (
	loginTimeout    = 45 * time.Second
	transferTimeout = 3 * time.Minute
	finalDotTimeout = 10 * time.Minute
	// For RSET and QUIT, which give a relay no work.
	courtesyTimeout = 5 * time.Second
)

// envelope is a mail as SMTP carries it. Its addresses are in angle brackets.
type envelope struct {
	from string
	to   []string
	data []byte
}

// session is a connection to the relay that is ready for a mail.
type session struct {
	conn   net.Conn
	client *smtp.Client
}

// connect dials, greets, starts TLS and logs in.
func (r *Relay) connect(ctx context.Context) (*session, error) {
	ctx, cancel := context.WithTimeout(ctx, loginTimeout)
	defer cancel()
	login, secret, err := r.login(ctx)
	if err != nil {
		return nil, err
	}
	conn, err := r.dial(ctx, "tcp", r.address())
	if err != nil {
		return nil, err
	}
	// The mail library heeds no context once connected.
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	client, err := r.greet(ctx, conn, login)
	if err != nil {
		_ = conn.Close()
		if r.tokens != nil && isReply(err) {
			r.tokens.forget()
		}
		return nil, &stepError{step: stepLogin, cause: cmp.Or(ctx.Err(), err), secret: secret}
	}
	return &session{conn, client}, nil
}

// login gives the library's options for logging in, and the secret in them.
func (r *Relay) login(ctx context.Context) (options []mail.Option, secret string, err error) {
	method := mail.WithOpportunisticSMTPAuth(mail.SMTPAuthPlain, mail.SMTPAuthLogin)
	secret = r.password
	switch {
	case r.user == "":
		return nil, "", nil
	case r.tokens != nil:
		method = mail.WithSMTPAuth(mail.SMTPAuthXOAUTH2)
		secret, err = r.tokens.token(ctx)
	}
	return []mail.Option{mail.WithUsername(r.user), mail.WithPassword(secret), method}, secret, err
}

func (r *Relay) greet(ctx context.Context, conn net.Conn, options []mail.Option) (*smtp.Client, error) {
	config := &tls.Config{ServerName: r.host, RootCAs: r.roots, MinVersion: tls.VersionTLS12}
	if r.implicitTLS {
		conn = tls.Client(conn, config)
		options = append(options, mail.WithSSL())
	}
	options = append(options,
		mail.WithHELO(cmp.Or(r.ehlo, addressLiteral(conn.LocalAddr()))),
		mail.WithTimeout(loginTimeout),
		mail.WithTLSConfig(config),
		mail.WithTLSPolicy(r.startTLS),
		mail.WithDialContextFunc(func(context.Context, string, string) (net.Conn, error) { return conn, nil }))
	client, err := mail.NewClient(r.host, options...)
	if err != nil {
		return nil, err
	}
	return client.DialToSMTPClientWithContext(ctx)
}

var (
	qualifiedName = regexp.MustCompile(`^(?i)([a-z0-9]([a-z0-9-]*[a-z0-9])?\.)+[a-z]([a-z0-9-]*[a-z0-9])?$`)
	privateName   = regexp.MustCompile(`(?i)^localhost\.|\.(local|localdomain|localhost)$`)
)

// chooseEHLO gives the flag's value, or else the machine's name if that is
// qualified, as RFC 5321, 4.1.4, demands.
func chooseEHLO(flag string) (string, error) {
	if flag != "" && !qualifiedName.MatchString(flag) {
		return "", errors.New("--smtp-ehlo: give a qualified name, such as peer1.example.org")
	}
	// A machine that cannot tell its name gives its address.
	name, _ := os.Hostname()
	if !qualifiedName.MatchString(name) || privateName.MatchString(name) {
		name = ""
	}
	return cmp.Or(flag, name), nil
}

func addressLiteral(local net.Addr) string {
	endpoint, _ := netip.ParseAddrPort(local.String())
	address := endpoint.Addr().Unmap().WithZone("")
	if address.Is6() {
		return "[IPv6:" + address.String() + "]"
	}
	return "[" + address.String() + "]"
}

// send makes one transaction, for the recipients that are not to be skipped. A
// mailbox that the relay refuses does not keep the mail from the others. The last
// error is the one that ended the transaction, if any did.
func (s *session) send(ctx context.Context, e envelope, skip inbox.Recipients) (served inbox.Recipients, errs []error) {
	defer context.AfterFunc(ctx, func() { _ = s.conn.Close() })()
	s.allow(transferTimeout)
	// Needless SMTPUTF8 can bounce at a later relay that lacks it.
	s.client.SkipSMTPUTF8(!strings.ContainsFunc(e.from+strings.Join(e.to, ""), func(r rune) bool { return r > unicode.MaxASCII }))
	err := s.client.Mail(e.from)
	if err != nil {
		return 0, []error{&stepError{step: stepMail, cause: err}}
	}
	var accepted inbox.Recipients
	for i, recipient := range e.to {
		if skip.Has(i) {
			continue
		}
		err = s.client.Rcpt(recipient)
		if err == nil {
			accepted = accepted.With(i)
			continue
		}
		errs = append(errs, &stepError{step: stepRecipient, cause: err, recipient: recipient})
		if !isReply(err) {
			return 0, errs
		}
	}
	if accepted == 0 {
		return 0, errs
	}
	err = s.transfer(e.data)
	if err != nil {
		return 0, append(errs, err)
	}
	return accepted, errs
}

// transfer hands over the mail itself.
func (s *session) transfer(content []byte) error {
	data, err := s.client.Data()
	if err == nil {
		_, err = data.Write(content)
	}
	if err != nil {
		return &stepError{step: stepData, cause: err}
	}
	s.allow(finalDotTimeout)
	err = data.Close()
	if err != nil {
		return &stepError{step: stepFinalDot, cause: err}
	}
	return nil
}

// allow bounds what follows. If it cannot, the connection is closed, and that fails too.
func (s *session) allow(d time.Duration) { _ = s.conn.SetDeadline(time.Now().Add(d)) }

// isAlive finds out whether the relay has hung up while the session was idle.
func (s *session) isAlive() bool {
	s.allow(courtesyTimeout)
	return s.client.Reset() == nil
}

// quit waits for the relay's goodbye, after which it no longer counts the connection.
func (s *session) quit() {
	s.allow(courtesyTimeout)
	_ = s.client.Quit()
	_ = s.conn.Close()
}
