package service

import (
	"cmp"
	"net/mail"
	"slices"
	"strings"
)

// Mail is Apprise's mailto:// URL. Its addresses are not checked.
type Mail struct {
	Recipients []string
	// Account is nil for mail that leaves through the ring's relay.
	Account *MailAccount
}

// MailAccount is a user's own login at a mail server.
type MailAccount struct {
	// Server is a host and a port.
	Server         string
	User, Password string
	Encryption     MailEncryption
	From           *mail.Address
	// Public is the start of the URL, which is no secret.
	Public string
}

// MailEncryption is Apprise's option "mode".
type MailEncryption string

// The ways to encrypt mail.
const (
	MailStartTLS MailEncryption = "starttls"
	MailTLS      MailEncryption = "ssl"
	MailInsecure MailEncryption = "insecure"
)

// mailProviders has the servers of the domains that Apprise knows by name.
var mailProviders = map[string]string{
	"gmail.com": "smtp.gmail.com:587", "yahoo.com": "smtp.mail.yahoo.com:465", "fastmail.com": "smtp.fastmail.com:465",
	"outlook.com": "smtp-mail.outlook.com:587", "hotmail.com": "smtp-mail.outlook.com:587", "live.com": "smtp-mail.outlook.com:587",
	"zoho.com": "smtp.zoho.com:587", "zohomail.com": "smtp.zoho.com:587", "yandex.com": "smtp.yandex.ru:465", "yandex.ru": "smtp.yandex.ru:465",
	"qq.com": "smtp.qq.com:587", "foxmail.com": "smtp.qq.com:587", "163.com": "smtp.163.com:465",
	"gmx.com": "mail.gmx.com:587", "gmx.net": "mail.gmx.com:587", "gmx.de": "mail.gmx.com:587",
	"office365.com": "smtp.office365.com:587", "comcast.net": "smtp.comcast.net:465",
}

// ParseMail reads mailto[s]://USER[:PASSWORD]@DOMAIN[/ADDRESS…]. Its errors repeat
// no secret.
func ParseMail(raw string) (Mail, error) {
	a := splitAddress(raw)
	user, password := a.login()
	server := a.serverWith("smtp")
	own := user
	if user != "" && !strings.Contains(user, "@") {
		own += "@" + server.Hostname()
	}
	for _, name := range []string{"cc", "bcc", "reply"} {
		a.refuse(name, "a mail has only a sender and its recipients")
	}
	var m Mail
	if password != "" {
		m.Account = mailAccount(a, own)
		m.Account.User = cmp.Or(m.Account.User, a.need("user", user))
		m.Account.Password = password
		own = m.Account.From.Address
	} else {
		// Without a login, users could have a peer hand any server mail in anybody's name.
		isGiven := func(name string) bool { return a.lookUp(name) != nil }
		if server.Port() != "" || slices.ContainsFunc([]string{"smtp", "mode"}, isGiven) {
			a.fail("a mail server of the target's own needs a login; give one without a login to peerd's --smtp")
		}
		a.refuse("from", "without a login, the sender is peerd's --mail-from")
		a.refuse("name", "without a login, the sender is peerd's --mail-from")
	}
	m.Recipients = a.recipients()
	if len(m.Recipients) == 0 {
		m.Recipients = []string{a.need("recipient", own)}
	}
	a.finish()
	return m, a.err
}

// mailAccount reads the server and the sender. It sets the user only for a provider
// that is known to want the whole address.
func mailAccount(a *address, own string) *MailAccount {
	given := a.serverWith("smtp")
	account := &MailAccount{Public: a.scheme + "://" + a.host, From: &mail.Address{Address: own}}
	account.Encryption = MailEncryption(a.choice("mode", string(MailStartTLS), string(MailTLS), string(MailInsecure)))
	provider, isKnown := mailProviders[strings.ToLower(given.Hostname())]
	a.host = cmp.Or(a.option("smtp"), provider, a.host)
	if isKnown && a.host == provider {
		account.User = own
	}
	server := a.serverWith("smtp")
	port := cmp.Or(given.Port(), server.Port())
	if account.Encryption == "" {
		account.Encryption = MailStartTLS
		if port == "465" {
			account.Encryption = MailTLS
		}
	}
	isLoopback := slices.Contains([]string{"localhost", "127.0.0.1", "::1"}, server.Hostname())
	if account.Encryption == MailInsecure && !isLoopback {
		a.fail("a password is not sent to another machine without TLS; remove mode=insecure")
	}
	usualPorts := map[MailEncryption]string{MailStartTLS: "587", MailTLS: "465", MailInsecure: "25"}
	account.Server = strings.TrimSuffix(server.Host, ":"+server.Port()) + ":" + cmp.Or(port, usualPorts[account.Encryption])

	// Apprise takes "Name <address>", an address, or only a name.
	from := a.option("from")
	sender, err := mail.ParseAddress(from)
	switch {
	case err == nil:
		account.From = sender
	case strings.Contains(from, "@"):
		a.fail(`the option "from" is not a mail address`)
	default:
		account.From.Name = from
	}
	account.From.Name = cmp.Or(a.option("name"), account.From.Name)
	return account
}
