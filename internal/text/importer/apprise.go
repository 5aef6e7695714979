package importer

import (
	"net/url"
	"regexp"
	"strings"

	"github.com/peercq/peercq/internal/inbox/target"
	"github.com/peercq/peercq/internal/source/extract/translate"
)

// appriseRules give the target for a whole Apprise URL, less its options.
var appriseRules = translate.NewRules(
	`discord://(?:[^@/]*@)?(\d+)/([\w-]+)/?$`, `discord+https://discord.com/api/webhooks/$1/$2`,
	`(https://discord(?:app)?\.com/api/webhooks/\d+/[\w-]+)$`, `discord+$1`,
	`slack://(?:[^@/]*@)?(T\w+/B\w+/\w+)(?:/.*)?$`, `slack+https://hooks.slack.com/services/$1`,
	`(https://hooks\.slack\.com/services/[\w/]+)$`, `slack+$1`,
	`tgram://(?:bot)?(\d+:[\w-]+)/(-?\d+)/?$`, `telegram+https://api.telegram.org/bot$1/sendMessage?chat_id=$2`,
	`ntfys?://([\w-]+)/?$`, `ntfy+https://ntfy.sh/$1`,
	`ntfy(s?)://((?:[^@/:]*:[^@/]*@)?[\w-]+[.:][\w.:-]+/[\w-]+)/?$`, `ntfy+http$1://$2`,
	`(?:json|post)(s?)://(.+)$`, `http$1://$2`,
)

var scheme = regexp.MustCompile(`^[a-z][a-z0-9+]{0,20}://`)

// notifyFromApprise names only the scheme of a URL that it cannot convert, since
// the rest is usually a secret.
func (d *draft) notifyFromApprise(urls []string) {
	for _, address := range distinct(urls) {
		if strings.HasPrefix(address, "#") {
			continue
		}
		kind := scheme.FindString(address)
		base, query, _ := strings.Cut(address, "?")
		converted, ok := appriseRules.Apply(base)
		if options, _ := url.ParseQuery(query); strings.HasPrefix(kind, "mailto") && options.Has("to") {
			converted, ok = "mailto:"+options.Get("to"), true
			d.note("mail now goes through the relay that peerd's --smtp names")
		}
		if _, err := target.NewDestination("", "", []string{converted}, ""); !ok || err != nil || hasTemplate(base) {
			d.note("a notification URL (%s…) is left out: add a target with notify", kind)
			continue
		}
		if strings.HasPrefix(converted, "http") {
			d.note("its webhook now gets PeerCQ's notification as JSON, without the URL's options")
		}
		d.query.Notify = append(d.query.Notify, converted)
	}
}
