package cli

import (
	"cmp"

	"github.com/peercq/peercq/internal/cli/bulk"
	"github.com/peercq/peercq/internal/cli/notifyflags"
)

// subscriptionFromRow reads a saved search or an event filter, whose text stands
// under textKey. It takes from the flags what the row does not say.
func subscriptionFromRow(row *bulk.Row, textKey string, flags *notifyflags.Flags) (name, text string, to notifyflags.Flags, err error) {
	name, nameErr := row.Required("name")
	text, textErr := row.Required(textKey)
	inbox, inboxErr := row.Optional("inbox")
	notify, notifyErr := row.List("notify")
	secret, secretErr := row.Optional("webhook_secret")
	if len(notify) == 0 {
		notify = flags.Notify
	}
	to = notifyflags.Flags{Inbox: cmp.Or(inbox, flags.Inbox), Notify: notify, WebhookSecret: cmp.Or(secret, flags.WebhookSecret)}
	return name, text, to, cmp.Or(row.Finish("name", textKey, "inbox", "notify", "webhook_secret"), nameErr, textErr, inboxErr, notifyErr, secretErr)
}
