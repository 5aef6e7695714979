package daemon

import (
	"net/url"
	"slices"
	"strings"

	"github.com/peercq/peercq/internal/host/netguard"
)

// sharedSettings are those in which peers may differ, but seldom should: what a user
// gets would depend on which peer does the work. 'peerctl health' compares them. They
// are spelled in one way, and hold no secret.
func (o *Options) sharedSettings() map[string]string {
	var networks []string
	for _, text := range o.Security.AllowNet {
		// setUpSecurity has refused one that does not parse.
		network, _ := netguard.ParseNetwork(text)
		networks = append(networks, network.String())
	}
	slices.Sort(networks)
	relay := ""
	parsed, err := url.Parse(o.Inbox.Relay.URL)
	if err == nil && parsed.Host != "" {
		relay = parsed.Scheme + "://" + strings.ToLower(parsed.Host)
	}
	return map[string]string{
		"--allow-net":         strings.Join(slices.Compact(networks), ","),
		"mail relay (--smtp)": relay,
		"--profile":           o.Profile,
		"--user-quota":        o.UserQuota.String(),
	}
}
