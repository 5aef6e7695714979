package notify

import (
	"fmt"
	"io/fs"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/host/netguard"
	"github.com/peercq/peercq/internal/inbox"
)

const (
	postfixMaster    = "/usr/lib/postfix/sbin/master"
	stockCertificate = "/etc/ssl/certs/ssl-cert-snakeoil.pem"
)

// There is no queue manager, so what Postfix accepts stays in its queue.
const postfixServices = `
cleanup  unix       n - n - 0 cleanup
rewrite  unix       - - n - - trivial-rewrite
proxymap unix       - - n - - proxymap
anvil    unix       - - n - 1 anvil
tlsmgr   unix       - - n - 1 tlsmgr
postlog  unix-dgram n - n - 1 postlogd
`

const postfixSettings = `
compatibility_level = 3.6
queue_directory = DIR/queue
data_directory = DIR/data
maillog_file_prefixes = DIR
maillog_file = DIR/log
myhostname = relay.example.org
mydestination = example.org
inet_interfaces = 127.0.0.1
inet_protocols = ipv4
mynetworks = 127.0.0.1
alias_maps =
local_recipient_maps = inline:{bob=ok}
smtpd_peername_lookup = no
smtpd_client_event_limit_exceptions =
in_flow_delay = 0
body_checks = regexp:{ {/forbidden words/ REJECT} }
`

// postfix is an instance of Debian's Postfix that belongs to one test.
type postfix struct {
	dir string
	// addresses has a listener for each list of settings.
	addresses map[string]string
}

func startPostfix(t *testing.T, listeners map[string][]string) *postfix {
	t.Helper()
	if _, err := os.Stat(postfixMaster); err != nil {
		if os.Getenv("CI") != "" {
			t.Fatal(err)
		}
		t.Skip("Postfix is not installed")
	}
	if os.Getuid() != 0 {
		t.Skip("only root may start Postfix")
	}
	// Not t.TempDir: Postfix's own user must get in, and a socket's path is short.
	dir, err := os.MkdirTemp("", "postfix")
	must(t, err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	must(t, os.Chmod(dir, 0o755))
	must(t, os.Mkdir(filepath.Join(dir, "queue"), 0o755))
	must(t, os.Mkdir(filepath.Join(dir, "etc"), 0o755))

	p := &postfix{dir: dir, addresses: map[string]string{}}
	services := postfixServices
	var reserved []net.Listener
	for name, settings := range listeners {
		free, err := net.Listen("tcp", "127.0.0.1:0")
		must(t, err)
		reserved = append(reserved, free)
		p.addresses[name] = free.Addr().String()
		services += p.addresses[name] + " inet n - n - - smtpd\n"
		for _, setting := range settings {
			services += "  -o {" + setting + "}\n"
		}
	}
	for name, text := range map[string]string{"main.cf": strings.ReplaceAll(postfixSettings, "DIR", dir), "master.cf": services} {
		path := filepath.Join(dir, "etc", name)
		must(t, os.WriteFile(path, []byte(text), 0o644))
		// Postfix waits for a file that has only just changed.
		must(t, os.Chtimes(path, time.Time{}, time.Now().Add(-time.Minute)))
	}
	p.run(t, "postfix", "check")

	for _, free := range reserved {
		free.Close()
	}
	// With -e it ends by itself, should the test be killed.
	master := exec.Command(postfixMaster, "-c", filepath.Join(dir, "etc"), "-e", "300")
	must(t, master.Start())
	t.Cleanup(func() {
		_ = master.Process.Signal(syscall.SIGTERM)
		_ = master.Wait()
	})
	p.awaitLog(t, "daemon started")
	return p
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (p *postfix) run(t *testing.T, command string, args ...string) string {
	t.Helper()
	out, err := exec.Command("/usr/sbin/"+command, append([]string{"-c", filepath.Join(p.dir, "etc")}, args...)...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s%s", command, err, out, p.log())
	}
	return string(out)
}

func (p *postfix) log() string {
	log, _ := os.ReadFile(filepath.Join(p.dir, "log"))
	return string(log)
}

func (p *postfix) awaitLog(t *testing.T, text string) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !strings.Contains(p.log(), text); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("Postfix has not logged %q:\n%s", text, p.log())
		}
	}
}

// queued lists the files of the mail that Postfix has accepted.
func (p *postfix) queued(t *testing.T) (paths []string) {
	must(t, filepath.WalkDir(filepath.Join(p.dir, "queue", "incoming"), func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			paths = append(paths, path)
		}
		return err
	}))
	return paths
}

func relayAt(t *testing.T, url string) *Relay {
	t.Helper()
	relay, err := NewRelay(RelayOptions{URL: url, From: "PeerCQ <alerts@example.net>", Connections: DefaultRelayConnections})
	must(t, err)
	return relay
}

func TestPostfixFailsAMailForGoodOnlyForItsMailboxSizeOrContent(t *testing.T) {
	cases := map[string]struct {
		setting, to, text, reason string
		permanent                 bool
	}{
		"no login":         {setting: "smtpd_relay_restrictions = reject", reason: "554 5.7.1"},
		"not in its net":   {setting: "smtpd_relay_restrictions = reject_unauth_destination", to: "bob@example.com", reason: "Relay access denied"},
		"client":           {setting: "smtpd_client_restrictions = reject", reason: "Client host rejected"},
		"sender":           {setting: "smtpd_sender_restrictions = reject", reason: "Sender address rejected"},
		"unknown sender":   {setting: "smtpd_sender_restrictions = check_sender_access static:{550 5.1.0 User unknown}", reason: "Sender address rejected"},
		"EHLO":             {setting: "smtpd_helo_restrictions = reject", reason: "Helo command rejected"},
		"TLS required":     {setting: "smtpd_tls_security_level = encrypt", reason: "STARTTLS"},
		"quota at RCPT":    {setting: "smtpd_recipient_restrictions = check_client_access static:{550 5.4.5 Daily user sending limit exceeded}", reason: "550 5.4.5"},
		"quota at the dot": {setting: "smtpd_end_of_data_restrictions = check_client_access static:{550 5.4.5 Daily user sending limit exceeded}", reason: "550 5.4.5"},
		"mailbox":          {to: "sender@example.org", reason: "550 5.1.1", permanent: true},
		"size":             {setting: "message_size_limit = 2000", text: strings.Repeat("long\n", 1000), reason: "552 5.3.4", permanent: true},
		"content":          {text: "Some\nforbidden words", reason: "content rejected", permanent: true},
	}
	listeners := map[string][]string{}
	for name, c := range cases {
		listeners[name] = []string{"smtpd_tls_cert_file = " + stockCertificate, "smtpd_tls_key_file = /etc/ssl/private/ssl-cert-snakeoil.key"}
		if c.setting != "" {
			listeners[name] = append(listeners[name], c.setting)
		}
	}
	p := startPostfix(t, listeners)
	for name, c := range cases {
		if c.to == "" {
			c.to = "bob@example.org"
		}
		got := failureOf(t, mailTo(t, relayAt(t, "smtp://"+p.addresses[name]+"?tls=none"), c.to, saying(c.text)))
		if got.Permanent != c.permanent || !strings.Contains(got.Reason, c.reason) {
			t.Errorf("%s: got %+v", name, got)
		}
	}
}

func TestPostfixTakesOurEHLO(t *testing.T) {
	p := startPostfix(t, map[string][]string{"strict": {"smtpd_helo_restrictions = reject_invalid_helo_hostname, reject_non_fqdn_helo_hostname"}})
	must(t, mailTo(t, relayAt(t, "smtp://"+p.addresses["strict"]), "bob@example.org", priceDrop()))
	if mail := p.run(t, "postcat", p.queued(t)...); !strings.Contains(mail, "recipient: bob@example.org") || !strings.Contains(mail, "Message-ID: <0123abcd@example.net>") {
		t.Errorf("got %s", mail)
	}
}

func TestTheErrorForPostfixsStockCertificateNamesARemedyThatWorks(t *testing.T) {
	p := startPostfix(t, map[string][]string{"stock": {
		"smtpd_tls_security_level = may", "smtpd_tls_cert_file = " + stockCertificate, "smtpd_tls_key_file = /etc/ssl/private/ssl-cert-snakeoil.key",
	}})
	got := failureOf(t, mailTo(t, relayAt(t, "smtp://"+p.addresses["stock"]), "bob@example.org", priceDrop()))
	remedy := "smtp://" + p.addresses["stock"] + "?tls=none"
	if got.Permanent || !strings.Contains(got.Reason, "certificate") || !strings.Contains(got.Reason, remedy) {
		t.Fatalf("got %+v", got)
	}
	must(t, mailTo(t, relayAt(t, remedy), "bob@example.org", priceDrop()))
}

func TestThirtyMailsShareThreeConnectionsToPostfix(t *testing.T) {
	p := startPostfix(t, map[string][]string{"three": {"smtpd_client_connection_count_limit = 3"}})
	relay := relayAt(t, "smtp://"+p.addresses["three"])
	var sending sync.WaitGroup
	for i := range 30 {
		sending.Go(func() {
			if err := mailTo(t, relay, fmt.Sprintf("user%d@example.com", i), priceDrop()); err != nil {
				t.Error(err)
			}
		})
	}
	sending.Wait()
	// Idle connections are given back.
	p.awaitLog(t, "quit=1")
	if mails, connections := len(p.queued(t)), strings.Count(p.log(), " connect from "); mails != 30 || connections > 3 {
		t.Errorf("%d mails came over %d connections", mails, connections)
	}
}

func TestAMailboxThatPostfixRefusesKeepsTheMailFromNoOther(t *testing.T) {
	p := startPostfix(t, map[string][]string{"plain": nil})
	sink := newSink(netguard.Policy{}, relayAt(t, "smtp://"+p.addresses["plain"]))
	m := inbox.Message{Target: "mailto:nobody@example.org,bob@example.org", Notification: priceDrop()}
	for range 2 {
		got := failureOf(t, sink.Send(t.Context(), m))
		if !got.Permanent || !strings.Contains(got.Reason, "nobody@example.org") || !strings.Contains(got.Reason, "the other recipients have it") {
			t.Errorf("got %+v", got)
		}
		m.Served |= got.Served
	}
	queued := p.queued(t)
	if len(queued) != 1 || !strings.Contains(p.run(t, "postcat", queued...), "recipient: bob@example.org") {
		t.Errorf("Postfix has %v", queued)
	}
}
