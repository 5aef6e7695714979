package notify

import (
	"context"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"net/textproto"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/emersion/go-sasl"
	"github.com/emersion/go-smtp"

	"github.com/peercq/peercq/internal/inbox"
)

// pipeRelay is an SMTP server that a test in fake time can reach.
type pipeRelay struct {
	// delay is how long it takes over each mail.
	delay time.Duration
	// token is the one that XOAUTH2 takes.
	token atomic.Pointer[string]

	conns              chan net.Conn
	mails, dials, open atomic.Int32
	mostOpen           atomic.Int32
	last               atomic.Pointer[pipeEnd]
}

// pipeEnd is the peer's end of a connection.
type pipeEnd struct {
	net.Conn
	server net.Conn
	closed func()
}

func (*pipeEnd) LocalAddr() net.Addr { return &net.TCPAddr{IP: net.IPv6loopback} }

func (c *pipeEnd) Close() error {
	c.closed()
	return c.Conn.Close()
}

func (p *pipeRelay) serve(t *testing.T, relay *Relay) *Relay {
	p.conns = make(chan net.Conn)
	server := smtp.NewServer(smtp.BackendFunc(func(*smtp.Conn) (smtp.Session, error) { return &pipeSession{relay: p}, nil }))
	server.ErrorLog = log.New(io.Discard, "", 0)
	server.AllowInsecureAuth = true
	go func() { _ = server.Serve(p) }()
	t.Cleanup(func() { server.Close() })
	relay.dial = func(context.Context, string, string) (net.Conn, error) {
		ours, theirs := net.Pipe()
		p.dials.Add(1)
		open := p.open.Add(1)
		for most := p.mostOpen.Load(); open > most && !p.mostOpen.CompareAndSwap(most, open); {
			most = p.mostOpen.Load()
		}
		end := &pipeEnd{ours, theirs, sync.OnceFunc(func() { p.open.Add(-1) })}
		p.last.Store(end)
		p.conns <- theirs
		return end, nil
	}
	return relay
}

func (p *pipeRelay) Accept() (net.Conn, error) {
	conn, ok := <-p.conns
	if !ok {
		return nil, net.ErrClosed
	}
	return conn, nil
}

func (p *pipeRelay) Close() error {
	close(p.conns)
	return nil
}

func (*pipeRelay) Addr() net.Addr { return nil }

type pipeSession struct {
	smtpSession
	relay *pipeRelay
}

func (*pipeSession) AuthMechanisms() []string { return []string{sasl.Plain, "XOAUTH2"} }

func (s *pipeSession) Auth(mechanism string) (sasl.Server, error) {
	time.Sleep(s.relay.delay)
	if mechanism == sasl.Plain {
		return s.smtpSession.Auth(mechanism)
	}
	return s, nil
}

// Next is the server's side of XOAUTH2.
func (s *pipeSession) Next(response []byte) ([]byte, bool, error) {
	if string(response) != "user=alerts@example.net\x01auth=Bearer "+*s.relay.token.Load()+"\x01\x01" {
		return nil, false, &smtp.SMTPError{Code: 535, Message: fmt.Sprintf("%q is wrong", response)}
	}
	return nil, true, nil
}

func (s *pipeSession) Data(r io.Reader) error {
	_, err := io.Copy(io.Discard, r)
	s.relay.mails.Add(1)
	time.Sleep(s.relay.delay)
	return err
}

func sendAtOnce(t *testing.T, relay *Relay, count int) (failures int32) {
	var failed atomic.Int32
	var sending sync.WaitGroup
	for range count {
		sending.Go(func() {
			if mailTo(t, relay, "bob@example.org", priceDrop()) != nil {
				failed.Add(1)
			}
		})
	}
	sending.Wait()
	return failed.Load()
}

func TestTheReplyToTheFinalDotIsAwaitedForTenMinutes(t *testing.T) {
	for delay, arrives := range map[time.Duration]bool{22 * time.Second: true, 599 * time.Second: true, 601 * time.Second: false} {
		synctest.Test(t, func(t *testing.T) {
			slow := &pipeRelay{delay: delay}
			err := mailTo(t, slow.serve(t, relayAt(t, "smtp://localhost")), "bob@example.org", priceDrop())
			if (err == nil) != arrives || slow.mails.Load() != 1 || !arrives && !strings.Contains(err.Error(), "no answer in time") {
				t.Errorf("after %s: %d copies, %v", delay, slow.mails.Load(), err)
			}
			time.Sleep(time.Minute)
		})
	}
	if longest := maxWaitForSession + 2*courtesyTimeout + loginTimeout + transferTimeout + finalDotTimeout; longest > inbox.MailTimeout {
		t.Errorf("an attempt may take %s, and the inbox waits %s", longest, inbox.MailTimeout)
	}
}

func TestConnectionsAreCappedReusedAndGivenBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		slow := &pipeRelay{delay: 22 * time.Second}
		relay := slow.serve(t, relayAt(t, "smtp://localhost"))
		failures := sendAtOnce(t, relay, 30)
		if failures > 0 || slow.mails.Load() != 30 || slow.dials.Load() != 3 {
			t.Errorf("%d failed, and %d came over %d connections", failures, slow.mails.Load(), slow.dials.Load())
		}
		// The relay hangs up on an idle connection, and mail goes on.
		slow.last.Load().server.Close()
		failures = sendAtOnce(t, relay, 3)
		time.Sleep(time.Minute)
		if failures > 0 || slow.open.Load() != 0 || slow.mostOpen.Load() != 3 {
			t.Errorf("%d failed; %d connections are open, and %d were", failures, slow.open.Load(), slow.mostOpen.Load())
		}
	})
}

func TestWaitingMailSharesAFailedLogin(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		server := &pipeRelay{delay: time.Second}
		failures := sendAtOnce(t, server.serve(t, relayAt(t, "smtp://ada:wrong@localhost")), 30)
		if failures != 30 || server.dials.Load() != 3 {
			t.Errorf("%d failed, with %d logins", failures, server.dials.Load())
		}
	})
}

func TestXOAUTH2(t *testing.T) {
	var issued atomic.Int32
	issuer := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		secret := r.PostFormValue("client_secret")
		if r.PostFormValue("grant_type") != "client_credentials" || r.PostFormValue("scope") != DefaultOAuthScope || r.PostFormValue("client_id") != "app" || secret != "right~secret" {
			w.WriteHeader(http.StatusUnauthorized)
			fmt.Fprintf(w, `{"error":"invalid_client","error_description":"%s has expired"}`, secret)
			return
		}
		fmt.Fprintf(w, `{"token_type":"Bearer","expires_in":3599,"access_token":"token-%d"}`, issued.Add(1))
	}))
	defer issuer.Close()
	file := filepath.Join(t.TempDir(), "secret")
	must(t, os.WriteFile(file, []byte("old~secret\n"), 0o600))
	relay, err := NewRelay(RelayOptions{URL: "smtp://localhost", From: "alerts@example.net", Connections: 3, OAuth: OAuthOptions{issuer.URL, "app", file, DefaultOAuthScope}})
	must(t, err)
	server := new(pipeRelay)
	server.token.Store(new("token-2"))
	server.serve(t, relay)

	got := failureOf(t, mailTo(t, relay, "bob@example.org", priceDrop()))
	if got.Permanent || got.Reason != "mail relay: no OAuth token: invalid_client: *** has expired" {
		t.Errorf("with an old secret: got %+v", got)
	}
	must(t, os.WriteFile(file, []byte("right~secret\r\n"), 0o600))
	got = failureOf(t, mailTo(t, relay, "bob@example.org", priceDrop()))
	if got.Permanent || !strings.Contains(got.Reason, "535") || strings.Contains(got.Reason, "token-1") {
		t.Errorf("with a revoked token: got %+v", got)
	}
	if failures := sendAtOnce(t, relay, 10); failures > 0 || issued.Load() != 2 {
		t.Errorf("%d failed, with %d tokens", failures, issued.Load())
	}
}

func TestWhichRefusalsAreFinal(t *testing.T) {
	for _, c := range []struct {
		step  smtpStep
		code  int
		text  string
		final bool
	}{
		{stepRecipient, 550, "5.1.1 <a@b.example>: Recipient address rejected: User unknown in relay recipient table", true},
		{stepRecipient, 504, "5.5.2 <a@b>: Recipient address rejected: need fully-qualified address", true},
		{stepRecipient, 550, "Unrouteable address", true},
		{stepRecipient, 550, "relay not permitted", false},
		{stepRecipient, 550, "Unrouteable address\nSender verify failed", false},
		{stepRecipient, 504, "5.5.2 <a@b>: Sender address rejected: need fully-qualified address", false},
		{stepRecipient, 553, "5.7.1 <a@b.example>: Sender address rejected: not logged in", false},
		{stepRecipient, 450, "4.1.1 User unknown", false},
		{stepMail, 530, "5.7.0 Authentication required", false},
		{stepMail, 552, "5.3.4 Message size exceeds fixed limit", true},
		{stepData, 550, "5.4.5 Daily user sending limit exceeded", false},
		{stepFinalDot, 552, "5.7.0 This message was blocked because its content presents a potential security issue", true},
		{stepFinalDot, 552, "Message size exceeds maximum permitted", true},
		{stepFinalDot, 554, "5.6.0 Invalid message content", true},
		{stepFinalDot, 554, "5.2.0 STOREDRV.Submission.Exception:SubmissionQuotaExceededException", false},
		{stepFinalDot, 550, "5.7.60 SMTP; Client does not have permissions to send as this sender", false},
		{stepFinalDot, 554, "Message rejected: Email address is not verified.", false},
	} {
		if got := isFinal(&stepError{step: c.step, cause: &textproto.Error{Code: c.code, Msg: c.text}}); got != c.final {
			t.Errorf("%s, %d %s: final is %v", c.step, c.code, c.text, got)
		}
	}
}

func TestAddressLiterals(t *testing.T) {
	for address, want := range map[string]string{"192.0.2.1": "[192.0.2.1]", "2001:db8::1": "[IPv6:2001:db8::1]"} {
		if got := addressLiteral(&net.TCPAddr{IP: net.ParseIP(address), Port: 1}); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestBadMailFlagsAreNamed(t *testing.T) {
	file := filepath.Join(t.TempDir(), "secret")
	must(t, os.WriteFile(file, []byte("secret"), 0o600))
	for want, alter := range map[string]func(*RelayOptions){
		"--smtp-ehlo":                     func(o *RelayOptions) { o.EHLO = "peer1" },
		"--smtp-connections":              func(o *RelayOptions) { o.Connections = 0 },
		"go together":                     func(o *RelayOptions) { o.OAuth.ClientID = "" },
		"an https URL":                    func(o *RelayOptions) { o.OAuth.TokenURL = "http://login.example/token" },
		"--smtp-oauth-client-secret-file": func(o *RelayOptions) { o.OAuth.ClientSecretFile += ".missing" },
		"no password":                     func(o *RelayOptions) { o.URL = "smtp://ada:pw@mail.example" },
		"without TLS":                     func(o *RelayOptions) { o.URL += "?tls=none" },
	} {
		o := RelayOptions{URL: "smtp://mail.example", From: "a@example.org", Connections: 1, OAuth: OAuthOptions{"https://login.example/token", "app", file, ""}}
		alter(&o)
		if _, err := NewRelay(o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
