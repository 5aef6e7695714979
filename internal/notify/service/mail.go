package service

import (
	"slices"
	"strings"
)

// MailRecipients reads Apprise's mailto://[USER@DOMAIN][/ADDRESS…][?to=ADDRESS].
// Mail leaves through the ring's relay, so a login or a server is refused. The
// addresses are not checked.
func MailRecipients(raw string) ([]string, error) {
	a := splitAddress(raw)
	user, password := a.login()
	hasServer := slices.ContainsFunc([]string{"smtp", "mode"}, func(name string) bool { return a.lookUp(name) != nil })
	if password != "" || hasServer || strings.Contains(a.host, ":") {
		a.fail("a target cannot have a mail server or login of its own: give those to peerd's --smtp, and only the addresses here")
	}
	for _, name := range []string{"from", "name", "reply"} {
		a.refuse(name, "the sender is peerd's --mail-from")
	}
	for _, name := range []string{"cc", "bcc"} {
		a.refuse(name, "add the address to the recipients, or give it a target of its own")
	}
	recipients := a.recipients()
	if len(recipients) == 0 {
		recipients = []string{a.need("recipient", user) + "@" + a.host}
	}
	a.finish()
	return recipients, a.err
}
