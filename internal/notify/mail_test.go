package notify

import (
	"crypto/tls"
	"crypto/x509"
	"io"
	"log"
	"mime"
	"mime/multipart"
	"net"
	"net/http/httptest"
	netmail "net/mail"
	"slices"
	"strings"
	"testing"

	"github.com/emersion/go-sasl"
	"github.com/emersion/go-smtp"
	"github.com/wneessen/go-mail"

	"github.com/peercq/peercq/internal/host/netguard"
	"github.com/peercq/peercq/internal/inbox"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

type letter struct {
	encrypted bool
	user      string
	to        []string
	data      string
}

type smtpSession struct {
	letter
	letters chan letter
}

func (*smtpSession) AuthMechanisms() []string             { return []string{sasl.Plain} }
func (*smtpSession) Mail(string, *smtp.MailOptions) error { return nil }
func (*smtpSession) Reset()                               {}
func (*smtpSession) Logout() error                        { return nil }

func (s *smtpSession) Auth(string) (sasl.Server, error) {
	return sasl.NewPlainServer(func(_, user, password string) error {
		if password != "p@ss word" {
			return &smtp.SMTPError{Code: 535, Message: password + " is wrong"}
		}
		s.user = user
		return nil
	}), nil
}

func (s *smtpSession) Rcpt(to string, _ *smtp.RcptOptions) error {
	switch to {
	case "nobody@example.org":
		return &smtp.SMTPError{Code: 550, Message: "no such user"}
	case "busy@example.org":
		return &smtp.SMTPError{Code: 451, Message: "try later"}
	}
	s.to = append(s.to, to)
	return nil
}

func (s *smtpSession) Data(r io.Reader) error {
	data, err := io.ReadAll(r)
	s.data = string(data)
	s.letters <- s.letter
	return err
}

// startRelay runs an SMTP server that offers "tls", "starttls" or "nothing".
func startRelay(t *testing.T, offer, password string) (*Relay, chan letter) {
	donor := httptest.NewTLSServer(nil) // for its certificate
	donor.Close()
	config := &tls.Config{Certificates: donor.TLS.Certificates}
	letters := make(chan letter, 1)
	server := smtp.NewServer(smtp.BackendFunc(func(c *smtp.Conn) (smtp.Session, error) {
		_, encrypted := c.TLSConnectionState()
		return &smtpSession{letter{encrypted: encrypted}, letters}, nil
	}))
	server.ErrorLog, server.AllowInsecureAuth = log.New(io.Discard, "", 0), true
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	scheme := "smtp"
	switch offer {
	case "tls":
		scheme, listener = "smtps", tls.NewListener(listener, config)
	case "starttls":
		server.TLSConfig = config
	}
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(func() { server.Close() })
	relay := relayAt(t, scheme+"://ada:"+password+"@"+listener.Addr().String())
	relay.roots = x509.NewCertPool()
	relay.roots.AddCert(donor.Certificate())
	return relay, letters
}

const rightPassword = "p%40ss%20word"

func mailTo(t *testing.T, relay *Relay, to string, n *peercqv1.Notification) error {
	return newSink(netguard.Policy{}, relay).Send(t.Context(), inbox.Message{Target: "mailto:" + to, Notification: n})
}

func open(t *testing.T, l letter) (header netmail.Header, subject, plain, html string) {
	t.Helper()
	message, err := netmail.ReadMessage(strings.NewReader(l.data))
	if err != nil {
		t.Fatal(err)
	}
	subject, _ = new(mime.WordDecoder).DecodeHeader(message.Header.Get("Subject"))
	_, params, _ := mime.ParseMediaType(message.Header.Get("Content-Type"))
	parts := multipart.NewReader(message.Body, params["boundary"])
	for _, text := range []*string{&plain, &html} {
		part, err := parts.NextPart()
		if err != nil {
			t.Fatal(err)
		}
		body, _ := io.ReadAll(part)
		*text = strings.ReplaceAll(string(body), "\r\n", "\n")
	}
	return message.Header, subject, plain, html
}

func TestMailArrivesAsTextAndHTML(t *testing.T) {
	for _, offer := range []string{"starttls", "tls", "nothing"} {
		relay, letters := startRelay(t, offer, rightPassword)
		if err := mailTo(t, relay, "bob@example.org,cy@example.org", priceDrop()); err != nil {
			t.Fatalf("%s: %v", offer, err)
		}
		got := <-letters
		if got.encrypted != (offer != "nothing") || got.user != "ada" || !slices.Equal(got.to, []string{"bob@example.org", "cy@example.org"}) {
			t.Errorf("%s: got %+v", offer, got)
		}
		header, subject, plain, html := open(t, got)
		if subject != "camera: 120 € → 95 €" || header.Get("Message-ID") != "<0123abcd@example.net>" {
			t.Errorf("%s: got the subject %q in %v", offer, subject, header)
		}
		if want := "camera: 120 € → 95 €\nOpen the page: https://shop.example/x100?a=1&b=2\n"; plain != want {
			t.Errorf("%s: got %q", offer, plain)
		}
		if !strings.Contains(html, `>camera: 120 € → 95 €</h3>`) || !strings.Contains(html, `href="https://shop.example/x100?a=1&amp;b=2"`) {
			t.Errorf("%s: got %s", offer, html)
		}
	}
}

func TestWatchedTextAddsNoHeaderOrMarkup(t *testing.T) {
	relay, letters := startRelay(t, "starttls", rightPassword)
	n := saying("x\r\nBcc: eve@example.org\r\n\r\n.\r\n<script>alert(1)</script>\x1b[2J")
	n.Name, n.Url = "a\nX-Added: yes", "javascript:alert(1)"
	if err := mailTo(t, relay, "bob@example.org", n); err != nil {
		t.Fatal(err)
	}
	got := <-letters
	header, _, plain, html := open(t, got)
	if header.Get("Bcc") != "" || header.Get("X-Added") != "" || len(got.to) != 1 {
		t.Errorf("got %v for %v", header, got.to)
	}
	if !strings.HasSuffix(plain, "\n.\n<script>alert(1)</script>\ufffd[2J\n") || strings.Contains(html, "<script") || strings.Contains(html, "href") {
		t.Errorf("got %q and %q", plain, html)
	}
}

func TestMailIsWordedByItsTargetsTemplate(t *testing.T) {
	relay, letters := startRelay(t, "nothing", rightPassword)
	m := inbox.Message{Target: "mailto:bob@example.org", Notification: saying("<b>95"), Template: `{{define "title"}}Buy {{.name}}{{end}}Now {{.text}}`}
	must(t, newSink(netguard.Policy{}, relay).Send(t.Context(), m))
	_, subject, plain, html := open(t, <-letters)
	if subject != "Buy camera" || !strings.Contains(plain, "Now <b>95") || !strings.Contains(html, "Now &lt;b&gt;95") {
		t.Errorf("got %q, %q and %q", subject, plain, html)
	}
}

func TestMailFailures(t *testing.T) {
	for _, c := range []struct {
		name, offer, password, to string
		alter                     func(*Relay)
		reason                    string
		permanent                 bool
	}{
		{"unknown recipient", "starttls", rightPassword, "nobody", nil, "no such user", true},
		{"greylisting", "starttls", rightPassword, "busy", nil, "try later", false},
		{"wrong password", "starttls", "SECRET", "bob", nil, "*** is wrong", false},
		{"unknown certificate", "tls", rightPassword, "bob", func(r *Relay) { r.roots = x509.NewCertPool() }, "SSL_CERT_FILE", false},
		{"no STARTTLS", "nothing", rightPassword, "bob", func(r *Relay) { r.startTLS = mail.TLSMandatory }, "STARTTLS", false},
	} {
		relay, letters := startRelay(t, c.offer, c.password)
		if c.alter != nil {
			c.alter(relay)
		}
		got := failureOf(t, mailTo(t, relay, c.to+"@example.org", priceDrop()))
		if !strings.Contains(got.Reason, c.reason) || got.Permanent != c.permanent || len(letters) > 0 {
			t.Errorf("%s: got %#v", c.name, got)
		}
	}
	if got := failureOf(t, mailTo(t, nil, "bob@example.org", priceDrop())); got.Permanent || got.Cause != inbox.Unreachable || !strings.Contains(got.Reason, "--smtp") {
		t.Errorf("no relay: got %#v", got)
	}
}

func TestRelayURLs(t *testing.T) {
	for url, want := range map[string]Relay{
		"smtp://mail.example":           {port: 587, startTLS: mail.TLSMandatory},
		"smtps://mail.example/":         {port: 465, startTLS: mail.TLSMandatory, implicitTLS: true},
		"smtp://mail.example?tls=none":  {port: 25, startTLS: mail.NoTLS},
		"smtp://ada:pw@localhost:10025": {port: 10025, startTLS: mail.TLSOpportunistic},
	} {
		if got, err := NewRelay(RelayOptions{URL: url, From: "a@example.org", Connections: 1}); err != nil || got.port != want.port || got.startTLS != want.startTLS || got.implicitTLS != want.implicitTLS {
			t.Errorf("%s: got %+v, %v", url, got, err)
		}
	}
	for _, url := range []string{"", "mail.example:587", "http://mail.example", "smtp://a:SECRET/x@mail.example", "smtp://a:SECRET@mail.example?tls=none", "smtp://mail.example:70000"} {
		if _, err := NewRelay(RelayOptions{URL: url, From: "a@example.org", Connections: 1}); err == nil || strings.Contains(err.Error(), "SECRET") {
			t.Errorf("%s: got %v", url, err)
		}
	}
	if _, err := NewRelay(RelayOptions{URL: "smtp://mail.example"}); err == nil || !strings.Contains(err.Error(), "--mail-from") {
		t.Errorf("no sender: got %v", err)
	}
}
