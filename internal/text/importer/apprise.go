package importer

import (
	"errors"
	"regexp"
	"slices"
	"strings"

	"github.com/peercq/peercq/internal/inbox/target"
	"github.com/peercq/peercq/internal/notify/service"
)

var (
	scheme = regexp.MustCompile(`^[a-z][a-z0-9+]{0,20}://`)
	// A mail server that cannot be used leaves the recipients to the ring's relay.
	mailRecipients = regexp.MustCompile(`[?&]to=([^&]+)`)
	// changedetection.io adds post:// to Apprise's URLs, with a body of the user's own.
	ownPost = regexp.MustCompile(`^post(s?://[^?]+)`)
)

// notifyFromApprise passes URLs on as they are. Its notes name only the scheme,
// since the rest is usually a secret.
func (d *draft) notifyFromApprise(urls []string) {
	for _, address := range distinct(urls) {
		if strings.HasPrefix(address, "#") {
			continue
		}
		kind := scheme.FindString(address)
		post := ownPost.FindStringSubmatch(address)
		if post != nil {
			address = "http" + post[1]
		}
		usable, leftOut, err := usableTarget(address)
		to := mailRecipients.FindStringSubmatch(address)
		if err != nil && to != nil && strings.HasPrefix(kind, "mailto") {
			usable, leftOut, err = usableTarget("mailto://localhost?to=" + to[1])
		}
		if target.NeedsRelay(usable) {
			d.note("mail now goes through the relay that peerd's --smtp names")
		}
		if err != nil {
			d.note("a notification URL (%s…) is left out, so add a target with notify: %v", kind, err)
			continue
		}
		for _, option := range leftOut {
			d.note("a notification URL (%s…) loses an option: %v", kind, option)
		}
		if target.KindOf(usable) == target.Webhook {
			d.note("its webhook now gets PeerCQ's notification as JSON, without the URL's options")
		}
		d.query.Notify = append(d.query.Notify, usable)
	}
}

// usableTarget takes out the options that PeerCQ cannot honour, and lists them. A
// watch that notifies in another style is better than one that falls silent.
func usableTarget(address string) (usable string, leftOut []*service.OptionError, err error) {
	if hasTemplate(address) {
		return "", nil, errors.New("it is a Jinja2 template")
	}
	if target.IsRedacted(address) {
		return "", nil, errors.New("its secret part is hidden")
	}
	for {
		_, err := target.Parse(address)
		refused, isOption := errors.AsType[*service.OptionError](err)
		if !isOption {
			return address, leftOut, err
		}
		leftOut = append(leftOut, refused)
		base, query, _ := strings.Cut(address, "?")
		kept := slices.DeleteFunc(strings.Split(query, "&"), func(option string) bool { return option == refused.Raw })
		address = strings.TrimSuffix(base+"?"+strings.Join(kept, "&"), "?")
	}
}
